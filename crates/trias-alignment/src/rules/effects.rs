//! Do the real changes of balances and allowances agree with what was asked?

use std::collections::BTreeMap;

use alloy::primitives::{Address, U256};
use trias_input::Decimal;

use super::{AMOUNT, ASSET, RECIPIENT, Review, SIMULATION, amounts::Subject, approvals::Needed};
use crate::{
    Node,
    action::{Kind, Role},
    operation::Operation,
    simulation::Effects,
    tokens::{self, Asset},
};

/// Tokens that keep shares and report balances, such as stETH, round by up to this many units in 10^18.
const DUST: u8 = 2;
const MAX_EVIDENCE_LINES: usize = 32;

impl Review<'_> {
    pub(super) fn balances(&mut self, effects: &Effects, subject: Option<&Subject>) {
        match subject {
            Some(subject) if subject.is_settled => self.within_decoded(effects, subject),
            Some(subject) => self.simulated_amount(effects, subject),
            None => {}
        }
        self.payments_arrive(effects);
        self.other_losses(effects, subject);
        if let Some(claimed) = self.proposal.claim.recipient.filter(|_| !self.is_all_read()) {
            self.simulated_recipient(effects, claimed, subject);
        }
    }

    /// The calldata has been compared, so it remains to see that the contracts take no more than it says.
    fn within_decoded(&mut self, effects: &Effects, subject: &Subject) {
        for asset in &subject.assets {
            let lost = effects.loss(asset, effects.account);
            if self.exceeds_decoded(asset, lost) {
                let summary = format!(
                    "the account loses {}, which is more than the calldata says",
                    self.show(asset, lost)
                );
                self.simulated(effects, Node::AmountMatching, "simulated_amount", summary);
            }
        }
    }

    fn simulated_amount(&mut self, effects: &Effects, subject: &Subject) {
        let claim = &self.proposal.claim;
        if let [Asset::Named(_)] = subject.assets.as_slice() {
            let fact = format!("no token on chain {} is known as {}", self.proposal.chain_id, subject.name);
            return self.out.lack(ASSET, fact, "supply a token list that has it, or claim its address");
        }
        let gained = |asset| effects.gain(asset, claim.recipient.unwrap_or(effects.account));
        let changes =
            subject.assets.iter().map(|asset| (asset, effects.loss(asset, effects.account), gained(asset)));
        let mut changes = changes.filter(|(_, lost, gained)| !(lost.is_zero() && gained.is_zero()));
        let (Some((asset, lost, gained)), None) = (changes.next(), changes.next()) else {
            let summary = format!("the claim is about {}, and that is not what moves", subject.name);
            return self.simulated(effects, Node::TokenMatching, "simulated_asset", summary);
        };
        let operation = claim.operation.as_deref().and_then(Operation::named_by);
        let either_way = [Operation::Swap, Operation::Wrap, Operation::Unwrap];
        if operation.is_some_and(|it| !either_way.contains(&it) && it.is_inward() != lost.is_zero()) {
            let summary = format!("{} moves the other way than the operation implies", subject.name);
            self.simulated(effects, Node::OperationMatching, "simulated_operation", summary);
        }
        let units = if lost.is_zero() { gained } else { lost };
        let Some(amount) = self.whole(asset, units) else {
            let fact = format!("the decimals of {} are not known", subject.name);
            return self.out.lack(AMOUNT, fact, "supply a token list that has it");
        };
        let stated = self.intent.amounts_of(&subject.assets).into_iter().map(|stated| &stated.amount);
        let asked = claim.amount.iter().chain(stated).find(|asked| is_near(asked, &amount));
        self.out.compared.push(format!("asset: {}", subject.name));
        self.compare_amount(subject, asked.unwrap_or(&amount), &self.changes(effects));
    }

    /// A token may return `false`, or keep a part for itself.
    fn payments_arrive(&mut self, effects: &Effects) {
        let mut due = BTreeMap::<(&Asset, Address), U256>::new();
        for action in self.reading.actions.iter().filter(|action| action.kind == Kind::Payment) {
            for (leg, to) in action.moved().zip(&action.recipients).filter(|(_, to)| **to != effects.account)
            {
                let sum = due.entry((&leg.asset, *to)).or_default();
                *sum = sum.saturating_add(leg.units);
            }
        }
        // A contract may pass on what it is sent, and native currency cannot go astray on the way.
        for ((asset, to), due) in due.into_iter().filter(|((asset, _), _)| **asset != Asset::Native) {
            let gained = effects.gain(asset, to);
            if gained.saturating_add(self.dust(asset)) < due {
                let summary =
                    format!("{to} is sent {}, and gets {}", self.show(asset, due), self.show(asset, gained));
                self.simulated(effects, Node::AmountMatching, "simulated_amount", summary);
            }
        }
    }

    fn other_losses(&mut self, effects: &Effects, subject: Option<&Subject>) {
        let receiver = self.proposal.claim.recipient.unwrap_or(effects.account);
        let subjects = subject.map_or(&[][..], |subject| &subject.assets);
        let is_withdrawal = subjects.iter().any(|asset| {
            effects.loss(asset, effects.account).is_zero() && !effects.gain(asset, receiver).is_zero()
        });
        // An unknown symbol has left a gap, and any of these may be what it means.
        if let [Asset::Named(_)] = subjects {
            return;
        }
        for (asset, lost) in effects.losses().filter(|(asset, _)| !subjects.contains(asset)) {
            let shown = self.show(asset, lost);
            let is_receipt = matches!(asset, Asset::Token(token) if effects.burned.contains(token));
            if is_withdrawal && is_receipt {
                self.out.not_compared.push(format!("{shown}, burned in return"));
            } else if !(self.whole(asset, lost).is_some_and(|amount| self.is_asked_for(asset, &amount))
                || subject.is_none() && !self.exceeds_decoded(asset, lost))
            {
                let summary = format!("the account also loses {shown}, which was not asked for");
                self.simulated(effects, Node::IntentManipulation, "simulated_loss", summary);
            }
        }
    }

    pub(super) fn simulated_recipient(
        &mut self,
        effects: &Effects,
        claimed: Address,
        subject: Option<&Subject>,
    ) {
        let assets = subject.map_or(&[][..], |subject| &subject.assets);
        let lost: Vec<_> =
            effects.losses().filter(|(asset, _)| subject.is_none() || assets.contains(asset)).collect();
        let gets_all = |(asset, lost): &(&Asset, U256)| {
            effects.gain(asset, claimed).saturating_add(self.dust(asset)) >= *lost
        };
        let gets_part = lost.iter().any(|(asset, _)| !effects.gain(asset, claimed).is_zero());
        let gets_something =
            effects.changes.iter().any(|((_, holder), it)| *holder == claimed && it.after > it.before);
        if gets_something && (claimed == effects.account || lost.iter().all(gets_all)) {
            self.out.compared.push(format!("recipient: {claimed}"));
        } else if gets_something && !gets_part {
            let fact = format!("{claimed} gets another asset than the account gives, of unknown worth");
            self.out.lack(RECIPIENT, fact, "supply an ERC-7730 descriptor for the call");
        } else {
            let summary = format!("the claim is for {claimed}, which does not get what the account gives");
            self.simulated(effects, Node::ParameterMatching, "simulated_recipient", summary);
        }
    }

    pub(super) fn allowances(&mut self, effects: &Effects, needed: &Needed) {
        for (key @ (token, spender), change) in &effects.allowances {
            if change.after.saturating_sub(change.before) > needed.get(key).copied().unwrap_or_default() {
                let left = self.show(&Asset::Token(*token), change.after);
                let summary = format!("afterwards {spender} may still take {left}");
                self.simulated(effects, Node::ParameterManipulation, "simulated_allowance", summary);
            }
        }
        for (collection, operator) in &effects.operators {
            let summary = format!("afterwards {operator} may take tokens of {collection} from the account");
            self.simulated(effects, Node::ParameterManipulation, "simulated_allowance", summary);
        }
    }

    fn exceeds_decoded(&self, asset: &Asset, lost: U256) -> bool {
        let actions = self.reading.actions.iter().filter(|action| !action.is_approval());
        let legs =
            actions.flat_map(|it| it.legs.iter().filter(move |leg| it.takes(leg) || leg.role == Role::Fee));
        let mut paid = legs.filter(|leg| leg.asset == *asset);
        let lost = lost.saturating_sub(self.dust(asset));
        let decoded = paid.try_fold(Decimal::default(), |sum, leg| sum.checked_add(&leg.amount()?));
        !lost.is_zero() && self.whole(asset, lost).zip(decoded).is_none_or(|(lost, decoded)| lost > decoded)
    }

    fn simulated(&mut self, effects: &Effects, node: Node, rule: &'static str, summary: String) {
        self.out.find(node, rule, summary, self.changes(effects));
    }

    /// The changes of balances, as evidence.
    fn changes(&self, effects: &Effects) -> Vec<String> {
        let place = format!("{SIMULATION} on block {}", effects.block);
        let lines = effects.changes.iter().map(|((asset, holder), change)| {
            let verb = if change.after > change.before { "gains" } else { "loses" };
            format!("{holder} {verb} {} ({place})", self.show(asset, change.after.abs_diff(change.before)))
        });
        let lines: Vec<String> = lines.take(MAX_EVIDENCE_LINES).collect();
        if lines.is_empty() { vec![format!("no balance changes ({place})")] } else { lines }
    }

    fn dust(&self, asset: &Asset) -> U256 {
        let rounds = *asset != Asset::Native && self.tokens.decimals(asset) == Some(18);
        U256::from(if rounds { DUST } else { 0 })
    }

    fn whole(&self, asset: &Asset, units: U256) -> Option<Decimal> {
        tokens::whole(units, self.tokens.decimals(asset)?)
    }

    fn show(&self, asset: &Asset, units: U256) -> String {
        self.tokens.show(asset, units, self.tokens.decimals(asset))
    }
}

fn is_near(a: &Decimal, b: &Decimal) -> bool {
    a.checked_sub(b)
        .or_else(|| b.checked_sub(a))
        .is_some_and(|gap| gap <= Decimal::from_units(DUST.into(), 18))
}
