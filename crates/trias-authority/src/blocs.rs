//! Rules out control in advance, so that a check does not pay for holdings that can never add up to it.
//!
//! A *bloc* is a set of entities that control might join, if every fact held at once and in both
//! directions. Whoever controls an entity is in its bloc, and so is all that they control it through.
//! Two entities in different blocs are therefore never in one group, and only a relationship within a
//! bloc, a *lever*, can bear on control. The thousand small shareholders of a company have no lever on it.

use std::cmp::Reverse;
use std::collections::VecDeque;

use crate::RelationshipKind::{Controls, Operates, Owns};
use crate::model::{Edge, Id, Rows, Table};
use crate::percent::Total;
use crate::{Institution, Percent};

/// Gives every entity its bloc, and indexes the levers.
pub(crate) fn form(institution: &mut Institution) {
    let mut merger = Merger::new(institution);
    for edge in institution.edges.0.iter().filter(|edge| matches!(edge.kind, Controls | Operates)) {
        merger.merge(edge.from, edge.to);
    }
    while let Some(id) = merger.pending.pop_front() {
        merger.is_pending[id] = false;
        merger.join_majorities(id);
    }
    let blocs = merger.of;
    for id in blocs.ids() {
        institution.entities[id].bloc = blocs[id];
    }
    let levers = (institution.edges.0.iter())
        .filter(|edge| matches!(edge.kind, Controls | Operates | Owns) && blocs[edge.from] == blocs[edge.to]);
    levers.clone().for_each(|edge| institution.entities[edge.from].has_levers = true);
    institution.levers_from = Rows::new(levers.clone().map(|edge| (edge.from, edge.id)));
    institution.levers_to = Rows::new(levers.map(|edge| (edge.to, edge.id)));
}

impl Institution {
    /// The relationships by which `id` can have a part in controlling another, live or not.
    pub(crate) fn levers_of(&self, id: Id) -> impl Iterator<Item = &Edge> + Clone {
        self.levers_from.row(id).iter().map(|edge| &self.edges[*edge])
    }

    /// The relationships that can bear on who controls `id`, live or not.
    pub(crate) fn levers_on(&self, id: Id) -> impl Iterator<Item = &Edge> + Clone {
        self.levers_to.row(id).iter().map(|edge| &self.edges[*edge])
    }
}

struct Merger<'a> {
    institution: &'a Institution,
    /// Each entity's bloc, by the id of one member.
    of: Table<Id>,
    /// The members of each bloc form a ring.
    next: Table<Id>,
    sizes: Table<u32>,
    /// The entities whose holders have yet to be added up, or to be added up again.
    pending: VecDeque<Id>,
    is_pending: Table<bool>,
}

impl<'a> Merger<'a> {
    fn new(institution: &'a Institution) -> Self {
        let ids = institution.entities.ids();
        Self {
            institution,
            of: Table(ids.clone().collect()),
            next: Table(ids.clone().collect()),
            sizes: Table(ids.clone().map(|_| 1).collect()),
            pending: ids.clone().collect(),
            is_pending: Table(ids.map(|_| true).collect()),
        }
    }

    /// Merges `id` with each bloc that holds enough of it, counting every holder at its largest.
    fn join_majorities(&mut self, id: Id) {
        let mut holdings: Vec<(Id, Id, Percent)> = self
            .institution
            .edges_to(id, Owns)
            .map(|edge| (self.of[edge.from], edge.from, edge.share))
            .collect();
        holdings.sort_unstable_by_key(|&(bloc, holder, share)| (bloc, holder, Reverse(share)));
        holdings.dedup_by_key(|(_, holder, _)| *holder);
        let threshold = Total::from(self.institution.policy.control_percent);
        for of_bloc in holdings.chunk_by(|a, b| a.0 == b.0) {
            if let [(_, holder, _), ..] = of_bloc
                && of_bloc.iter().map(|(.., share)| *share).sum::<Total>() > threshold
            {
                self.merge(*holder, id);
            }
        }
    }

    /// The smaller bloc moves, so that no entity moves more than a logarithmic number of times.
    fn merge(&mut self, one: Id, other: Id) {
        let (a, b) = (self.of[one], self.of[other]);
        if a == b {
            return;
        }
        let (small, large) = if self.sizes[a] < self.sizes[b] { (a, b) } else { (b, a) };
        let mut member = small;
        while std::mem::replace(&mut self.of[member], large) == small {
            for holding in self.institution.edges_from(member, Owns) {
                if !std::mem::replace(&mut self.is_pending[holding.to], true) {
                    self.pending.push_back(holding.to);
                }
            }
            member = self.next[member];
        }
        self.next.0.swap(small.position(), large.position());
        self.sizes[large] += self.sizes[small];
    }
}
