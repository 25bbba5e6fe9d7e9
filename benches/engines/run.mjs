// Runs Trias in turn with Restate and with DBOS on the same shape of work, and prints the ratios of the
// medians. `scripts/bench-engines` installs the peers and starts this.
import { execFileSync } from "node:child_process";
import { withPostgres } from "./postgres.mjs";
import { withRestate } from "./restate.mjs";

const [trias = "", restateServer = "", python = ""] = process.argv.slice(2);
const ROUNDS = 5;
const STEPS = 100;

/** @typedef {() => number | Promise<number>} Rate Runs once, and gives tasks for each second. */

/** @type {(missions: number, databaseUrl?: string) => number} */
function governed(missions, databaseUrl) {
  const shape = ["--missions", `${missions}`, "--tasks", `${missions * STEPS}`, "--chain"];
  const env = { ...process.env, TRIAS_BENCH_DATABASE_URL: databaseUrl };
  return JSON.parse(execFileSync(trias, ["bench", ...shape, "--json"], { encoding: "utf8", env })).tasks_per_s;
}

/** @type {(workflows: number, databaseUrl: string) => number} */
function dbos(workflows, databaseUrl) {
  const script = new URL("dbos_peer.py", import.meta.url).pathname;
  return Number(execFileSync(python, [script, databaseUrl, `${workflows}`, `${STEPS}`], { encoding: "utf8" }));
}

/** @type {(name: string, peer: Rate, ours: Rate) => Promise<void>} */
async function compare(name, peer, ours) {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) rounds.push({ peer: await peer(), ours: await ours() });
  const [theirs, mine] = [spread(rounds.map((it) => it.peer)), spread(rounds.map((it) => it.ours))];
  console.log(`${name}: ${theirs.text}; Trias: ${mine.text}; ratio ${(mine.median / theirs.median).toFixed(2)}`);
}

/** @type {(rates: number[]) => { median: number, text: string }} */
function spread(rates) {
  const sorted = rates.map(Math.round).sort((a, b) => a - b);
  const median = sorted[sorted.length >> 1] ?? NaN;
  return { median, text: `${median} tasks/s (${sorted[0]} to ${sorted.at(-1)})` };
}

await compare(
  "Restate, 100 chains",
  () => withRestate(restateServer, 100, STEPS),
  () => governed(100),
);
await withPostgres((newDatabase) =>
  compare(
    "DBOS on PostgreSQL, 20 chains",
    () => dbos(20, newDatabase()),
    () => governed(20, newDatabase()),
  ),
);
