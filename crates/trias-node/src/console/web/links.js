// The addresses of the views that take an id.
import { path, withQuery } from "./api.js";

/** @param {string} id @param {{ task?: string | null, state?: string | null, cursor?: string | number | null }} query */
export function missionLink(id, query = {}) {
  return withQuery(path`#/missions/${id}`, query);
}

/** @param {string} id @param {string | null} [task] */
export function refusalLink(id, task) {
  return withQuery(path`#/missions/${id}/refusal`, { task });
}
