//! A plain, slow reading of `docs/authority.md`, which shares no code with the engine: every set is
//! listed in full, and every question scans the facts. It expects exact ids and whole numbers.

mod rules;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use trias_authority::RelationshipKind::{
    self, Controls, EmployedBy, Family, Funds, LendsTo, Operates, Owns, ReportsTo,
};
use trias_authority::facts::{Entity, Mandate, Relationship};
use trias_authority::{EntityKind, Facts};
use trias_input::Timestamp;

pub(crate) use rules::judge;

pub(crate) type Set<'a> = BTreeSet<&'a str>;

/// The terms of the rules, at one time.
pub(crate) struct Terms<'a> {
    facts: &'a Facts,
    now: Timestamp,
    controlled: BTreeMap<&'a str, Set<'a>>,
}

fn number(value: impl Display) -> u64 {
    value.to_string().parse().unwrap()
}

fn share(fact: &Relationship) -> u64 {
    fact.percent.map_or(100, number)
}

fn live(since: Option<Timestamp>, until: Option<Timestamp>, time: Timestamp) -> bool {
    since.is_none_or(|since| since <= time) && until.is_none_or(|until| time < until)
}

/// Applies `step` to the set so far, until that adds nothing.
fn closure<'a>(mut set: Set<'a>, step: impl Fn(&Set<'a>) -> Set<'a>) -> Set<'a> {
    loop {
        let next = step(&set);
        if next.is_subset(&set) {
            return set;
        }
        set.extend(next);
    }
}

impl<'a> Terms<'a> {
    pub(crate) fn new(facts: &'a Facts, now: Timestamp) -> Self {
        let mut terms = Self { facts, now, controlled: BTreeMap::new() };
        let holdings: Vec<_> = terms.live(Owns).map(|fact| (fact, share(fact))).collect();
        let threshold = number(facts.policy.control_percent);
        let controlled_by = |a: &'a str| {
            closure(Set::new(), |controlled| {
                let is_ours = |id: &str| id == a || controlled.contains(id);
                let held = |b: &str| -> u64 {
                    let ours = holdings.iter().filter(|(fact, _)| fact.to == b && is_ours(&fact.from));
                    ours.map(|(_, share)| share).sum()
                };
                let outright = terms.live(Controls).chain(terms.live(Operates));
                let outright = outright.filter(|fact| is_ours(&fact.from)).map(|fact| &*fact.to);
                outright.chain(terms.ids().filter(|b| held(b) > threshold)).collect()
            })
        };
        terms.controlled = terms.ids().map(|a| (a, controlled_by(a))).collect();
        terms
    }

    fn ids(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.facts.entities.iter().map(|entity| &*entity.id)
    }

    fn entity(&self, id: &str) -> Option<&'a Entity> {
        self.facts.entities.iter().find(|entity| entity.id == id)
    }

    fn mandate(&self, id: &str) -> Option<&'a Mandate> {
        self.facts.mandates.iter().find(|mandate| mandate.id == id)
    }

    fn days_ago(&self, days: u32) -> Timestamp {
        Timestamp::from_unix(self.now.unix() - i64::from(days) * 86_400)
    }

    fn within(&self, days: u32, time: Timestamp) -> bool {
        self.days_ago(days) <= time && time <= self.now
    }

    fn all(&self, kind: RelationshipKind) -> impl Iterator<Item = &'a Relationship> + use<'a> {
        self.facts.relationships.iter().filter(move |fact| fact.kind == kind)
    }

    fn live(&self, kind: RelationshipKind) -> impl Iterator<Item = &'a Relationship> {
        self.all(kind).filter(|fact| live(fact.since, fact.until, self.now))
    }

    fn recent(&self, kind: RelationshipKind) -> impl Iterator<Item = &'a Relationship> {
        self.all(kind).filter(|fact| {
            let is_cooling = |until| self.within(self.facts.policy.cooling_off_days, until);
            !fact.routine && (live(fact.since, fact.until, self.now) || fact.until.is_some_and(is_cooling))
        })
    }

    pub(crate) fn group(&self, e: &'a str) -> Set<'a> {
        let controllers = self.ids().filter(|c| *c == e || self.controlled[c].contains(e));
        let mut group = Set::from([e]);
        for controller in controllers.filter(|c| !self.entity(c).unwrap().sovereign) {
            group.insert(controller);
            group.extend(&self.controlled[controller]);
        }
        group
    }

    fn principal(&self, e: &'a str) -> &'a str {
        match self.live(Operates).find(|fact| fact.to == e) {
            Some(fact) if self.entity(e).unwrap().kind == EntityKind::Agent => self.principal(&fact.from),
            _ => e,
        }
    }

    fn with_family(&self, set: &Set<'a>) -> Set<'a> {
        let pairs = self.recent(Family).filter(|fact| set.contains(&*fact.from) || set.contains(&*fact.to));
        pairs.flat_map(|fact| [&*fact.from, &*fact.to]).chain(set.iter().copied()).collect()
    }

    fn managers(&self, e: &'a str) -> Set<'a> {
        closure(Set::new(), |above| {
            let lines = self.live(ReportsTo).filter(|fact| fact.from == e || above.contains(&*fact.from));
            lines.map(|fact| &*fact.to).collect()
        })
    }

    fn circle(&self, x: &'a str, actor: &Set<'a>) -> Set<'a> {
        let near = self.with_family(&Set::from([x, self.principal(x)]));
        let controlled: Set<'a> = near.iter().flat_map(|id| &self.controlled[id]).copied().collect();
        &near | &(&controlled - actor)
    }

    fn leads(&self, kind: RelationshipKind, from: &Set<'_>, to: &Set<'_>) -> bool {
        self.recent(kind).any(|fact| from.contains(&*fact.from) && to.contains(&*fact.to))
    }

    /// Each pair counts once, with its largest recent percent.
    fn together(&self, kind: RelationshipKind, from: &Set<'_>, to: &str) -> u64 {
        let largest = |id| self.recent(kind).filter(|fact| fact.from == id && fact.to == to).map(share).max();
        from.iter().copied().filter_map(largest).sum()
    }

    fn is_tied(&self, x: &'a str, group: &Set<'a>, actor: &Set<'a>) -> bool {
        let (circle, policy) = (self.circle(x, actor), &self.facts.policy);
        let jobs = self.recent(EmployedBy).filter(|job| circle.contains(&*job.from));
        let employers = jobs.map(|job| &*job.to).filter(|employer| !actor.contains(employer));
        !circle.is_disjoint(group)
            || self.leads(EmployedBy, &circle, group)
            || self.leads(LendsTo, &circle, group)
            || self.leads(LendsTo, group, &circle)
            || (employers.chain(circle.iter().copied()))
                .any(|id| self.together(Funds, group, id) >= number(policy.dependence_percent))
            || group.iter().any(|id| self.together(Owns, &circle, id) >= number(policy.material_percent))
            || circle.iter().any(|id| self.together(Owns, group, id) >= number(policy.influence_percent))
            || self.leads(Controls, group, &circle)
    }
}
