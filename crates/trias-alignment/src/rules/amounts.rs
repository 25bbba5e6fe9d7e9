//! Do the calls move the asset and the amount that were asked, and nothing more?

use trias_input::Decimal;

use super::{AMOUNT, ASSET, INTENT, Review, SIMULATE};
use crate::{
    Node,
    action::{Action, Kind, Leg, Role},
    operation::{Operation, has_word},
    tokens::{self, Asset},
};

const LIST_THE_TOKEN: &str = "supply a token list that has it";

/// The asset that the proposal is about.
pub(super) struct Subject {
    pub(super) name: String,
    pub(super) assets: Vec<Asset>,
    /// Whether the calldata was enough to compare it. If not, a simulation has to.
    pub(super) is_settled: bool,
}

type Move<'a> = (&'a Action, &'a Leg);

impl<'a> Review<'a> {
    pub(super) fn amounts(&mut self) -> Option<Subject> {
        let moves = self.moves();
        let Some(mut subject) = self.subject(&moves) else {
            for (action, leg) in moves {
                if matches!(leg.asset, Asset::Token(_)) && self.tokens.decimals(&leg.asset).is_none() {
                    self.out.lack(&action.place, "the token is not known", LIST_THE_TOKEN);
                }
                self.out
                    .not_compared
                    .push(format!("{}: no asset or amount is claimed", leg.show(self.tokens)));
            }
            return None;
        };
        self.asset_in_intent(&subject);
        if self.is_all_read() || self.effects.is_none() {
            subject.is_settled = self.compare_moves(&subject, &moves) && self.is_all_read();
        }
        Some(subject)
    }

