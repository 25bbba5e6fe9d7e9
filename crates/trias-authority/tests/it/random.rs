//! Small random institutions, full of cycles, with dates and percents on the edges of the rules.

use std::cell::RefCell;
use std::ops::RangeBounds;

use fastrand::Rng;
use trias_authority::EntityKind::{Agent, Body, Organization, Person};
use trias_authority::RelationshipKind::{self, Controls, Funds, MemberOf, Operates, Owns, Paid};
use trias_authority::facts::{
    Allowance, Designation, DuressReport, Entity, Key, Mandate, Policy, Reauthorization, Relationship,
};
use trias_authority::{
    Approval, Disclosure, DisclosureStatus, Facts, Institution, Link, Method, Party, PastApproval, Percent,
    Request,
};
use trias_input::{Decimal, Source, Timestamp};

const DAY: i64 = 86_400;
const NOW: i64 = 20_000 * DAY;
const MANDATES: [&str; 3] = ["m0", "m1", "m2"];
const ADDRESSES: [&str; 2] = ["0xa", "0xb"];

pub(crate) fn compile(facts: &Facts) -> Institution {
    Institution::compile(facts.clone(), &Source::new("random", "")).unwrap()
}

pub(crate) fn now() -> Timestamp {
    Timestamp::from_unix(NOW)
}

pub(crate) struct Random {
    rng: RefCell<Rng>,
    ids: Vec<String>,
}

impl Random {
    /// Its entities are named `prefix` and a number.
    pub(crate) fn new(seed: u64, prefix: &str) -> Self {
        let mut rng = Rng::with_seed(seed);
        let ids = (0..rng.usize(4..14)).map(|n| format!("{prefix}{n}")).collect();
        Self { rng: RefCell::new(rng), ids }
    }

    pub(crate) fn number(&self, range: impl RangeBounds<usize>) -> usize {
        self.rng.borrow_mut().usize(range)
    }

    pub(crate) fn shuffle<T>(&self, items: &mut [T]) {
        self.rng.borrow_mut().shuffle(items);
    }

    fn one_in(&self, odds: usize) -> bool {
        self.number(..odds) == 0
    }

    fn pick<T: Clone>(&self, items: &[T]) -> T {
        items[self.number(..items.len())].clone()
    }

    fn up_to<T>(&self, most: usize, item: impl Fn() -> T) -> Vec<T> {
        (0..self.number(..=most)).map(|_| item()).collect()
    }

    fn id(&self) -> String {
        self.pick(&self.ids)
    }

    /// Now and then it is left out, or is not in the institution.
    fn party(&self, absent: usize) -> Option<String> {
        (!self.one_in(absent)).then(|| if self.one_in(60) { "stranger".into() } else { self.id() })
    }

    fn percent(&self, among: &[u8]) -> Percent {
        self.pick(among).to_string().parse().unwrap()
    }

    fn usd(&self) -> Decimal {
        self.pick(&[0, 10, 50, 100, 101]).into()
    }

    pub(crate) fn time(&self) -> Timestamp {
        let days = self.pick(&[-800, -730, -365, -90, -30, -5, -5, 0, 0, 30]);
        Timestamp::from_unix(NOW + days * DAY + self.pick(&[-1, 0, 0, 1]))
    }

    fn lately(&self) -> Timestamp {
        if self.one_in(6) { self.time() } else { Timestamp::from_unix(NOW - DAY) }
    }

    fn span(&self, dated: usize) -> (Option<Timestamp>, Option<Timestamp>) {
        let mut ends = [self.time(), self.time()];
        ends.sort();
        (self.one_in(dated).then_some(ends[0]), self.one_in(dated).then_some(ends[1]))
    }

    fn entity(&self, position: usize) -> Entity {
        let kind = self.pick(&[Person, Person, Organization, Organization, Body, Agent]);
        let kind = if position == 0 { Organization } else { kind };
        let key = || {
            let (since, until) = self.span(5);
            with!(Key::new(self.pick(&ADDRESSES)), since = since, until = until, duress = self.one_in(8))
        };
        with!(
            Entity::new(&self.ids[position], kind),
            quorum = (kind == Body && self.one_in(2)).then(|| self.pick(&[1, 2, 3])),
            roles = self.up_to(2, || self.pick(&["r0", "r1", "r2", "r3", "r4"]).into()),
            keys = if self.one_in(4) { self.up_to(3, key) } else { Vec::new() },
            sovereign = self.one_in(10),
            root = (position == 0 || self.one_in(10)).then(|| self.pick(&["law", "law", "vote"]).into()),
        )
    }

