// The session, and requests to the node.
/** @import { Session } from "./types.js" */

const SESSION_KEY = "trias.session";
const PATIENCE_MS = 30_000;

/** The node's refusal of a request. Its status is 0 if no answer came. */
export class Problem extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** @returns {Session | null} */
export function session() {
  try {
    return JSON.parse(localStorage.getItem(SESSION_KEY) ?? "null");
  } catch {
    return null;
  }
}

export function isOperator() {
  return session()?.role === "operator";
}

/** Trades a link's code, or a token, for a session. Only the session is kept. @param {string} code */
export async function signIn(code) {
  localStorage.setItem(SESSION_KEY, JSON.stringify(await post("/session", { code })));
}

export function signOut() {
  localStorage.removeItem(SESSION_KEY);
}

/** A tag for paths, which escapes each part. @param {TemplateStringsArray} text @param {string[]} parts */
export function path(text, ...parts) {
  return String.raw(text, ...parts.map(encodeURIComponent));
}

/** `base` with those of `fields` that have a value.
 * @param {string} base @param {Record<string, string | number | null | undefined>} fields */
export function withQuery(base, fields) {
  const given = Object.entries(fields).filter(([, value]) => (value ?? "") !== "");
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return given.length > 0 ? `${base}?${query}` : base;
}

/** @template Answer @param {string} url @returns {Promise<Answer>} */
export function get(url) {
  return json(url, {});
}

/** @template Answer @param {string} url @param {object} body @returns {Promise<Answer>} */
export function post(url, body = {}) {
  return json(url, { method: "POST", body: JSON.stringify(body) });
}

/** A successful response, or else a `Problem`. @param {string} url @param {RequestInit} options */
export async function request(url, options) {
  const headers = { authorization: `Bearer ${session()?.token ?? ""}`, "content-type": "application/json" };
  const response = await fetch(url, { ...options, headers }).catch(silence);
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  throw new Problem(response.status, problem?.detail ?? `the answer was HTTP ${response.status}`);
}

/** @param {string} url @param {RequestInit} options */
async function json(url, options) {
  const response = await request(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  return response.json().catch(silence);
}

/** @returns {never} */
function silence() {
  throw new Problem(0, "the node does not answer");
}
