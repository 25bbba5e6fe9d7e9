// Agents on the official A2A SDK, which count words. It prints a URL, with one agent below it for each
// way of being reached: /jsonrpc, /rest, /legacy, /misstated (a card of 0.3 on an agent of 1.0) and /text.
import { writeFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { AgentCard, Message, Task, TaskArtifactUpdateEvent, TaskStatusUpdateEvent } from "@a2a-js/sdk";
import { AgentEvent, DefaultRequestHandler, InMemoryTaskStore } from "@a2a-js/sdk/server";
import { UserBuilder, agentCardHandler, jsonRpcHandler, restHandler } from "@a2a-js/sdk/server/express";
import express from "express";
import { listen } from "./listen.mjs";

/** @type {Map<string, () => void>} */
const hanging = new Map();

/** @type {import("@a2a-js/sdk/server").AgentExecutor} */
const executor = {
  async execute({ taskId, contextId, userMessage }, bus) {
    const content = userMessage.parts[0]?.content;
    /** @type {{ text?: string, act?: string, dir?: string }} */
    const { text = "", act, dir } = content?.$case === "data" ? content.value : { text: content?.value };
    const says = (/** @type {string} */ text) => ({ messageId: taskId, role: "ROLE_AGENT", parts: [{ text }] });
    const becomes = (/** @type {string} */ state, /** @type {unknown} */ message = undefined) => {
      const status = { state: `TASK_STATE_${state}`, message };
      bus.publish(AgentEvent.statusUpdate(TaskStatusUpdateEvent.fromJSON({ taskId, contextId, status })));
    };
    if (act === "reply") {
      return bus.publish(AgentEvent.message(Message.fromJSON(says(userMessage.metadata?.["trias/intent"]))));
    }
    bus.publish(AgentEvent.task(Task.fromJSON({ id: taskId, contextId, status: { state: "TASK_STATE_WORKING" } })));
    await setTimeout(30);
    if (act === "hang") {
      await new Promise((cancel) => {
        hanging.set(taskId, () => cancel(undefined));
        writeFileSync(`${dir}/called`, "");
      });
      writeFileSync(`${dir}/cancelled`, "");
      return becomes("CANCELED");
    }
    if (act === "nothing") return becomes("COMPLETED");
    // Even a task that fails may leave an artifact.
    const artifact = { artifactId: "count", parts: [{ data: { words: text.split(/\s+/).length } }] };
    bus.publish(AgentEvent.artifactUpdate(TaskArtifactUpdateEvent.fromJSON({ taskId, contextId, artifact })));
    becomes(act ?? "COMPLETED", says("so it goes"));
  },
  async cancelTask(taskId) {
    hanging.get(taskId)?.();
  },
};

const app = express();
const home = await listen(app);
const both = ["text/plain", "application/json"];

for (const [name, protocolBinding, protocolVersion, modes] of /** @type {const} */ ([
  ["jsonrpc", "JSONRPC", "1.0", both],
  ["rest", "HTTP+JSON", "1.0", both],
  ["legacy", "JSONRPC", "0.3", both],
  ["misstated", "JSONRPC", "1.0", both],
  ["text", "JSONRPC", "1.0", ["text/plain"]],
])) {
  const url = `${home}/${name}/calls`;
  const supportedInterfaces = [{ url, protocolBinding, protocolVersion }];
  const about = { name, version: "1.0.0", capabilities: {}, defaultInputModes: modes, defaultOutputModes: modes };
  const card = AgentCard.fromJSON({ ...about, supportedInterfaces });
  const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), executor);
  const options = { requestHandler, userBuilder: UserBuilder.noAuthentication, legacyCompat: { enabled: name === "legacy" } };
  const cardPath = `/${name}/.well-known/agent-card.json`;
  if (name === "legacy" || name === "misstated") {
    app.get(cardPath, (_, response) => response.json({ ...about, url, protocolVersion: "0.3.0" }));
  } else {
    app.use(cardPath, agentCardHandler({ agentCardProvider: requestHandler }));
  }
  app.use(`/${name}/calls`, name === "rest" ? restHandler(options) : jsonRpcHandler(options));
}
console.log(home);
