import { once } from "node:events";

/**
 * Serves on a free loopback port until standard input ends, so that no server outlives its test.
 * @param {import("express").Express} app
 * @returns {Promise<string>} its URL
 */
export async function listen(app) {
  process.stdin.on("end", () => process.exit(0)).resume();
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  return `http://127.0.0.1:${port}`;
}
