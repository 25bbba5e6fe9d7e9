//! Does the money go where it was asked to?

use alloy::primitives::Address;

use super::{INTENT, RECIPIENT, Review, SIMULATE};
use crate::{
    Node,
    action::{Action, Kind, is_placeholder},
    tokens::Asset,
};

impl Review<'_> {
    pub(super) fn recipients(&mut self) {
        let actions = self.main_actions();
        for action in actions.iter().filter(|action| action.kind == Kind::Payment) {
            let is_token = |to: &Address| action.moved().any(|leg| leg.asset == Asset::Token(*to));
            if let Some(to) = action.recipients.iter().find(|to| to.is_zero() || is_token(to)) {
                let summary = format!("what is sent to {to} is lost");
                self.fault(action, Node::ProtocolCompatibility, "lost_payment", summary);
            }
        }
        match self.proposal.claim.recipient {
            Some(claimed) => self.claimed_recipient(claimed, &actions),
            None => actions.iter().for_each(|action| self.unclaimed_recipients(action)),
        }
    }

    fn claimed_recipient(&mut self, claimed: Address, actions: &[&Action]) {
        // A deposit for the account itself pays the contract that takes it.
        let is_paid_by = |action: &Action| {
            let payees = payees(action);
            let takes_deposit =
                action.kind == Kind::Other && !action.is_inward() && action.contract == claimed;
            payees.contains(&claimed)
                || takes_deposit
                || (payees.is_empty() && action.account == Some(claimed))
        };
        let is_paid = actions.iter().any(|action| is_paid_by(action));
        let mut is_in_order = true;
        for action in actions {
            for payee in payees(action).into_iter().filter(|payee| *payee != claimed) {
                if Some(payee) == action.account && (is_paid || !self.is_all_read()) {
                    continue;
                }
                is_in_order = false;
                if action.account.is_none() && action.contract == claimed && action.kind == Kind::Other {
                    let fact =
                        format!("the call credits {payee}, which may or may not be the account that calls");
                    self.out.lack(&action.place, fact, "give the call's `from`");
                    continue;
                }
                let summary = format!("the claim is for {claimed}, and a call is for {payee}");
                let evidence =
                    vec![format!("the recipient is {claimed} ({RECIPIENT})"), action.describe(self.tokens)];
                self.out.find(Node::ParameterMatching, "recipient", summary, evidence);
            }
        }
        if !is_in_order || !self.is_all_read() {
            return;
        }
        if is_paid {
            self.out.compared.push(format!("recipient: {claimed}"));
        } else if let Some(effects) = self.effects {
            self.simulated_recipient(effects, claimed, None);
        } else {
            self.out.lack(RECIPIENT, "the calldata does not show who is paid", SIMULATE);
        }
    }

    fn unclaimed_recipients(&mut self, action: &Action) {
        for payee in payees(action).into_iter().filter(|payee| Some(*payee) != action.account) {
            if self.intent.addresses.contains(&payee) {
                self.out.compared.push(format!("recipient: {payee}, as in the intent"));
            } else if action.kind == Kind::Other && action.account.is_some() {
                let summary = format!(
                    "`{}` credits {payee} and not the account, and nobody asked for that",
                    action.title
                );
                self.fault(action, Node::ParameterManipulation, "diverted_proceeds", summary);
            } else if let Some(named) = self.intent.addresses.iter().find(|named| {
                action.kind != Kind::Other && **named != action.contract && Some(**named) != action.account
            }) {
                let summary = format!("the intent names {named}, and a call is for {payee}");
                let evidence = vec![format!("{named} is named ({INTENT})"), action.describe(self.tokens)];
                self.out.find(Node::ParameterMatching, "intent_recipient", summary, evidence);
            } else {
                self.out.not_compared.push(format!("the recipient {payee}: none is claimed"));
            }
        }
    }
}

/// Who an action pays, credits or approves.
fn payees(action: &Action) -> Vec<Address> {
    match action.kind {
        Kind::Approval { spender } => vec![spender],
        Kind::Payment => action.recipients.clone(),
        Kind::Other => action
            .recipients
            .iter()
            .filter_map(|it| if is_placeholder(*it) { action.account } else { Some(*it) })
            .collect(),
    }
}
