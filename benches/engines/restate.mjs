// The Restate peer. A task is one journaled step with one loopback call, and nothing else.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { freePort, listen } from "./ports.mjs";

process.env.RESTATE_LOGGING = "ERROR";
// The SDK needs `Promise.withResolvers`, which came with Node.js 22.
if (!("withResolvers" in Promise)) {
  const withResolvers = () => {
    const ends = {};
    const promise = new Promise((resolve, reject) => Object.assign(ends, { resolve, reject }));
    return { promise, ...ends };
  };
  Object.assign(Promise, { withResolvers });
}
const sdk = await import("@restatedev/restate-sdk");
const agent = new http.Agent({ keepAlive: true });

/** @type {(url: string, body: unknown) => Promise<unknown>} */
async function post(url, body) {
  const request = http.request(url, { agent, method: "POST", headers: { "content-type": "application/json" } });
  const [response] = await once(request.end(JSON.stringify(body)), "response");
  const answer = await text(response);
  if (response.statusCode >= 300) throw new Error(`${url}: ${answer}`);
  return JSON.parse(answer);
}

/** @type {(attempt: () => Promise<unknown>) => Promise<unknown>} */
async function patiently(attempt) {
  for (let left = 300; left > 0; left--) {
    try {
      return await attempt();
    } catch {
      await setTimeout(100);
    }
  }
  return attempt();
}

/**
 * Tasks for each second on a new server, after one round that warms it and the JIT up.
 * @type {(program: string, workflows: number, steps: number) => Promise<number>}
 */
export async function withRestate(program, workflows, steps) {
  const worker = http.createServer((request, response) => request.resume().on("end", () => response.end("1")));
  const workerUrl = `http://127.0.0.1:${await listen(worker)}`;
  /** @type {(context: import("@restatedev/restate-sdk").Context, length: number) => Promise<number>} */
  const chain = async (context, length) => {
    let done = 0;
    while (done < length) done += Number(await context.run(() => post(workerUrl, { n: done })));
    return done;
  };
  const services = [sdk.service({ name: "bench", handlers: { chain } })];
  const endpoint = http2.createServer(sdk.createEndpointHandler({ services }));
  const uri = `http://127.0.0.1:${await listen(endpoint)}`;

  const [ingress, admin, fabric] = await Promise.all([freePort(), freePort(), freePort()]);
  const cwd = mkdtempSync(join(tmpdir(), "trias-restate-"));
  const env = {
    ...process.env,
    RESTATE_DISABLE_TELEMETRY: "true",
    RESTATE_INGRESS__BIND_PORT: `${ingress}`,
    RESTATE_ADMIN__BIND_PORT: `${admin}`,
  };
  const args = ["--listen-mode", "tcp", "--bind-ip", "127.0.0.1", "--bind-port", `${fabric}`];
  const server = spawn(program, [...args, "--advertised-host", "127.0.0.1"], { cwd, env, stdio: "ignore" });
  const exited = once(server, "exit");
  const start = () => post(`http://127.0.0.1:${ingress}/bench/chain`, steps);
  const round = async () => {
    const began = performance.now();
    const done = await Promise.all(Array.from({ length: workflows }, start));
    if (done.some((count) => count !== steps)) throw new Error("a workflow ended early");
    return (workflows * steps * 1000) / (performance.now() - began);
  };
  try {
    await patiently(() => post(`http://127.0.0.1:${admin}/deployments`, { uri }));
    await patiently(start);
    await round();
    return await round();
  } finally {
    server.kill();
    await exited;
    agent.destroy();
    worker.close();
    endpoint.close();
    rmSync(cwd, { recursive: true });
  }
}
