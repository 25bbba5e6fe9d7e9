//! Rules out a tie in advance: most people have nothing to do with most groups.

use std::collections::VecDeque;

use crate::RelationshipKind::{
    Controls, EmployedBy, Family, Funds, LendsTo, MemberOf, Operates, Owns, Paid, ReportsTo,
};
use crate::model::{Id, Table};
use crate::{Institution, RelationshipKind};

/// What could ever be reached from an entity. It is a Bloom filter of ids, so it may hold one too many and
/// never one too few.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Horizon(u64);

impl Horizon {
    pub(crate) fn of(id: Id) -> Self {
        let hash = (id.position() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Self((1 << (hash >> 58)) | (1 << ((hash >> 52) & 63)))
    }

    pub(crate) fn may_hold(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Gives every entity all whom it ever reports to, at any distance.
pub(crate) fn survey_managers(institution: &mut Institution) {
    let mut above = Table(vec![Horizon::default(); institution.entities.0.len()]);
    let mut pending: VecDeque<Id> = above.ids().collect();
    // An entity comes round again only when it has gained a bit.
    while let Some(id) = pending.pop_front() {
        let line = above[id].with(Horizon::of(id));
        for edge in institution.edges_to(id, ReportsTo) {
            if !above[edge.from].may_hold(line) {
                above[edge.from] = above[edge.from].with(line);
                pending.push_back(edge.from);
            }
        }
    }
    for id in above.ids() {
        institution.entities[id].managers = above[id];
    }
}

/// Gives every entity the [blocs](crate::blocs) that a tie, a board seat or a payment could lead to, its own
/// among them. A rule that follows a new kind of path must add that path here.
pub(crate) fn survey_ties(institution: &mut Institution) {
    let Institution { entities, edges, .. } = institution;
    let own = Table(entities.0.iter().map(|entity| Horizon::of(entity.bloc).0).collect());

    // Two paths take a second step: to the funders of an employer, and to the family of a payer.
    let (mut funders, mut family) = (own.clone(), own.clone());
    let of_kind = |kind: RelationshipKind| edges.0.iter().filter(move |edge| edge.kind == kind);
    for edge in of_kind(Funds) {
        funders[edge.to] |= own[edge.from];
    }
    for edge in of_kind(Family) {
        family[edge.to] |= own[edge.from];
        family[edge.from] |= own[edge.to];
    }

    let mut seen = own.clone();
    for edge in &edges.0 {
        let (outward, inward) = match edge.kind {
            Owns | LendsTo => (own[edge.to], own[edge.from]),
            EmployedBy => (funders[edge.to], 0),
            MemberOf => (own[edge.to], 0),
            Controls | Funds => (0, own[edge.from]),
            Paid => (0, family[edge.from]),
            Operates | ReportsTo | Family => continue,
        };
        seen[edge.from] |= outward;
        seen[edge.to] |= inward;
    }
    for (entity, bits) in entities.0.iter_mut().zip(seen.0) {
        entity.ties = Horizon(bits);
    }
}
