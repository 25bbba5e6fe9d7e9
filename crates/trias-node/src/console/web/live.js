// Follows the node's event stream. An event only says that something changed, so none needs to be parsed.
import { request } from "./api.js";

/** The node writes at least every 5 s. */
const SILENCE_MS = 12_000;
const RETRY_MS = 1000;

/**
 * Calls `changed` for each burst of events, and `lost` each time the stream breaks, until `signal` aborts.
 * `EventSource` is of no use here, since it cannot send a token.
 * @param {AbortSignal} signal @param {() => void} changed @param {(error: unknown) => void} lost
 */
export async function follow(signal, changed, lost) {
  while (!signal.aborted) {
    const error = await listen(signal, changed).catch((/** @type {unknown} */ error) => error);
    if (signal.aborted) return;
    lost(error);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** @param {AbortSignal} signal @param {() => void} changed */
async function listen(signal, changed) {
  const silent = new AbortController();
  const watch = () => setTimeout(() => silent.abort(), SILENCE_MS);
  let watchdog = watch();
  try {
    const response = await request("/v1/events", { signal: AbortSignal.any([signal, silent.signal]) });
    const reader = response.body?.getReader();
    while (reader && !(await reader.read()).done) {
      clearTimeout(watchdog);
      watchdog = watch();
      // A keep-alive counts too: it is when the figures that have no event, such as the lag, are read again.
      changed();
    }
  } finally {
    clearTimeout(watchdog);
  }
}
