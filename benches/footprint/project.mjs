// A throw-away project of `trias init`, and its daemon as a process of its own.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { listen } from "../engines/ports.mjs";

/**
 * @typedef {{ pid: number, readyMs: number }} Daemon
 * @typedef {object} Project
 * @property {(name: string, tasks: number) => Promise<unknown>} run Runs a mission to its end.
 * @property {<T>(work: (daemon: Daemon) => Promise<T>) => Promise<T>} withDaemon
 */

/** @type {(trias: string, initArgs: string[], work: (project: Project) => Promise<void>) => Promise<void>} */
export async function withProject(trias, initArgs, work) {
  const cwd = mkdtempSync(join(tmpdir(), "trias-footprint-"));
  const echo = http.createServer((request, response) => request.pipe(response));
  /** @type {(...args: string[]) => Promise<unknown>} */
  const command = (...args) => promisify(execFile)(trias, args, { cwd, maxBuffer: Infinity });

  /** @type {Project["run"]} */
  function run(name, count) {
    const task = { intent: "Echo", service: "echo", price: "0.01" };
    const tasks = Array.from({ length: count }, (_, n) => ({ id: `${n}`, ...task, input: { n } }));
    const parties = { sponsor: "treasury", proposer: "operations_lead", approver: "finance_officer" };
    const mission = { name, intent: "Measure", deadline: "1d", ...parties, tasks };
    writeFileSync(join(cwd, `${name}.json`), JSON.stringify(mission));
    return command("run", `${name}.json`);
  }

  /** @type {Project["withDaemon"]} */
  async function withDaemon(work) {
    const began = performance.now();
    const env = { ...process.env, TRIAS_LISTEN: "127.0.0.1:0", TRIAS_LOG: "error" };
    const daemon = spawn(trias, ["node", "--json"], { cwd, env, stdio: ["ignore", "pipe", "inherit"] });
    const exited = once(daemon, "exit");
    try {
      const [addresses] = await once(daemon.stdout, "data");
      await answer(`${JSON.parse(addresses).url}/readyz`);
      return await work({ pid: daemon.pid ?? NaN, readyMs: performance.now() - began });
    } finally {
      daemon.kill();
      await exited;
    }
  }

  try {
    await command("init", ".", ...initArgs);
    const url = `http://127.0.0.1:${await listen(echo)}`;
    appendFileSync(join(cwd, "trias.toml"), `[[services]]\nname = "echo"\nagent = "ledger_agent"\nurl = "${url}"\n`);
    await command("deploy");
    await work({ run, withDaemon });
  } finally {
    echo.close();
    rmSync(cwd, { recursive: true });
  }
}

/** @type {(url: string, request?: RequestInit) => Promise<void>} Waits for a success at `url`. */
export async function answer(url, request) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await setTimeout(2)) {
    if ((await fetch(url, request).catch(() => null))?.ok) return;
  }
  throw new Error(`${url} did not answer in a minute`);
}
