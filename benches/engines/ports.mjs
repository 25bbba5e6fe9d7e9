// Loopback ports that nothing else has.
import { once } from "node:events";
import { createServer } from "node:net";

/** @type {(server: import("node:net").Server) => Promise<number>} */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return /** @type {import("node:net").AddressInfo} */ (server.address()).port;
}

/** @type {() => Promise<number>} */
export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  return port;
}
