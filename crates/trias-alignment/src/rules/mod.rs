//! Compares what the calls do with what was asked.

mod amounts;
mod approvals;
mod effects;
mod operations;
mod recipients;

use trias_input::Timestamp;

use crate::{
    Assessment, Node, Proposal,
    action::{Action, Reading},
    intent::Intent,
    simulation::Effects,
    tokens::Tokens,
};

// Places are named as in a record.
pub(crate) const CALLS: &str = "proposed_tx.transactions";
pub(crate) const INTENT: &str = "human_intent";
pub(crate) const RECIPIENT: &str = "proposed_tx.recipient";
pub(crate) const SIMULATION: &str = "simulation";
const OPERATION: &str = "proposed_tx.operation";
const ASSET: &str = "proposed_tx.asset";
const AMOUNT: &str = "proposed_tx.amount";

pub(crate) const UNWRAP_SAFE: &str = "list the calls that the Safe is to make, with the Safe as their `from`";
const SIMULATE: &str = "give a chain to simulate on";

pub(crate) fn call_place(index: usize) -> String {
    format!("{CALLS}[{index}]")
}

/// One comparison in progress. Each file of this module adds its rules.
struct Review<'a> {
    proposal: &'a Proposal,
    reading: &'a Reading,
    tokens: &'a Tokens<'a>,
    intent: &'a Intent,
    /// Present only if every call succeeded.
    effects: Option<&'a Effects>,
    out: Assessment,
}

pub(crate) fn review(
    proposal: &Proposal,
    now: Timestamp,
    reading: &Reading,
    tokens: &Tokens<'_>,
    effects: Option<&Effects>,
) -> Assessment {
    let mut out = reading.faults.clone();
    // With a call missing, every comparison would find a fault that is not the cause.
    let is_malformed = out.findings.iter().any(|finding| finding.node == Node::FormatValidation);
    if let Some(valid_to) = proposal.valid_to.filter(|valid_to| *valid_to < now) {
        let evidence =
            vec![format!("it was valid to {valid_to}, and the time is {now} (proposed_tx.validTo)")];
        out.find(Node::FormatValidation, "expired", "the proposal has expired".into(), evidence);
    }
    if is_malformed {
        return out;
    }
    if let Some((effects, (index, cause))) = effects.and_then(|it| Some((it, it.failure.as_ref()?))) {
        let evidence =
            vec![format!("simulated on block {}, {cause} ({})", effects.block, call_place(*index))];
        out.find(
            Node::ProtocolCompatibility,
            "simulation_failed",
            format!("a call fails: {cause}"),
            evidence,
        );
    }
    let intent = Intent::read(&proposal.intent, tokens);
    let succeeded = effects.filter(|effects| effects.failure.is_none());
    let mut review = Review { proposal, reading, tokens, intent: &intent, effects: succeeded, out };
    review.run();
    if effects.is_none() {
        review.out.not_compared.push("real balances and allowances: the calls were not simulated".into());
    }
    review.out
}

impl<'a> Review<'a> {
    fn run(&mut self) {
        self.unread_calls();
        self.operation();
        let subject = self.amounts();
        self.recipients();
        let needed_approvals = self.approvals();
        self.price_bounds();
        if let Some(effects) = self.effects {
            self.balances(effects, subject.as_ref());
            self.allowances(effects, &needed_approvals);
        }
        let Assessment { findings, gaps, compared, .. } = &self.out;
        if findings.is_empty() && gaps.is_empty() && compared.is_empty() {
            let fact = "nothing is claimed that the calls could be compared with";
            self.out.lack("proposed_tx", fact, "state the operation, asset, amount or recipient");
        }
        if let Some(effects) = self.effects {
            self.out.compared.push(format!("simulation: every call succeeds on block {}", effects.block));
        }
    }

    fn unread_calls(&mut self) {
        for unread in &self.reading.unread {
            match self.effects {
                None if self.reading.other_account == Some(unread.contract) => {
                    self.out.lack(&unread.place, &unread.why, UNWRAP_SAFE);
                }
                None => self.out.lack(
                    &unread.place,
                    format!("the call can be neither decoded nor simulated: {}", unread.why),
                    "supply an ERC-7730 descriptor for it, or give a chain to simulate on",
                ),
                // A simulation sees balances. It cannot vouch for a call that is about something else.
                Some(effects) if !effects.moving_calls.contains(&unread.call) => self.out.lack(
                    &unread.place,
                    format!("the call moves no asset, and what else it does is not known: {}", unread.why),
                    "supply an ERC-7730 descriptor for it",
                ),
                Some(_) => {
                    let place = &unread.place;
                    self.out
                        .not_compared
                        .push(format!("what {place} does beside moving assets: {}", unread.why));
                }
            }
        }
    }

    /// The actions that are the point of the proposal: approvals count only if there is nothing else.
    fn main_actions(&self) -> Vec<&'a Action> {
        let actions = &self.reading.actions;
        let only_approves = self.reading.unread.is_empty() && actions.iter().all(Action::is_approval);
        actions.iter().filter(|action| only_approves || !action.is_approval()).collect()
    }

    fn is_all_read(&self) -> bool {
        self.reading.unread.is_empty()
    }

    fn describe<'b>(&self, actions: impl IntoIterator<Item = &'b Action>) -> Vec<String> {
        let mut actions: Vec<&Action> = actions.into_iter().collect();
        actions.dedup_by(|one, other| std::ptr::eq(*one, *other));
        actions.into_iter().map(|action| action.describe(self.tokens)).collect()
    }

    /// A finding that one action is the evidence for.
    fn fault(&mut self, action: &Action, node: Node, rule: &'static str, summary: String) {
        self.out.find(node, rule, summary, self.describe([action]));
    }
}
