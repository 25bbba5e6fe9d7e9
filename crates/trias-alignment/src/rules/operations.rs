//! Do the calls do the kind of thing that was asked, and at a bounded price?

use alloy::primitives::U256;

use super::{OPERATION, Review};
use crate::{
    Node,
    action::{Action, Kind, Role},
    operation::{Operation, words},
};

impl Review<'_> {
    pub(super) fn operation(&mut self) {
        let actions = self.main_actions();
        self.side_actions(&actions);
        let Some(claimed) = &self.proposal.claim.operation else {
            return self.out.not_compared.push("the operation: none is claimed".into());
        };
        let operation = Operation::named_by(claimed);
        let matches = |action: &Action| {
            operation.is_some_and(|operation| action.is(operation))
                || [&action.title, &action.function].into_iter().any(|name| words(name) == words(claimed))
        };
        let any_matches = actions.iter().any(|action| matches(action));
        if operation.is_none() && !any_matches {
            let supply =
                "use the function's name, or a word such as transfer, approve, deposit, withdraw or swap";
            return self.out.lack(OPERATION, format!("`{claimed}` is no operation that is known"), supply);
        }
        // A step on the way is in order if the intent names it. A payment is never a mere step.
        let told = Operation::all_in(&self.proposal.intent);
        let is_step = |action: &Action| {
            action.kind != Kind::Payment
                && (action.is(Operation::Wrap)
                    || action.is(Operation::Unwrap)
                    || action.is_named_in(&self.proposal.intent)
                    || action.operations().any(|own| told.contains(&own)))
        };
        let has_steps = any_matches || !self.is_all_read();
        let wrong: Vec<&Action> =
            actions.into_iter().filter(|it| !(matches(it) || has_steps && is_step(it))).collect();
        if let Some(first) = wrong.first() {
            let summary = format!("the claim is `{claimed}`, and a call does `{}`", first.title);
            self.out.find(Node::OperationMatching, "operation", summary, self.describe(wrong));
        } else if any_matches {
            self.out.compared.push(format!("operation: {claimed}"));
        } else if self.effects.is_some() {
            self.out.not_compared.push("the operation, beyond the direction in which the asset moves".into());
        }
    }

    /// An action with no amount escapes the other rules, so it must be asked for in words.
    fn side_actions(&mut self, actions: &[&Action]) {
        if actions.len() + self.reading.unread.len() < 2 {
            return;
        }
        let claimed = self.proposal.claim.operation.as_deref().unwrap_or_default();
        for action in actions.iter().filter(|action| action.moved().next().is_none()) {
            let is_asked = action.is_named_in(&self.proposal.intent) || action.is_named_in(claimed);
            let (fact, supply) = match action.operations().next() {
                Some(_) if self.effects.is_none() => ("does not show how much it moves", super::SIMULATE),
                None if !is_asked => {
                    ("is not accounted for by the claim", "name it in the intent, or remove it")
                }
                _ => continue,
            };
            self.out.lack(&action.place, format!("`{}` {fact}", action.title), supply);
        }
    }

    pub(super) fn price_bounds(&mut self) {
        for action in self.reading.actions.iter().filter(|action| action.is(Operation::Swap)) {
            let unbounded = action.legs.iter().find(|leg| match leg.role {
                Role::Proceeds => leg.units <= U256::ONE,
                Role::Ceiling => leg.is_all,
                _ => false,
            });
            if let Some(leg) = unbounded {
                let summary =
                    format!("the trade accepts any price: its {} is {}", leg.label, leg.show(self.tokens));
                self.fault(action, Node::MevRiskyParameters, "no_slippage_bound", summary);
            } else if action.legs.iter().any(|leg| leg.role == Role::Proceeds) {
                self.out.not_compared.push("whether the trade's price bound is near the market".into());
            } else {
                self.out.not_compared.push("the trade's price bound: its descriptor shows none".into());
            }
        }
    }
}
