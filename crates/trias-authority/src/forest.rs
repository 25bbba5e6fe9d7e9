//! Shortcuts up chains of control, so that a check does not pay for their depth.
//!
//! Most controlled entities have a *sole parent*: an entity that controls it alone, while all its other
//! holders together could not. Whoever else controls it then does so through that parent. Sole parents
//! form a forest, and each branch carries the time for which it holds. Outside that time it is not
//! used, so a shortcut can only save work and never changes an answer.

use crate::model::{Edge, Id, Span, Table};
use crate::percent::Total;
use crate::{Institution, RelationshipKind};

#[derive(Clone, Debug, Default)]
pub(crate) struct Forest(Table<Branch>);

#[derive(Clone, Copy, Debug)]
struct Branch {
    parent: Id,
    to_parent: Span,
    top: Id,
    /// When every branch from here to the top holds.
    to_top: Span,
    depth: u32,
    /// An ancestor at a skew-binary distance, by which any other is reached in logarithmic time.
    skip: Id,
    to_skip: Span,
}

impl Branch {
    fn top(id: Id) -> Self {
        let (to_parent, to_top, to_skip) = (Span::NEVER, Span::ALWAYS, Span::ALWAYS);
        Self { parent: id, to_parent, top: id, to_top, depth: 0, skip: id, to_skip }
    }
}

impl Forest {
    pub(crate) fn new(institution: &Institution) -> Self {
        let mut branches = Table(institution.entities.ids().map(Branch::top).collect());
        let mut seen = Table(vec![false; branches.0.len()]);
        let mut path = Vec::new();
        for start in branches.ids() {
            let mut id = start;
            while !std::mem::replace(&mut seen[id], true) {
                let Some(edge) = sole_parent(institution, id) else { break };
                path.push(edge);
                id = edge.from;
            }
            // If the walk has met itself, the entity where it did becomes a top.
            for edge in path.drain(..).rev().filter(|edge| edge.to != id) {
                let parent = branches[edge.from];
                let above = branches[parent.skip];
                let doubles = parent.depth - above.depth == above.depth - branches[above.skip].depth;
                let beyond = if doubles { parent.to_skip.intersect(above.to_skip) } else { Span::ALWAYS };
                branches[edge.to] = Branch {
                    parent: edge.from,
                    to_parent: edge.span,
                    top: parent.top,
                    to_top: parent.to_top.intersect(edge.span),
                    depth: parent.depth + 1,
                    skip: if doubles { above.skip } else { edge.from },
                    to_skip: beyond.intersect(edge.span),
                };
            }
        }
        Self(branches)
    }

    /// Follows sole parents from `id` as far as they hold at `now`, but not past `stop`.
    pub(crate) fn climb(&self, id: Id, stop: Option<Id>, now: i64) -> Id {
        let end = self.highest(id, now);
        stop.filter(|stop| self.0[*stop].depth >= self.0[end].depth && self.is_above(*stop, id))
            .unwrap_or(end)
    }

    fn highest(&self, mut id: Id, now: i64) -> Id {
        loop {
            id = match &self.0[id] {
                branch if branch.to_top.contains(now) => return branch.top,
                branch if branch.to_skip.contains(now) => branch.skip,
                branch if branch.to_parent.contains(now) => branch.parent,
                _ => return id,
            };
        }
    }

    fn is_above(&self, ancestor: Id, mut id: Id) -> bool {
        let depth = self.0[ancestor].depth;
        while self.0[id].depth > depth {
            let branch = &self.0[id];
            id = if self.0[branch.skip].depth >= depth { branch.skip } else { branch.parent };
        }
        id == ancestor
    }
}

/// The most recent edge that gives control of `id` by itself, if nobody else can have control while it lasts.
fn sole_parent(institution: &Institution, id: Id) -> Option<&Edge> {
    let threshold = institution.policy.control_percent;
    let suffices = |edge: &&Edge| edge.kind != RelationshipKind::Owns || edge.share > threshold;
    let edges = institution.levers_on(id);
    let parent = edges.clone().filter(suffices).max_by_key(|edge| edge.span.until)?;
    let mut rivals =
        edges.filter(|edge| edge.from != parent.from && !edge.span.intersect(parent.span).is_empty());
    let is_sole = rivals.clone().map(|edge| edge.share).sum::<Total>() <= threshold.into()
        && !rivals.any(|edge| suffices(&edge));
    // A group does not reach through a sovereign, so no shortcut may end at one.
    (is_sole && !institution.entities[parent.from].sovereign).then_some(parent)
}
