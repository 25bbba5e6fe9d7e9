//! Control, and the groups that it forms.
//!
//! A group is never listed, since it may have thousands of members. Two entities are in each other's
//! group exactly when they share a *head*, and heads are found by looking upwards only.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::RelationshipKind::Owns;
use crate::horizon::Horizon;
use crate::model::{Edge, Id};
use crate::moment::Moment;
use crate::percent::Total;

/// Of an entity and its controllers, sovereigns aside, at least all the topmost.
pub(crate) type Heads = SmallVec<[Id; 4]>;

/// group(`of`).
#[derive(Clone, Copy)]
pub(crate) struct Group {
    pub(crate) of: Id,
    bloc: Id,
    /// What the horizon of anyone tied to it holds.
    pub(crate) mark: Horizon,
}

/// The part of the graph that can bear on who controls one entity.
struct Upstream<'a> {
    /// That entity first, the most distant last.
    entities: Vec<Id>,
    edges_from: FxHashMap<Id, SmallVec<[&'a Edge; 2]>>,
}

impl<'a> Moment<'a> {
    pub(crate) fn group(&self, of: Id) -> Group {
        let bloc = self.entity(of).bloc;
        Group { of, bloc, mark: Horizon::of(bloc) }
    }

    pub(crate) fn is_in(&self, id: Id, group: &Group) -> bool {
        id == group.of || (self.entity(id).bloc == group.bloc && self.shared_head(id, group.of).is_some())
    }

    pub(crate) fn shared_head(&self, one: Id, other: Id) -> Option<Id> {
        let theirs = self.heads(other);
        self.heads(one).into_iter().find(|head| theirs.contains(head))
    }

    /// Whether `controller` controls `target`, which is another entity.
    pub(crate) fn controls(&self, controller: Id, target: Id) -> bool {
        let climb = |id| self.institution.forest.climb(id, Some(controller), self.now.unix());
        let top = climb(target);
        top == controller
            || (self.is_contested(top)
                && self.spread_in(controller, &self.upstream(top, climb)).contains(&top))
    }

    /// All that `controller` controls.
    pub(crate) fn controlled_by(&self, controller: Id) -> Vec<Id> {
        self.spread(controller, |id| self.institution.levers_of(id).filter(|edge| self.is_live(edge.span)))
    }

    /// The relationships by which `controller` controls `target`, from the top down.
    pub(crate) fn proof_of_control(&self, controller: Id, target: Id) -> Vec<&'a Edge> {
        let gained = self.spread_in(controller, &self.upstream(target, |id| id));
        let mut rank: FxHashMap<Id, usize> = gained.into_iter().zip(1..).collect();
        rank.insert(controller, 0);
        let mut proof = Vec::new();
        let mut proven = FxHashSet::from_iter([controller]);
        let mut pending = vec![target];
        while let Some(id) = pending.pop() {
            if !proven.insert(id) {
                continue;
            }
            // Only what was gained earlier may be relied on, or a cycle would prove itself.
            let earlier = |edge: &&Edge| rank.get(&edge.from).is_some_and(|from| Some(from) < rank.get(&id));
            let mut edges: Vec<&Edge> = self.influences(id).filter(earlier).collect();
            let suffices = |edge: &&&Edge| edge.kind != Owns || edge.share > self.policy.control_percent;
            if let Some(&edge) = edges.iter().find(suffices) {
                edges = vec![edge];
            }
            pending.extend(edges.iter().map(|edge| edge.from));
            proof.extend(edges);
        }
        proof.sort_by_key(|edge| rank.get(&edge.to));
        proof
    }

    pub(crate) fn heads(&self, id: Id) -> Heads {
        let climb = |id| self.institution.forest.climb(id, None, self.now.unix());
        let top = climb(id);
        if let Some(heads) = self.known_heads.borrow().get(&top) {
            return heads.clone();
        }
        if !self.is_contested(top) {
            return if self.entity(top).sovereign { Heads::new() } else { smallvec![top] };
        }
        let upstream = self.upstream(top, climb);
        let mut heads = Heads::new();
        let mut beneath = FxHashSet::default();
        for &candidate in upstream.entities.iter().rev() {
            if self.entity(candidate).sovereign || beneath.contains(&candidate) {
                continue;
            }
            let controlled = self.spread_in(candidate, &upstream);
            let is_head = candidate == top || controlled.contains(&top);
            if is_head {
                heads.push(candidate);
            }
            // In a cycle of control none is above the others, so each must be tried.
            if !(is_head && controlled.contains(&candidate)) {
                beneath.extend(controlled);
            }
        }
        self.known_heads.borrow_mut().insert(top, heads.clone());
        heads
    }

    /// Whether anyone could control `id`.
    fn is_contested(&self, id: Id) -> bool {
        self.influences(id).next().is_some()
    }

    /// The live edges that can help to control `id`. Holdings cannot if all of them together are too small.
    fn influences(&self, id: Id) -> impl Iterator<Item = &'a Edge> {
        let levers = self.institution.levers_on(id).filter(|edge| self.is_live(edge.span));
        let held: Total = levers.clone().filter(|edge| edge.kind == Owns).map(|edge| edge.share).sum();
        let holdings_matter = held > self.policy.control_percent.into();
        levers.filter(move |edge| holdings_matter || edge.kind != Owns)
    }

    /// Each edge is credited to `climb` of its source, which skips chains of sole parents.
    fn upstream(&self, target: Id, climb: impl Fn(Id) -> Id) -> Upstream<'a> {
        let mut upstream = Upstream { entities: vec![target], edges_from: FxHashMap::default() };
        let mut next = 0;
        while let Some(&id) = upstream.entities.get(next) {
            for edge in self.influences(id) {
                let from = climb(edge.from);
                let edges = upstream.edges_from.entry(from).or_default();
                if edges.is_empty() && from != target {
                    upstream.entities.push(from);
                }
                edges.push(edge);
            }
            next += 1;
        }
        upstream
    }

    fn spread_in(&self, controller: Id, upstream: &Upstream<'a>) -> Vec<Id> {
        self.spread(controller, |id| upstream.edges_from.get(&id).into_iter().flatten().copied())
    }

    /// The least fixed point of control from `controller`, in the order in which it is gained.
    fn spread<I: Iterator<Item = &'a Edge>>(&self, controller: Id, edges_from: impl Fn(Id) -> I) -> Vec<Id> {
        let threshold = Total::from(self.policy.control_percent);
        let mut held = FxHashMap::<Id, Total>::default();
        let mut is_gained = FxHashSet::default();
        let mut gained = Vec::new();
        let mut next = 0;
        let mut holder = Some(controller);
        while let Some(id) = holder {
            for edge in edges_from(id) {
                let wins = edge.kind != Owns || {
                    let total = held.entry(edge.to).or_default();
                    *total += edge.share;
                    *total > threshold
                };
                if wins && is_gained.insert(edge.to) {
                    gained.push(edge.to);
                }
            }
            // A controller that comes to control itself has had its holdings counted already.
            next += usize::from(gained.get(next) == Some(&controller));
            holder = gained.get(next).copied();
            next += 1;
        }
        gained
    }
}
