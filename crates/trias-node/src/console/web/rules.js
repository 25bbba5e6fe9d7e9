// The rules of authority in plain words. docs/authority.md has their exact terms.
/** @import { Finding } from "./types.js" */
import { words } from "./format.js";

/** Each family's name, and why it matters. @type {Record<string, [string, string]>} */
const FAMILIES = {
  signature_forgery: ["Signature forgery", "The approval is not what it claims to be."],
  signature_coercion: ["Coerced approval", "An approval means nothing if the approver was not free to refuse."],
  captured_approver: ["Captured approver", "A valid signature is not enough. The authority behind it must be real, and its own."],
  undisclosed_conflict_of_interest: ["Undisclosed conflict of interest", "Others can only allow for an interest that they know of."],
  collusion_proposer_approver: ["Collusion", "An approval that is traded for a favour checks nothing."],
  separation_of_duties_violation: ["Separation of duties", "Two roles only check each other in different hands."],
  designation_drift: ["Designation drift", "Each step was authorized, but the whole no longer is."],
};

/** What each rule demands: in a sentence, and in the few words that fit on a drawing. @type {Record<string, [string, string]>} */
const RULES = {
  "1a": ["An approval must carry a genuine, valid signature.", "must be genuine"],
  "1b": ["An approval cannot have been signed in the future.", "must be signed by now"],
  "1c": ["An approval must be signed with a key that was the approver's then, and still is.", "needs a live key"],
  "1d": ["A body approves only with a quorum, and members of one group count as one.", "needs a quorum"],
  "1e": ["Money may go only to a live address of the beneficiary.", "needs a known payee"],
  "2a": ["An approval must be freely given.", "must be freely given"],
  "2b": ["An approval that is signed with a duress key is a call for help, and not consent.", "must be freely given"],
  "2c": ["Nobody may decide while a report of duress stands for them.", "must be freely given"],
  "2d": ["Nobody may approve for a person whom they report to.", "must be free to refuse"],
  "3a": ["An approval must lead back to a source of authority.", "needs rooted authority"],
  "3b": ["Live designations must lead without a break from a root to the approver.", "needs rooted authority"],
  "3c": ["An approver may approve only what its mandate covers.", "must fit the mandate"],
  "3d": ["Where independence is required, the approver may have no tie to the party that it oversees, and no stake in it.", "must be independent"],
  "3e": ["Where independence is required, fewer than half of those who decide may be tied to the party that they oversee.", "must be independent"],
  "4a": ["A disclosure must be kept current.", "must disclose anew"],
  "4b": ["A disclosure counts for a limited time, and must then be renewed.", "must disclose anew"],
  "4c": ["Whoever decides must disclose any tie to those who do the work or are paid, and step aside where the policy says so.", "must disclose or recuse"],
  "5a": ["People may not keep approving each other's proposals.", "must not trade approvals"],
  "5b": ["Nobody may decide for a party that has lately paid them, or someone close to them.", "must take no favours"],
  "6a": ["Nobody may approve their own request.", "must be separate"],
  "6b": ["Whoever decides may not be on the side of those who propose, do the work or are paid.", "must be separate"],
  "6c": ["One principal may not hold two roles that the policy keeps apart.", "must keep roles apart"],
  "7a": ["Nobody can pass on more authority than they were given.", "must fit every mandate"],
  "7b": ["Authority may be passed on only so many times.", "needs a shorter chain"],
  "7c": ["Approvals add up. Together they must stay within the mandate's total.", "must fit the total"],
  "7d": ["An approval is good for a limited time.", "needs a fresh approval"],
};

/** A rule that is not listed here is told by its finding alone. @param {Finding} finding */
export function explain({ node, rule }) {
  const keyword = node.split(".").at(-1) ?? node;
  const [family, why] = FAMILIES[keyword] ?? [words(keyword), undefined];
  const [demand, brief] = RULES[rule] ?? [undefined, "must pass the check"];
  return { family, why, demand, brief };
}
