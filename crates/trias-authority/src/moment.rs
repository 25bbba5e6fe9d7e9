//! The institution at one point in time: what is live, what is recent, and who answers for whom.

use std::cell::RefCell;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use trias_input::Timestamp;

use crate::RelationshipKind::{Family, MemberOf, Operates};
use crate::control::Heads;
use crate::facts::Policy;
use crate::model::{Edge, Entity, Grant, Id, Span};
use crate::{EntityKind, Institution, RelationshipKind};

pub(crate) struct Moment<'a> {
    pub(crate) institution: &'a Institution,
    pub(crate) policy: &'a Policy,
    pub(crate) now: Timestamp,
    pub(crate) cooling_off: Span,
    /// The heads that took a search to find.
    pub(crate) known_heads: RefCell<FxHashMap<Id, Heads>>,
}

impl<'a> Moment<'a> {
    pub(crate) fn new(institution: &'a Institution, now: Timestamp) -> Self {
        let policy = &institution.policy;
        let cooling_off = Span::within(policy.cooling_off_days, now);
        Self { institution, policy, now, cooling_off, known_heads: RefCell::default() }
    }

    pub(crate) fn entity(&self, id: Id) -> &'a Entity {
        &self.institution.entities[id]
    }

    pub(crate) fn name(&self, id: Id) -> &'a str {
        &self.entity(id).name
    }

    pub(crate) fn is_live(&self, span: Span) -> bool {
        span.contains(self.now.unix())
    }

    fn is_recent(&self, edge: &Edge) -> bool {
        !edge.routine && (self.is_live(edge.span) || self.cooling_off.contains(edge.span.until))
    }

    pub(crate) fn live_from(&self, id: Id, kind: RelationshipKind) -> impl Iterator<Item = &'a Edge> + Clone {
        self.institution.edges_from(id, kind).filter(|edge| self.is_live(edge.span))
    }

    pub(crate) fn live_to(&self, id: Id, kind: RelationshipKind) -> impl Iterator<Item = &'a Edge> + Clone {
        self.institution.edges_to(id, kind).filter(|edge| self.is_live(edge.span))
    }

    pub(crate) fn recent_from(&self, id: Id, kind: RelationshipKind) -> impl Iterator<Item = &'a Edge> {
        self.institution.edges_from(id, kind).filter(|edge| self.is_recent(edge))
    }

    pub(crate) fn recent_to(&self, id: Id, kind: RelationshipKind) -> impl Iterator<Item = &'a Edge> {
        self.institution.edges_to(id, kind).filter(|edge| self.is_recent(edge))
    }

    pub(crate) fn recent_family(&self, id: Id) -> impl Iterator<Item = &'a Edge> {
        self.recent_from(id, Family).chain(self.recent_to(id, Family))
    }

    pub(crate) fn designations_from(&self, id: Id) -> impl Iterator<Item = &'a Grant> {
        self.live_designations(if self.entity(id).designates {
            self.institution.designations_from.row(id)
        } else {
            &[]
        })
    }

    pub(crate) fn designations_to(&self, id: Id) -> impl Iterator<Item = &'a Grant> {
        self.live_designations(self.institution.designations_to.row(id))
    }

    fn live_designations(&self, row: &'a [Grant]) -> impl Iterator<Item = &'a Grant> {
        row.iter().filter(|grant| self.is_live(grant.span))
    }

    /// One live `member_of` for each member of `body`.
    pub(crate) fn seats(&self, body: Id) -> SmallVec<[&'a Edge; 8]> {
        let mut seats: SmallVec<[&Edge; 8]> = self.live_to(body, MemberOf).collect();
        seats.sort_by_key(|seat| seat.from);
        seats.dedup_by_key(|seat| seat.from);
        seats
    }

    /// The `operates` edges from an agent up to its principal. Compiling has ruled out a cycle.
    pub(crate) fn operators(&self, id: Id) -> impl Iterator<Item = &'a Edge> {
        let operator =
            |id| (self.entity(id).kind == EntityKind::Agent).then(|| self.live_to(id, Operates).next())?;
        std::iter::successors(operator(id), move |edge| operator(edge.from))
    }

    pub(crate) fn principal(&self, id: Id) -> Id {
        self.entity(id).principal.unwrap_or_else(|| self.operators(id).last().map_or(id, |edge| edge.from))
    }

    /// Every entity whose principal is `principal`, itself first.
    pub(crate) fn answered_for_by(&self, principal: Id) -> SmallVec<[Id; 4]> {
        let mut all: SmallVec<_> = smallvec![principal];
        let mut next = 0;
        while let Some(&id) = all.get(next) {
            let operated = self.live_from(id, Operates).map(|edge| edge.to);
            operated.filter(|id| self.entity(*id).kind == EntityKind::Agent).for_each(|id| all.push(id));
            next += 1;
        }
        all
    }
}
