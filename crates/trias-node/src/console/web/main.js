// Signs in, routes, and keeps the page in step with the node.
/** @import { Child, Overview, View } from "./types.js" */
import { Problem, get, session, signIn, signOut } from "./api.js";
import { dismiss } from "./dialogs/dialog.js";
import { h, patch, plain } from "./dom.js";
import { sentence } from "./format.js";
import { follow } from "./live.js";
import { door, shell } from "./shell.js";
import { agents } from "./views/agents.js";
import { cases } from "./views/cases.js";
import { mission } from "./views/mission.js";
import { missions } from "./views/missions.js";
import { overview } from "./views/overview.js";
import { reconciliation } from "./views/reconciliation.js";
import { refusal } from "./views/refusal.js";
import { reviews } from "./views/reviews.js";
import { treasury } from "./views/treasury.js";
import { empty } from "./widgets.js";

/** A busy node is read no more often than this. */
const REST_MS = 400;
const HIDDEN_REST_MS = 30_000;

/** @type {[RegExp, View][]} */
const ROUTES = [
  [/^\/?$/, overview],
  [/^\/missions$/, missions],
  [/^\/missions\/([^/]+)$/, mission],
  [/^\/missions\/([^/]+)\/refusal$/, refusal],
  [/^\/freezes$/, cases],
  [/^\/reviews$/, reviews],
  [/^\/agents$/, agents],
  [/^\/treasury$/, treasury],
  [/^\/reconciliation$/, reconciliation],
];

const app = document.getElementById("app") ?? document.body;

/** The last that the node said. @type {{ route: string, title: string, overview?: Overview, atMs?: number, cause?: string }} */
let shown = { route: "", title: "" };
let stream = new AbortController();
/** Counts reads, so that a slow answer cannot replace a newer one. */
let reads = 0;
let [isReading, isOutdated] = [false, false];

/** @param {boolean} isLost @param {Child} [body] a new body for the page */
function draw(isLost, body) {
  const waiting = shown.overview?.attention.filter((item) => item.severity !== "notice").length;
  const mark = isLost ? "(offline) " : waiting ? `(${waiting}) ` : "";
  document.title = plain(`${mark}${shown.title ? `${shown.title} · ` : ""}Trias`);
  shell(app, { ...shown, isLost, leave: () => leave("") }, body);
}

async function read() {
  if (!session()) return leave("");
  const turn = ++reads;
  const [route = "", query] = location.hash.slice(1).split("?");
  try {
    const summary = /** @type {Overview} */ (await get("/v1/overview"));
    const { title, body } = await render(route, new URLSearchParams(query), summary);
    if (turn !== reads) return;
    const hasMoved = shown.atMs !== undefined && route !== shown.route;
    shown = { route, title, overview: summary, atMs: Date.now() };
    draw(false, h("div", { class: "view", "data-key": route }, body));
    if (hasMoved) {
      scrollTo(0, 0);
      document.querySelector("main")?.focus({ preventScroll: true });
    }
    dispatchEvent(new Event("drawn"));
  } catch (error) {
    if (turn === reads) fail(error);
  }
}

/** @param {string} route @param {URLSearchParams} query @param {Overview} overview */
async function render(route, query, overview) {
  const [pattern, view] = ROUTES.find(([pattern]) => pattern.test(route)) ?? [];
  try {
    if (!pattern || !view) throw new Problem(404, "there is no such page");
    return await view({ id: decodeURIComponent(pattern.exec(route)?.[1] ?? ""), query, overview });
  } catch (error) {
    if (error instanceof Problem && [0, 401].includes(error.status)) throw error;
    const cause = sentence(error instanceof Error ? error.message : String(error));
    return { title: "Cannot show this", body: h("div", { class: "card" }, empty("This cannot be shown", cause)) };
  }
}

/** @param {unknown} error */
function fail(error) {
  if (error instanceof Problem && error.status === 401) return leave("Your session has ended.");
  reads++;
  shown.cause = error instanceof Problem && error.status > 0 ? sentence(error.message) : undefined;
  draw(true);
}

/** Reads again soon. A burst of changes makes one more read, and not one each. */
async function refresh() {
  isOutdated = true;
  if (isReading) return;
  isReading = true;
  while (isOutdated && !stream.signal.aborted) {
    isOutdated = false;
    await read();
    await new Promise((resolve) => setTimeout(resolve, REST_MS));
  }
  isReading = false;
}

/** A browser has six connections to a host, so a hidden tab keeps none. */
function listen() {
  stream.abort();
  if (!session() || document.hidden) return;
  stream = new AbortController();
  void follow(stream.signal, refresh, fail);
}

/** @param {string} why */
function leave(why) {
  signOut();
  stream.abort();
  reads++;
  shown = { route: "", title: "" };
  document.title = "Sign in · Trias";
  dismiss();
  patch(app, door(why, enter));
}

/** @param {string} code */
async function enter(code) {
  try {
    await signIn(code);
  } catch (error) {
    // A link that is opened twice must not end the session that it began.
    if (!session()) return leave(sentence(error instanceof Error ? error.message : String(error)));
  }
  listen();
}

function navigate() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  dismiss();
  if (code === null) return read();
  history.replaceState(null, "", "/");
  return enter(code);
}

addEventListener("hashchange", navigate);
addEventListener("acted", read);
document.addEventListener("visibilitychange", listen);
// The title of a hidden tab still counts what needs a person.
setInterval(() => document.hidden && session() && read(), HIDDEN_REST_MS);
listen();
void navigate();