    fn relationship(&self, from: String, kind: RelationshipKind, to: String) -> Relationship {
        let (since, until) = if kind == Paid { (Some(self.time()), None) } else { self.span(4) };
        let percent = (kind == Owns || (kind == Funds && !self.one_in(5)))
            .then(|| self.percent(&[2, 3, 5, 10, 15, 20, 25, 26, 30, 30, 50, 51, 100]));
        let relationship = Relationship::new(from, kind, to);
        with!(relationship, percent = percent, since = since, until = until, routine = self.one_in(10))
    }

    /// Entities with holdings, controls and operators, and no other facts.
    pub(crate) fn ownership(&self, most_each: usize) -> Facts {
        let entities = (0..self.ids.len()).map(|position| self.entity(position)).collect();
        let policy = with!(Policy::default(), control_percent = self.percent(&[50, 50, 50, 25, 75]));
        let mut facts = with!(Facts::default(), policy = policy, entities = entities);
        for (position, agent) in facts.entities.iter().enumerate().filter(|(_, entity)| entity.kind == Agent)
        {
            // An operator comes earlier in the list, so operators form no cycle.
            let operator = || self.relationship(self.pick(&self.ids[..position]), Operates, agent.id.clone());
            let handover = self.one_in(3).then(|| self.time());
            facts.relationships.push(with!(operator(), since = None, until = handover));
            if handover.is_some() && !self.one_in(5) {
                facts.relationships.push(with!(operator(), since = handover, until = None));
            }
        }
        for _ in 0..self.number(..=self.ids.len() * most_each) {
            let kind = if self.one_in(12) { Controls } else { Owns };
            add(&mut facts, self.relationship(self.id(), kind, self.id()));
        }
        facts
    }

    pub(crate) fn institution(&self) -> Facts {
        let mut facts = self.ownership(self.pick(&[1, 1, 2]));
        let policy = &mut facts.policy;
        policy.reciprocal_approvals = self.pick(&[1, 2]);
        policy.max_chain_length = self.pick(&[1, 2, 3]);
        policy.recusal_required = self.one_in(4);
        policy.incompatible_roles.extend(self.one_in(2).then(|| ("r0".into(), "r1".into())));
        policy.required_parties.extend(self.one_in(8).then(|| self.pick(Party::ALL)));
        for _ in 0..self.number(..self.ids.len() * 2) {
            add(&mut facts, self.relationship(self.id(), self.pick(RelationshipKind::ALL), self.id()));
        }
        for body in facts.entities.iter().filter(|entity| entity.kind == Body) {
            facts
                .relationships
                .extend(self.up_to(5, || self.relationship(self.id(), MemberOf, body.id.clone())));
        }
        facts.mandates = MANDATES.map(|id| self.mandate(id)).into();
        let mut holders = vec![self.ids[0].clone()];
        for _ in 0..self.number(2..10) {
            let (from, to, (since, until)) = (self.pick(&holders), self.id(), self.span(8));
            let mandate = self.pick(&MANDATES).to_owned();
            if self.one_in(3) {
                facts.reauthorizations.push(Reauthorization::new(&self.ids[0], &to, &mandate, self.time()));
            }
            holders.push(to.clone());
            facts.designations.push(with!(Designation::new(from, to, mandate), since = since, until = until));
        }
        facts.duress_reports = self.up_to(1, || {
            let (since, until) = self.span(1);
            with!(DuressReport::new(self.id()), since = since, until = until)
        });
        facts.approvals = self.up_to(self.pick(&[4, 40]), || {
            let proposer = (!self.one_in(10)).then(|| self.id());
            with!(
                PastApproval::new(self.id(), self.lately()),
                proposer = proposer,
                usd = Some(self.usd()),
                mandate = self.one_in(2).then(|| self.pick(&MANDATES).into()),
            )
        });
        facts
    }

