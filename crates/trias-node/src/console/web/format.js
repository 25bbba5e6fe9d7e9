// Values as people read them. Amounts stay strings: money is never a float.

const DECIMALS = 36;
const UNITS = /** @type {const} */ ([["d", 86_400_000], ["h", 3_600_000], ["min", 60_000], ["s", 1000]]);

/** Exact, with at least two decimals. @param {string} decimal */
export function amount(decimal) {
  const [whole = "0", fraction = ""] = decimal.split(".");
  return `${BigInt(whole).toLocaleString("en")}.${fraction.replace(/0+$/, "").padEnd(2, "0")}`;
}

/** Cut off, not rounded, so that funds never look larger than they are. @param {string} decimal */
export function ether(decimal) {
  return amount(decimal.replace(/^(\d\.\d{4}|\d{2,}\.\d{2})\d+$/, "$1"));
}

/** @param {string[]} decimals */
export function sum(decimals) {
  const units = decimals.reduce((total, decimal) => {
    const [whole = "0", fraction = ""] = decimal.split(".");
    return total + BigInt(whole + fraction.padEnd(DECIMALS, "0"));
  }, 0n);
  const digits = String(units).padStart(DECIMALS + 1, "0");
  return `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`;
}

/** @param {number} number */
export function count(number) {
  return number.toLocaleString("en");
}

/** @param {number} number @param {string} noun */
export function plural(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {number} ms */
export function duration(ms) {
  const unit = UNITS.find(([, size]) => ms >= size);
  return unit ? `${Math.floor(ms / unit[1])} ${unit[0]}` : "under 1 s";
}

/** @param {number} ms */
export function clock(ms) {
  return new Date(ms).toLocaleTimeString("en-GB");
}

/** @param {number | string} moment */
export function date(moment) {
  return new Date(moment).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

/** The two ends of a hash or an address, which commands accept too. @param {string} hex */
export function short(hex) {
  return `${hex.slice(0, 6)}…${hex.slice(-4)}`;
}

/** @param {string} text @param {number} length */
export function clip(text, length) {
  const chars = [...text];
  return chars.length > length ? `${chars.slice(0, length - 1).join("")}…` : text;
}

/** A keyword such as `pending_review`, as a label. @param {string} keyword */
export function words(keyword) {
  return keyword.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());
}

/** A message of the node as a sentence. A name at its start keeps its case. @param {string} text */
export function sentence(text) {
  return text.replace(/^[a-z]+(?= )/, words).replace(/[^.!?]$/, "$&.");
}

/** One word of a shell command. @param {string} word */
export function quote(word) {
  return /^[\w.-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
