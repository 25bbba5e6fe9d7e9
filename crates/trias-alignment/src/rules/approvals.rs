//! Does every approval grant just what a later call needs?

use std::collections::BTreeMap;

use alloy::primitives::{Address, U256};

use super::{Review, SIMULATE};
use crate::{
    Node,
    action::{Action, Kind, Leg},
    tokens::Asset,
};

/// The most that may stay approved, by token and spender.
pub(super) type Needed = BTreeMap<(Address, Address), U256>;

impl Review<'_> {
    pub(super) fn approvals(&mut self) -> Needed {
        let actions = &self.reading.actions;
        let is_the_purpose = self.main_actions().iter().any(|action| action.is_approval());
        let mut needed = Needed::new();
        for (at, action) in actions.iter().enumerate() {
            let Kind::Approval { spender } = action.kind else { continue };
            for leg in action.moved().filter(|leg| !leg.units.is_zero()) {
                if spender == action.contract && !self.tokens.is_listed(&leg.asset) {
                    let summary =
                        format!("the approval is sent to its own spender, {spender}, and not to a token");
                    self.fault(action, Node::ProtocolCompatibility, "wrong_contract", summary);
                }
                if leg.is_all {
                    let summary = format!("{spender} is approved for {}", leg.show(self.tokens));
                    self.fault(action, Node::ParameterManipulation, "unlimited_approval", summary);
                }
                let later = actions.get(at + 1..).unwrap_or_default();
                if leg.is_all || is_the_purpose || self.is_drawn_on(action, leg, spender, later) {
                    let sum = needed.entry((action.contract, spender)).or_default();
                    *sum = sum.saturating_add(leg.units);
                }
            }
        }
        needed
    }

    /// Whether later calls need exactly this approval. Where that is in doubt, a simulation decides.
    fn is_drawn_on(&mut self, approval: &Action, leg: &Leg, spender: Address, later: &[Action]) -> bool {
        let is_same_grant = |it: &&Action| it.kind == approval.kind && it.contract == approval.contract;
        let is_topped_up = later.iter().filter(is_same_grant).any(|it| it.function != "approve");
        // A later `approve` replaces this one.
        let later = later.iter().take_while(|it| !(is_same_grant(it) && it.function == "approve"));
        let users: Vec<&Action> =
            later.filter(|it| it.kind == Kind::Other && it.contract == spender).collect();
        let legs = || users.iter().flat_map(|user| user.legs.iter().filter(move |leg| user.takes(leg)));
        let drawn = legs()
            .filter(|it| it.asset == leg.asset)
            .fold(U256::ZERO, |sum, it| sum.saturating_add(it.units));
        if drawn == leg.units && !is_topped_up {
            return true;
        }
        if self.effects.is_some() || self.reading.unread.iter().any(|unread| unread.contract == spender) {
            return false;
        }
        let is_unclear = |it: &Leg| {
            it.is_all
                || it.asset == Asset::Unknown
                || it.asset == Asset::Token(spender)
                || (it.asset == leg.asset && it.decimals != leg.decimals)
        };
        let shown = leg.show(self.tokens);
        if is_topped_up
            || legs().any(is_unclear)
            || users.iter().any(|it| it.is_inward() || it.legs.is_empty())
        {
            self.out.lack(
                &approval.place,
                format!("the calldata does not show that {shown} is needed"),
                SIMULATE,
            );
        } else if drawn.is_zero() {
            let summary = format!("{spender} is approved for {shown}, and no later call to it uses that");
            self.fault(approval, Node::ParameterManipulation, "needless_approval", summary);
        } else {
            let used = self.tokens.show(&leg.asset, drawn, leg.decimals);
            let summary = format!("{spender} is approved for {shown}, and the calls to it use {used}");
            if drawn < leg.units {
                self.fault(approval, Node::ParameterManipulation, "excess_approval", summary);
            } else if approval.function == "approve" {
                self.fault(approval, Node::ProtocolCompatibility, "short_approval", summary);
            }
        }
        false
    }
}
