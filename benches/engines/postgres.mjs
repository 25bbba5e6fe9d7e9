// A throw-away PostgreSQL with its default durability.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "./ports.mjs";

/** @type {(work: (newDatabase: () => string) => Promise<void>) => Promise<void>} */
export async function withPostgres(work) {
  const [cwd, port] = [mkdtempSync(join(tmpdir(), "trias-postgres-")), await freePort()];
  // As root, the server runs as another user.
  const isRoot = process.getuid?.() === 0;
  if (isRoot) chmodSync(cwd, 0o777);
  /** @type {(program: string, ...args: string[]) => unknown} */
  const run = (program, ...args) =>
    execFileSync(isRoot ? "runuser" : program, isRoot ? ["-u", "postgres", "--", program, ...args] : args, { cwd });

  run("initdb", "-D", "data", "--auth=trust", "--username=bench", "--encoding=UTF8", "--no-locale");
  run("pg_ctl", "start", "-D", "data", "--log=log", "-o", `-p ${port} -h 127.0.0.1 -k ''`);
  let count = 0;
  try {
    await work(() => {
      run("createdb", "-h", "127.0.0.1", "-p", `${port}`, "-U", "bench", `run${++count}`);
      return `postgresql://bench@127.0.0.1:${port}/run${count}`;
    });
  } finally {
    run("pg_ctl", "stop", "-D", "data");
    rmSync(cwd, { recursive: true });
  }
}