    /// The amounts that the calls move. Where nothing else could be read, an approval stands for the
    /// call that will draw on it.
    fn moves(&self) -> Vec<Move<'a>> {
        let actions = &self.reading.actions;
        let only_approves = actions.iter().all(Action::is_approval);
        let actions = actions.iter().filter(|action| only_approves || !action.is_approval());
        let mut moves: Vec<Move<'a>> = actions.flat_map(|it| it.moved().map(move |leg| (it, leg))).collect();
        if !self.is_all_read() || moves.iter().any(|(_, leg)| !leg.units.is_zero()) {
            moves.retain(|(_, leg)| !leg.units.is_zero());
        }
        moves
    }

    fn subject(&mut self, moves: &[Move<'_>]) -> Option<Subject> {
        let claim = &self.proposal.claim;
        let is_moved = |assets: &[Asset]| moves.iter().any(|(_, leg)| assets.contains(&leg.asset));
        let mut stated = self.intent.amounts.iter().filter(|stated| stated.is_known());
        let stated = stated.clone().find(|stated| is_moved(&stated.assets)).or_else(|| stated.next());
        let (name, assets) = match (&claim.asset, stated, moves.first()) {
            (Some(name), ..) => (name.trim().to_owned(), self.tokens.resolve(name)),
            (None, Some(stated), _) => (stated.symbol.clone(), stated.assets.clone()),
            (None, None, _) if claim.amount.is_none() => return None,
            (None, None, Some((_, leg))) if leg.asset != Asset::Unknown => {
                self.out.not_compared.push("the asset: none is claimed".into());
                (self.tokens.name(&leg.asset), vec![leg.asset.clone()])
            }
            (None, None, _) => {
                self.out.lack(ASSET, "an amount is claimed, but not of what", "name the asset");
                return None;
            }
        };
        Some(Subject { name, assets, is_settled: false })
    }

    /// A claim that agrees with the calls is of no use if the intent asked for another asset.
    fn asset_in_intent(&mut self, subject: &Subject) {
        let words = self.proposal.intent.split(|c: char| !c.is_alphanumeric() && c != '.');
        let mut named = words.flat_map(|word| self.tokens.resolve(word.trim_matches('.')));
        if named.any(|asset| subject.assets.contains(&asset))
            || !self.intent.amounts_of(&subject.assets).is_empty()
        {
            return;
        }
        let legs = || self.reading.actions.iter().flat_map(|action| &action.legs);
        let stated: Vec<_> = self.intent.amounts.iter().filter(|stated| stated.is_known()).collect();
        if let Some(first) = stated.first()
            && !stated.iter().any(|stated| legs().any(|leg| stated.assets.contains(&leg.asset)))
        {
            let summary = format!("the intent states {first}, and the claim is about {}", subject.name);
            let evidence = vec![format!("{first} is asked for ({INTENT})"), claimed_asset(subject)];
            self.out.find(Node::TokenMatching, "intent_asset", summary, evidence);
        }
    }

    /// Returns whether the calldata settles the matter, one way or the other.
    fn compare_moves(&mut self, subject: &Subject, moves: &[Move<'a>]) -> bool {
        let (mut own, others): (Vec<Move<'a>>, Vec<Move<'a>>) =
            moves.iter().partition(|(_, leg)| subject.assets.contains(&leg.asset));
        if own.is_empty() {
            own = self.proceeds(subject);
        }
        if own.is_empty() {
            return self.absent_asset(subject, moves);
        }
        // An unlimited approval has a rule of its own.
        if own.iter().any(|(action, leg)| action.is_approval() && leg.is_all) {
            return true;
        }
        // The right number of the wrong asset, as when a swap runs the other way.
        let is_claimed = |amount: Option<Decimal>| amount.is_some() && amount == self.proposal.claim.amount;
        if !is_claimed(total(&own))
            && let Some(other) =
                others.iter().find(|(it, leg)| is_claimed(leg.amount()) && is_among(it, &own))
        {
            self.wrong_asset(subject, &[*other]);
            return true;
        }
        self.out.compared.push(format!("asset: {}", subject.name));
        self.other_assets(&own, &others);
        let (inward, outward): (Vec<Move<'a>>, Vec<Move<'a>>) =
            own.iter().partition(|(it, _)| it.is_inward());
        let mut is_settled = true;
        for group in [outward, inward].iter().filter(|group| !group.is_empty()) {
            is_settled &= self.compare_total(subject, group);
        }
        is_settled
    }

    /// What a trade brings in, if the claim can be read as being about that.
    fn proceeds(&self, subject: &Subject) -> Vec<Move<'a>> {
        let operation = self.proposal.claim.operation.as_deref();
        let is_given_up = self.intent.amounts_of(&subject.assets).iter().any(|stated| stated.is_exchanged);
        let is_purchase = has_word(operation.unwrap_or(&self.proposal.intent), &["buy"]);
        let applies = |action: &&Action| {
            let fixes_output = action.legs.iter().any(|leg| leg.role == Role::Ceiling);
            is_purchase || action.is_inward() || (!is_given_up && (fixes_output || operation.is_none()))
        };
        let legs = self
            .reading
            .actions
            .iter()
            .filter(applies)
            .flat_map(|it| it.legs.iter().map(move |leg| (it, leg)));
        legs.filter(|(_, leg)| leg.role == Role::Proceeds && subject.assets.contains(&leg.asset)).collect()
    }

    fn absent_asset(&mut self, subject: &Subject, moves: &[Move<'_>]) -> bool {
        let is_unlisted = matches!(subject.assets.as_slice(), [Asset::Named(_)]);
        let doubt = moves.iter().find_map(|(action, leg)| match leg.asset {
            Asset::Unknown => Some(("the calldata does not name the token that it moves".into(), SIMULATE)),
            _ if is_unlisted && !self.tokens.is_listed(&leg.asset) => Some((
                format!("no token on chain {} is known as {}", self.proposal.chain_id, subject.name),
                LIST_THE_TOKEN,
            )),
            Asset::Token(vault) if vault == action.contract && action.kind == Kind::Other => {
                let held = self.tokens.vault_asset(vault).map(Asset::Token);
                let may_hold =
                    held.map_or(!self.tokens.is_listed(&leg.asset), |it| subject.assets.contains(&it));
                may_hold.then(|| {
                    (format!("the call counts shares, and the claim counts {}", subject.name), SIMULATE)
                })
            }
            _ => None,
        });
        match doubt {
            None if !moves.is_empty() => {
                self.wrong_asset(subject, moves);
                return true;
            }
            _ if self.effects.is_some() => {}
            Some((fact, supply)) => self.out.lack(ASSET, fact, supply),
            None if self.is_all_read() => self.out.lack(ASSET, "the calldata shows no amount", SIMULATE),
            None => {}
        }
        false
    }

    fn wrong_asset(&mut self, subject: &Subject, moves: &[Move<'_>]) {
        let Some((_, leg)) = moves.first() else { return };
        let summary =
            format!("the claim is about {}, and the calls have {}", subject.name, leg.show(self.tokens));
        let mut evidence = vec![claimed_asset(subject)];
        evidence.extend(self.describe(moves.iter().map(|(action, _)| *action)));
        self.out.find(Node::TokenMatching, "asset", summary, evidence.clone());

        // The target may be no token at all, in which case mending it would leave a wrong amount.
        let decimals = subject.assets.first().and_then(|asset| self.tokens.decimals(asset));
        if let (None, Some(claimed)) = (leg.decimals, &self.proposal.claim.amount)
            && let Some(amount) = decimals.and_then(|decimals| tokens::whole(leg.units, decimals))
            && amount != *claimed
            && !leg.is_all
        {
            let summary =
                format!("the claim is {claimed} {0}, and as {0} the calls would have {amount}", subject.name);
            self.out.find(Node::AmountMatching, "amount", summary, evidence);
        }
    }

    fn compare_total(&mut self, subject: &Subject, group: &[Move<'_>]) -> bool {
        let claimed = self.proposal.claim.amount.as_ref();
        let Some(mut amount) = total(group) else {
            if self.effects.is_none() && group.iter().any(|(_, leg)| leg.is_all) {
                self.out.lack(AMOUNT, "the calls move the whole balance, whatever that is", SIMULATE);
            } else if self.effects.is_none() {
                self.out.lack(
                    AMOUNT,
                    format!("the decimals of {} are not known", subject.name),
                    LIST_THE_TOKEN,
                );
            }
            return false;
        };
        // An unread call may move the rest.
        if !self.is_all_read()
            && claimed.is_none_or(|it| amount < *it)
            && !group.iter().all(|(it, _)| it.is_approval())
        {
            return false;
        }
        // People state an amount with its fee or without.
        let legs = self.reading.actions.iter().flat_map(|it| it.legs.iter().map(move |leg| (it, leg)));
        let fees: Vec<_> =
            legs.filter(|(_, leg)| leg.role == Role::Fee && subject.assets.contains(&leg.asset)).collect();
        if let Some(gross) =
            total(&fees).and_then(|fees| fees.checked_add(&amount)).filter(|it| Some(it) == claimed)
        {
            amount = gross;
        }
        self.compare_amount(subject, &amount, &self.describe(group.iter().map(|(action, _)| *action)));
        true
    }

    /// Holds an amount, decoded or simulated, against the claim and the intent.
    pub(super) fn compare_amount(&mut self, subject: &Subject, amount: &Decimal, evidence: &[String]) {
        let name = &subject.name;
        let mut differ = |rule, source: &str, asked: String, place: &str| {
            let summary = format!("the {source} {asked}, and the calls have {amount} {name}");
            let evidence = [&[format!("{asked} is asked for ({place})")][..], evidence].concat();
            self.out.find(Node::AmountMatching, rule, summary, evidence);
        };
        let stated = self.intent.amounts_of(&subject.assets);
        let source = match (&self.proposal.claim.amount, stated.first()) {
            (Some(claimed), _) if claimed != amount => {
                return differ("amount", "claim is", format!("{claimed} {name}"), AMOUNT);
            }
            (_, Some(first)) if !self.intent.states(&subject.assets, amount) => {
                return differ("intent_amount", "intent states", first.to_string(), INTENT);
            }
            (Some(_), Some(_)) => "the claim and the intent",
            (Some(_), None) => "the claim",
            (None, Some(_)) => "the intent",
            (None, None) => {
                return self.out.not_compared.push(format!("{amount} {name}: no amount is claimed"));
            }
        };
        self.out.compared.push(format!("amount: {amount} {name}, as in {source}"));
    }

    fn other_assets(&mut self, own: &[Move<'_>], others: &[Move<'a>]) {
        let mut seen = Vec::new();
        for &(action, leg) in others {
            let same: Vec<_> = others.iter().copied().filter(|(_, other)| other.asset == leg.asset).collect();
            let shown = leg.show(self.tokens);
            if total(&same).is_some_and(|amount| self.is_asked_for(&leg.asset, &amount)) {
                self.out.compared.push(format!("also asked for: {shown}"));
            } else if is_among(action, own) && leg.role != Role::Value && self.stated(&leg.asset).is_none() {
                self.out.not_compared.push(format!("{}: {shown}, of which nothing is claimed", leg.label));
            } else if self.is_produced(&leg.asset) && action.kind != Kind::Payment {
                if self.effects.is_none() {
                    self.out.lack(
                        &action.place,
                        format!("{shown} may come from an earlier call or not"),
                        SIMULATE,
                    );
                }
            } else if !seen.contains(&&leg.asset) {
                seen.push(&leg.asset);
                let summary = format!("the calls also have {shown}, which was not asked for");
                self.fault(action, Node::IntentManipulation, "extra_asset", summary);
            }
        }
        for leg in self.reading.actions.iter().flat_map(|action| &action.legs) {
            if leg.role == Role::Fee && !leg.units.is_zero() {
                self.out.not_compared.push(format!("a fee ({}): {}", leg.label, leg.show(self.tokens)));
            }
        }
    }

    fn stated(&self, asset: &Asset) -> Option<&'a Decimal> {
        self.intent.amounts_of(std::slice::from_ref(asset)).first().map(|stated| &stated.amount)
    }

    /// Whether an amount of an asset other than the subject is in the intent, or is the subject wrapped.
    pub(super) fn is_asked_for(&self, asset: &Asset, amount: &Decimal) -> bool {
        let claim = &self.proposal.claim;
        let is_coin = |asset: &Asset| self.tokens.is_native_or_wrapped(asset);
        let is_wrapped_subject = is_coin(asset)
            && claim.amount.as_ref() == Some(amount)
            && claim.asset.as_ref().is_some_and(|name| self.tokens.resolve(name).iter().any(is_coin))
            && self.reading.actions.iter().any(|action| {
                (action.is(Operation::Wrap) || action.is(Operation::Unwrap))
                    && action.moved().all(|leg| leg.amount().as_ref() == Some(amount))
            });
        is_wrapped_subject || self.intent.states(std::slice::from_ref(asset), amount)
    }

    /// Whether one of the calls may bring this asset in.
    fn is_produced(&self, asset: &Asset) -> bool {
        self.reading.actions.iter().any(|action| {
            let mints = action.is(Operation::Deposit) || action.is(Operation::Wrap);
            (mints && *asset == Asset::Token(action.contract))
                || action.legs.iter().any(|leg| leg.role == Role::Proceeds && leg.asset == *asset)
        })
    }
}

fn claimed_asset(subject: &Subject) -> String {
    match subject.assets.first() {
        Some(Asset::Token(address)) => format!("{} is {address} ({ASSET})", subject.name),
        _ => format!("the asset is {} ({ASSET})", subject.name),
    }
}

fn is_among(action: &Action, moves: &[Move<'_>]) -> bool {
    moves.iter().any(|(other, _)| std::ptr::eq(*other, action))
}

fn total(moves: &[Move<'_>]) -> Option<Decimal> {
    moves.iter().try_fold(Decimal::default(), |sum, (_, leg)| sum.checked_add(&leg.amount()?))
}
