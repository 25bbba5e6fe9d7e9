// An adjudicator signs a ruling. The node sends it once a quorum has signed the same one.
/** @import { Case, Ruling } from "../types.js" */
import { get, path, post, withQuery } from "../api.js";
import { h, patch } from "../dom.js";
import { plural, quote } from "../format.js";
import { sign, wallet } from "../wallet.js";
import { command, hash, terms } from "../widgets.js";
import { ask, failure } from "./dialog.js";

const MEANINGS = {
  lift: ["Lift", "End the freeze. Held work goes on."],
  uphold: ["Uphold", "Confirm the freeze. Held work fails."],
  reinstate: ["Reinstate", "End the freeze that was upheld."],
};

/** Nothing, where no ruling is possible. @param {Case} freeze @param {string} token */
export function rulingButton(freeze, token) {
  const isStanding = !["mission", "task"].includes(freeze.target.kind);
  const canRule = freeze.stage === "open" || (freeze.stage === "upheld" && isStanding);
  return canRule && h("button", { "aria-label": `Rule on ${freeze.subject}`, click: () => rule(freeze, token) }, "Rule");
}

/** @param {FormData} fields */
function motion(fields) {
  const decision = String(fields.get("decision"));
  return { decision, slash: (decision === "uphold" && String(fields.get("slash") ?? "").trim()) || undefined };
}

/** @param {Case} freeze @param {string} token */
function rule(freeze, token) {
  const url = path`/v1/cases/${freeze.id}/ruling`;
  /** @type {(keyof typeof MEANINGS)[]} */
  const decisions = freeze.stage === "open" ? ["lift", "uphold"] : ["reinstate"];
  const [backing, line] = [h("div", { "aria-live": "polite" }), h("div", {}, "Choose a decision first.")];
  const stake = h("label", { hidden: true }, `Stake to take, in ${token}`,
    h("input", { name: "slash", inputmode: "decimal", pattern: "\\d+(\\.\\d+)?", placeholder: "0", autocomplete: "off" }));
  let turns = 0;

  /** @param {Ruling} ruling */
  const showBacking = ({ backers, quorum }) => patch(backing, h("p", { class: "detail" },
    `Signed by ${backers.length} of the ${plural(quorum, "adjudicator")} that it takes`,
    backers.map((backer, index) => [index ? ", " : ": ", hash(backer)]), "."));

  const form = ask({
    title: `Rule on ${freeze.subject}`,
    body: [
      terms(["Case", hash(freeze.id)], ["Reason", freeze.reason ?? "The node does not have its reason."]),
      h("div", { class: "choices", role: "radiogroup", "aria-label": "Decision" }, decisions.map((decision) =>
        h("label", {}, h("input", { type: "radio", name: "decision", value: decision, required: true }),
          h("strong", {}, MEANINGS[decision][0]), h("span", { class: "detail" }, MEANINGS[decision][1])))),
      ["agent", "service"].includes(freeze.target.kind) && stake,
      backing,
      h("details", { open: !wallet() },
        h("summary", {}, wallet() ? "Or vote in a terminal" : "This browser has no wallet. Vote in a terminal"), line),
    ],
    buttons: wallet() && h("button", { class: "primary" }, "Sign the ruling"),
    act: async (fields) => {
      const { typed_data } = /** @type {Ruling} */ (await get(withQuery(url, motion(fields))));
      const ruling = /** @type {Ruling} */ (await post(url, { ...motion(fields), signature: await sign(typed_data) }));
      turns++;
      showBacking(ruling);
      return ruling.transaction ? undefined : "Your signature is kept. The node sends the ruling once it has a quorum.";
    },
  });

  async function update() {
    const [turn, { decision, slash }] = [++turns, motion(new FormData(form))];
    stake.hidden = decision !== "uphold";
    stake.querySelector("input")?.toggleAttribute("disabled", decision !== "uphold");
    patch(line, command(`trias gov rule ${freeze.id} ${slash ? `slash ${quote(slash)}` : decision}`));
    try {
      const ruling = /** @type {Ruling} */ (await get(withQuery(url, { decision, slash })));
      if (turn === turns) showBacking(ruling);
    } catch (error) {
      if (turn === turns) patch(backing, failure(error));
    }
  }
  form.addEventListener("input", update);
}