    fn mandate(&self, id: &str) -> Mandate {
        with!(
            Mandate::new(id),
            operations = self.one_in(3).then(|| vec!["transfer".into()]),
            max_usd = self.one_in(3).then(|| 100.into()),
            max_total_usd = self.one_in(3).then(|| 200.into()),
            total_window_days = self.one_in(2).then_some(90),
            independent = self.one_in(3),
            allow = self.up_to(3, || self.pick(Allowance::ALL)),
        )
    }

    /// A walk down the designations from the first entity, now and then with a flaw.
    fn chain(&self, facts: &Facts) -> Vec<Link> {
        let mut chain = Vec::new();
        let mut holder = &self.ids[0];
        for _ in 0..self.number(1..5) {
            let onward: Vec<_> = facts.designations.iter().filter(|fact| fact.from == *holder).collect();
            if onward.is_empty() {
                break;
            }
            let Designation { from, to, mandate, .. } = self.pick(&onward);
            let root = facts.entities[0].root.clone();
            chain.push(Link::new(from, to, mandate, root));
            holder = to;
        }
        let position = self.number(..chain.len());
        match self.number(..80) {
            0 => chain[position].root = None,
            1 => chain[position].root = Some("custom".into()),
            2 => chain[position].mandate = self.pick(&["m0", "m9"]).into(),
            3 => chain[position].to = self.party(9).unwrap_or_else(|| "stranger".into()),
            4 | 5 => drop(chain.remove(position)),
            _ => {}
        }
        chain
    }

    pub(crate) fn request(&self, facts: &Facts) -> Request {
        let chain = self.chain(facts);
        let approver = chain.last().map(|link| link.to.clone()).filter(|_| !self.one_in(40));
        let approver = approver.or_else(|| self.party(2));
        let entity = facts.entities.iter().find(|entity| Some(&entity.id) == approver.as_ref());
        let has_keys = entity.is_some_and(|entity| !entity.keys.is_empty());
        let approval = with!(
            Approval::default(),
            method = (!self.one_in(60)).then(|| if self.one_in(20) {
                self.pick(Method::ALL)
            } else {
                Method::Live
            }),
            signature_valid = (!self.one_in(60)).then(|| !self.one_in(60)),
            signed_at = (!self.one_in(60)).then(|| self.lately()),
            key = (has_keys != self.one_in(20)).then(|| self.pick(&ADDRESSES).into()),
            signers = (!self.one_in(4)).then(|| self.up_to(20, || self.id())),
            recused = self.up_to(2, || self.id()),
        );
        let disclosure = || {
            with!(
                Disclosure::new(now(), DisclosureStatus::Active),
                interest_type = Some(self.pick(&["financial", "personal"]).into()),
                counterparty = self.party(30),
                date = self.lately(),
                status =
                    if self.one_in(4) { self.pick(DisclosureStatus::ALL) } else { DisclosureStatus::Active },
                percent = self.one_in(2).then(|| self.percent(&[4, 5])),
            )
        };
        with!(
            Request::default(),
            actor = self.party(40),
            proposer = self.party(3),
            executor = self.party(2),
            beneficiary = self.party(4),
            operation = (!self.one_in(30)).then(|| if self.one_in(10) { "swap" } else { "transfer" }.into()),
            value_usd = (!self.one_in(30)).then(|| self.usd()),
            recipient = self.one_in(2).then(|| self.pick(&ADDRESSES).into()),
            has_transactions = self.one_in(2),
            relationship_to_requester = Some(if self.one_in(60) { "self" } else { "peer" }.into()),
            disclosures = self.up_to(2, disclosure),
            approval = (!self.one_in(80)).then_some(approval),
            approver = approver,
            chain = chain,
        )
    }
}

/// Adds a relationship, unless the institution would be refused for it.
fn add(facts: &mut Facts, new: Relationship) {
    let begins_before_end =
        |a: &Relationship, b: &Relationship| a.since.zip(b.until).is_none_or(|(a, b)| a < b);
    let repeats = facts.relationships.iter().any(|old| {
        (&old.from, old.kind, &old.to) == (&new.from, new.kind, &new.to)
            && begins_before_end(old, &new)
            && begins_before_end(&new, old)
    });
    let is_refused = match new.kind {
        Owns | Funds => repeats,
        Operates => facts.entities.iter().any(|entity| entity.id == new.to && entity.kind == Agent),
        _ => false,
    };
    if !is_refused {
        facts.relationships.push(new);
    }
}
