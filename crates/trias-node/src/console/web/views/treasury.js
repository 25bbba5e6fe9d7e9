// The money that the contracts hold, and the rules for it.
/** @import { Treasury, View } from "../types.js" */
import { get } from "../api.js";
import { h } from "../dom.js";
import { amount, plural, words } from "../format.js";
import { address, card, figures, heading, terms } from "../widgets.js";

/** @type {View} */
export async function treasury({ overview }) {
  /** @type {Treasury} */
  const held = await get("/v1/treasury");
  const { token: unit } = held;
  return {
    title: "Treasury",
    body: [
      heading("Treasury", "What the contracts hold, and the rules for it."),
      figures(
        { label: "In escrow", value: amount(held.escrowed), unit, note: "Budgets and pay owed" },
        { label: "Staked", value: amount(held.staked), unit, note: "By all agents" },
        { label: "Protocol pool", value: amount(held.protocol), unit, note: "From fees and slashes" },
        { label: "Insurance pool", value: amount(held.insurance), unit, note: "From slashes" }),
      h("div", { class: "halves" },
        card("Constitution", null, terms(
          ["Fee", `${held.fee_percent}% of each price`],
          ["Insurance", `${held.insurance_percent}% of slashed stake`],
          ["A ruling takes", plural(held.adjudicator_quorum, "adjudicator")],
          ["Least stake", `${amount(held.min_stake)} ${unit}`])),
        card("Addresses", null, terms(
          ["This node", address(overview.chain.account, overview)],
          ...Object.entries(held.contracts).map(([name, at]) => /** @type {const} */ ([words(name), address(at, overview)]))))),
    ],
  };
}
