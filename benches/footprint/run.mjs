// What the daemon costs at rest, at its start and under large missions. It reads Linux's /proc.
// Usage: node benches/footprint/run.mjs target/release/trias
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { freePort } from "../engines/ports.mjs";
import { answer, withProject } from "./project.mjs";

const trias = resolve(process.argv[2] ?? "target/release/trias");
// The wrapper in node_modules/.bin would not pass a signal on.
const arch = process.arch === "x64" ? "amd64" : process.arch;
const anvil = new URL(`../../node_modules/@foundry-rs/anvil-linux-${arch}/bin/anvil`, import.meta.url).pathname;
const [STARTS, MISSIONS, AT_ONCE, SETTLING_SECONDS, IDLE_SECONDS] = [31, 1_000, 10, 10, 60];

/** @type {(pid: number, field: string) => string} */
function memory(pid, field) {
  const kibibytes = readFileSync(`/proc/${pid}/status`, "utf8").match(`${field}:\\s*(\\d+)`)?.[1];
  return `${Math.round((Number(kibibytes) * 1024) / 1e6)} MB`;
}

/** @type {(pid: number) => number} In hundredths of a second. */
function cpuTime(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15);
  return Number(user) + Number(system);
}

/** @typedef {import("./project.mjs").Project} Project */

/** @type {(project: Project, missions: number) => Promise<unknown>} */
function finish({ run, withDaemon }, missions) {
  let count = 0;
  const runNext = async () => {
    while (count < missions) await run(`mission-${count++}`, 10);
  };
  return withDaemon(() => Promise.all(Array.from({ length: AT_ONCE }, runNext)));
}

/** @type {(project: Project) => Promise<string>} */
function atRest({ withDaemon }) {
  return withDaemon(async ({ pid }) => {
    // Its sidecars first clear their journals of the missions that have ended since they last did.
    await setTimeout(SETTLING_SECONDS * 1_000);
    const before = cpuTime(pid);
    await setTimeout(IDLE_SECONDS * 1_000);
    return `${memory(pid, "VmRSS")} and ${((cpuTime(pid) - before) / IDLE_SECONDS).toFixed(2)}% of a core`;
  });
}

/** @type {(cases: { project: Project, finished: number, starts: number[] }[]) => Promise<void>} */
async function compare(cases) {
  for (const { project, finished } of cases) await finish(project, finished);
  // In turn, since a machine's speed drifts by more than the difference that is sought.
  for (let round = 0; round < STARTS; round++) {
    for (const { project, starts } of cases) starts.push(await project.withDaemon(async ({ readyMs }) => readyMs));
  }
  for (const { project, finished, starts } of cases) {
    const median = starts.sort((a, b) => a - b)[STARTS >> 1] ?? NaN;
    console.log(`finished missions: ${finished}; ready in ${median.toFixed(0)} ms; idle at ${await atRest(project)}`);
  }
}

await withProject(trias, [], (young) =>
  withProject(trias, [], (old) =>
    compare([
      { project: young, finished: 1, starts: [] },
      { project: old, finished: MISSIONS, starts: [] },
    ]),
  ),
);

const LOADS = [
  { missions: 1, tasks: 10_000 },
  { missions: 10, tasks: 10_000 },
  { missions: 1, tasks: 100_000 },
];
for (const { missions, tasks } of LOADS) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const chain = spawn(anvil, ["--port", `${port}`], { stdio: "ignore" });
  try {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "eth_chainId" });
    await answer(url, { method: "POST", headers: { "content-type": "application/json" }, body });
    await withProject(trias, ["--rpc-url", url], ({ run, withDaemon }) =>
      withDaemon(async ({ pid }) => {
        for (let count = 0; count < missions; count++) await run(`large-${count}`, tasks);
        console.log(`missions of ${tasks} tasks on anvil: ${missions} in turn; a peak of ${memory(pid, "VmHWM")}`);
      }),
    );
  } finally {
    chain.kill();
  }
}
