// A project with a running node, an agent that the test controls, and a browser.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { chromium } from "playwright-core";

const ROOT = fileURLToPath(new URL("../../../..", import.meta.url));
const TRIAS = resolve(process.env.TRIAS ?? join(process.env.CARGO_TARGET_DIR ?? join(ROOT, "target"), "debug/trias"));
const CAST = join(ROOT, "node_modules/.bin/cast");
/** A developer's own settings must not lead the commands to another node. */
const ENV = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("TRIAS_")));

const run = promisify(execFile);

export function launch() {
  const places = (process.env.PATH ?? "").split(delimiter);
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const executablePath = names.flatMap((name) => places.map((place) => join(place, name))).find(existsSync);
  if (!executablePath) throw new Error("there is no chromium on PATH; install it");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** The example project, with a service `echo` that answers with its input's `say`. */
export class Project {
  dir = mkdtempSync(join(tmpdir(), "trias-console-"));
  url = "";
  /** @type {import("node:child_process").ChildProcess | undefined} */
  #node;
  /** @type {Map<string, { reached: Promise<void>, reach: () => void, opened: Promise<void>, open: () => void }>} */
  #gates = new Map();
  #agent = createServer(async (request, response) => {
    const { say = "{}", gate } = /** @type {{ say?: string, gate?: string }} */ (await json(request));
    if (gate) {
      this.gate(gate).reach();
      await this.gate(gate).opened;
    }
    response.setHeader("content-type", "application/json").end(say);
  });

  /** @param {string} facts more of the institution */
  async create(facts) {
    if (!existsSync(TRIAS)) throw new Error(`there is no ${TRIAS}; run \`cargo build\`, or set TRIAS`);
    await once(this.#agent.listen(0, "127.0.0.1"), "listening");
    const { port } = /** @type {import("node:net").AddressInfo} */ (this.#agent.address());
    await run(TRIAS, ["init", this.dir], { env: ENV });
    const settings = this.read("trias.toml").replace("[node]", '[node]\ncheckpoint_every = "200ms"');
    const service = `[[services]]\nname = "echo"\nagent = "report_agent"\nurl = "http://127.0.0.1:${port}/"\n`;
    writeFileSync(join(this.dir, "trias.toml"), `${settings}\n${service}`);
    appendFileSync(join(this.dir, "institution.toml"), facts);
  }

  /** A task whose input names this gate is not answered until it is opened. @param {string} name */
  gate(name) {
    let [reach, open] = [() => {}, () => {}];
    /** @type {Promise<void>} */
    const reached = new Promise((resolve) => (reach = resolve));
    /** @type {Promise<void>} */
    const opened = new Promise((resolve) => (open = resolve));
    const gate = this.#gates.get(name) ?? { reached, reach, opened, open };
    this.#gates.set(name, gate);
    return gate;
  }

  /** Starts the node, at the address that it had before. */
  async start() {
    const listen = this.url ? new URL(this.url).host : "127.0.0.1:0";
    const node = spawn(TRIAS, ["node", "--json", "--listen", listen], { cwd: this.dir, env: ENV });
    this.#node = node;
    let log = "";
    node.stderr.on("data", (chunk) => (log += chunk));
    for await (const line of createInterface(node.stdout)) return void (this.url = JSON.parse(line).url);
    throw new Error(`the node did not start:\n${log}`);
  }

  async kill() {
    if (this.#node?.kill("SIGKILL")) await once(this.#node, "exit");
  }

  async remove() {
    await this.kill();
    this.#agent.close().closeAllConnections();
    rmSync(this.dir, { recursive: true, force: true });
  }

  /** @param {string} file */
  read(file) {
    return readFileSync(join(this.dir, file), "utf8");
  }

  /** What a command prints, whether or not all is well. @param {string[]} args */
  async trias(...args) {
    const { stdout } = await run(TRIAS, args, { cwd: this.dir, env: ENV }).catch((error) => {
      if (error.stdout && [1, 3].includes(error.code)) return error;
      throw error;
    });
    return String(stdout);
  }

  /** Submits a mission whose tasks go to `echo`. @param {string} name @param {object[]} tasks @param {object} header */
  async submit(name, tasks, header = {}) {
    const mission = {
      name, intent: `Carry out ${name}`, deadline: "1d",
      sponsor: "treasury", proposer: "operations_lead", approver: "finance_officer",
      ...header,
      tasks: tasks.map((task) => ({ intent: "Answer", service: "echo", price: "1", timeout: "10m", repeatable: true, ...task })),
    };
    writeFileSync(join(this.dir, "submitted.json"), JSON.stringify(mission));
    await this.trias("mission", "submit", "submitted.json");
  }

  /** What the API says, apart from the page. @param {string} path */
  async get(path) {
    const headers = { authorization: `Bearer ${this.read(".trias/viewer.token").trim()}` };
    return (await fetch(this.url + path, { headers })).json();
  }

  /** An entity's development key, in the hands of `cast`, so that none of Trias's own code signs. @param {string} entity */
  async account(entity) {
    const cast = async (/** @type {string[]} */ ...args) => (await run(CAST, args)).stdout.trim();
    const key = await cast("keccak", this.read("keys/dev.seed").trim() + Buffer.from(entity).toString("hex"));
    return {
      address: await cast("wallet", "address", "--private-key", key),
      sign: (/** @type {string} */ typedData) => cast("wallet", "sign", "--private-key", key, "--data", typedData),
    };
  }
}
