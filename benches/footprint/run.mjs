// What the daemon costs at rest, at its start and under a large mission. It reads Linux's /proc.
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
const [STARTS, MISSIONS, AT_ONCE, SETTLING_SECONDS, IDLE_SECONDS] = [9, 1_000, 10, 10, 60];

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

/** @type {(project: import("./project.mjs").Project, finished: number) => Promise<void>} */
async function atRest({ withDaemon }, finished) {
  const starts = [];
  while (starts.length < STARTS) starts.push(await withDaemon(async ({ readyMs }) => readyMs));
  const median = starts.sort((a, b) => a - b)[STARTS >> 1] ?? NaN;
  const idle = await withDaemon(async ({ pid }) => {
    // Its sidecars first clear their journals of the missions that have ended since they last did.
    await setTimeout(SETTLING_SECONDS * 1_000);
    const before = cpuTime(pid);
    await setTimeout(IDLE_SECONDS * 1_000);
    return `${memory(pid, "VmRSS")} and ${((cpuTime(pid) - before) / IDLE_SECONDS).toFixed(2)}% of a core`;
  });
  console.log(`finished missions: ${finished}; ready in ${median.toFixed(0)} ms; idle at ${idle}`);
}

await withProject(trias, [], async (project) => {
  await project.run("first", 10);
  await atRest(project, 1);
  await project.withDaemon(() => {
    let count = 1;
    const runOthers = async () => {
      while (count < MISSIONS) await project.run(`mission-${count++}`, 10);
    };
    return Promise.all(Array.from({ length: AT_ONCE }, runOthers));
  });
  await atRest(project, MISSIONS);
});

for (const tasks of [10_000, 100_000]) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const chain = spawn(anvil, ["--port", `${port}`], { stdio: "ignore" });
  try {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "eth_chainId" });
    await answer(url, { method: "POST", headers: { "content-type": "application/json" }, body });
    await withProject(trias, ["--rpc-url", url], ({ run, withDaemon }) =>
      withDaemon(async ({ pid }) => {
        await run("large", tasks);
        console.log(`a mission of ${tasks} tasks on anvil: a peak of ${memory(pid, "VmHWM")}`);
      }),
    );
  } finally {
    chain.kill();
  }
}
