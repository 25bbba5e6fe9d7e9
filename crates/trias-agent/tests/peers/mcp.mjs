// An MCP server on the official SDKs: `node mcp.mjs old|new stdio|http`.
// `old` knows only the handshake, and `new` refuses it. Over HTTP it prints its URL, and wants a token.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import { McpServer as OldServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { McpServer, createMcpHandler } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import express from "express";
import { z } from "zod";
import { listen } from "./listen.mjs";

const [era, transport] = process.argv.slice(2);
const info = { name: "peer", version: "1.0.0" };
const inputSchema = z.object({ act: z.string(), dir: z.string().optional() });
const sum = { inputSchema: z.object({ a: z.number(), b: z.number() }), outputSchema: z.object({ sum: z.number() }) };

/** @typedef {{ content: { type: "text", text: string }[], isError?: boolean, structuredContent?: { sum: number } }} Result */

/** @type {(text: string) => Result} */
const say = (text) => ({ content: [{ type: "text", text }] });

/** @type {(input: { a: number, b: number }) => Result} */
const add = ({ a, b }) => ({ ...say("added"), structuredContent: { sum: a + b } });

/** @type {(input: z.infer<typeof inputSchema>, signal: AbortSignal, meta: unknown) => Promise<Result>} */
async function act({ act, dir }, signal, meta) {
  switch (act) {
    case "fail":
      return { ...say("out of paper"), isError: true };
    case "crash":
      return process.exit(1);
    case "nothing":
      return { content: [] };
    case "flood":
      return say("x".repeat(200_000));
    case "meta":
      return say(JSON.stringify(meta));
    case "hang":
      signal.addEventListener("abort", () => writeFileSync(`${dir}/cancelled`, ""));
      writeFileSync(`${dir}/called`, "");
      return new Promise(() => {});
    default:
      return say(String(process.pid));
  }
}

function oldServer() {
  const server = new OldServer(info);
  server.registerTool("sum", sum, add);
  server.registerTool("act", { inputSchema }, (input, { signal, _meta }) => act(input, signal, _meta));
  return server;
}

function newServer() {
  const server = new McpServer(info);
  server.registerTool("sum", sum, add);
  // Over HTTP, it refuses a call that does not repeat `act` in a header.
  const mirrored = inputSchema.extend({ act: z.string().meta({ "x-mcp-header": "Act" }) });
  server.registerTool("act", { inputSchema: mirrored }, (input, { mcpReq }) => act(input, mcpReq.signal, mcpReq._meta));
  return server;
}

/** @returns {express.RequestHandler} */
function withSessions() {
  /** @type {Map<string, StreamableHTTPServerTransport>} */
  const sessions = new Map();
  return async (request, response) => {
    let session = sessions.get(request.get("mcp-session-id") ?? "");
    if (!session) {
      const id = randomUUID();
      session = new StreamableHTTPServerTransport({ sessionIdGenerator: () => id });
      sessions.set(id, session);
      await oldServer().connect(session);
    }
    await session.handleRequest(request, response, request.body);
  };
}

/** @returns {express.RequestHandler} */
function withoutSessions() {
  const handler = createMcpHandler(newServer, { legacy: "reject" });
  return async (request, response) => {
    const hangUp = new AbortController();
    response.on("close", () => hangUp.abort());
    const headers = Object.entries(request.headers).map(([name, value]) => [name, String(value)]);
    const init = { method: request.method, headers: Object.fromEntries(headers), signal: hangUp.signal };
    const answer = await handler.fetch(new Request("http://127.0.0.1/", { ...init, body: JSON.stringify(request.body) }));
    response.writeHead(answer.status, Object.fromEntries(answer.headers));
    Readable.from(answer.body ?? []).pipe(response);
  };
}

if (transport === "http") {
  const app = express();
  app.use(express.json(), (request, response, next) =>
    request.get("authorization") === "Bearer secret" ? next() : response.status(401).set("www-authenticate", "Bearer").end(),
  );
  app.use(era === "old" ? withSessions() : withoutSessions());
  console.log(await listen(app));
} else if (era === "old") {
  await oldServer().connect(new StdioServerTransport());
} else {
  serveStdio(newServer, { legacy: "reject" });
}
