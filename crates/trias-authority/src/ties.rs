//! Circles, and what ties one to a group.

use std::cmp::Reverse;

use smallvec::SmallVec;

use crate::Percent;
use crate::RelationshipKind::{Controls, EmployedBy, Funds, LendsTo, Owns};
use crate::control::Group;
use crate::horizon::Horizon;
use crate::model::{Edge, Id};
use crate::moment::Moment;
use crate::percent::Total;

/// circle(`of`): those whose interests count as its own.
pub(crate) struct Circle<'a> {
    pub(crate) of: Id,
    /// Each once, in the order of their ids.
    pub(crate) members: SmallVec<[(Id, Bond<'a>); 4]>,
    ties: Horizon,
}

/// Why someone is in a circle.
#[derive(Clone, Copy)]
pub(crate) enum Bond<'a> {
    Itself,
    Principal,
    Family(&'a Edge),
    ControlledBy(Id),
}

impl Circle<'_> {
    pub(crate) fn ids(&self) -> impl Iterator<Item = Id> {
        self.members.iter().map(|(id, _)| *id)
    }

    /// False if nobody in it is in the group, and no tie, board seat or payment can lead there.
    pub(crate) fn may_reach(&self, group: &Group) -> bool {
        self.ties.may_hold(group.mark)
    }
}

type Edges<'a> = SmallVec<[&'a Edge; 4]>;

/// The path from a circle to a group: `near` in the circle, `edges` between, `far` in the group.
pub(crate) struct Tie<'a> {
    pub(crate) near: Vec<Id>,
    pub(crate) edges: Vec<&'a Edge>,
    pub(crate) far: Vec<Id>,
    pub(crate) sum: Option<Sum>,
}

/// Percentages that reach a threshold of the policy.
pub(crate) struct Sum {
    pub(crate) total: Total,
    pub(crate) key: &'static str,
    pub(crate) threshold: Percent,
}

impl<'a> Tie<'a> {
    pub(crate) fn by(near: Id, edge: &'a Edge) -> Self {
        Self { near: vec![near], edges: vec![edge], far: vec![edge.other_end(near)], sum: None }
    }
}

impl<'a> Moment<'a> {
    pub(crate) fn circle(&self, of: Id, actor: Option<&Group>) -> Circle<'a> {
        let mut members = SmallVec::new();
        let principal = Some((self.principal(of), Bond::Principal)).filter(|(principal, _)| *principal != of);
        for (id, bond) in [(of, Bond::Itself)].into_iter().chain(principal) {
            members.push((id, bond));
            self.recent_family(id).for_each(|edge| members.push((edge.other_end(id), Bond::Family(edge))));
        }
        let is_inside = |id| actor.is_some_and(|group| self.is_in(id, group));
        let holders = members.iter().map(|(id, _)| *id).filter(|id| self.entity(*id).has_levers);
        for id in holders.collect::<Vec<_>>() {
            // What a member of the actor's group controls is in that group too, however much it is.
            if self.entity(id).sovereign || !is_inside(id) {
                let outside = self.controlled_by(id).into_iter().filter(|controlled| !is_inside(*controlled));
                members.extend(outside.map(|controlled| (controlled, Bond::ControlledBy(id))));
            }
        }
        // The sort is stable, so each keeps the bond that was found first.
        members.sort_by_key(|(id, _)| *id);
        members.dedup_by_key(|(id, _)| *id);
        let ties = members.iter().fold(Horizon::default(), |ties, (id, _)| ties.with(self.entity(*id).ties));
        Circle { of, members, ties }
    }

    /// Those of the circle from whom something may lead to the group.
    pub(crate) fn near(&self, circle: &Circle<'a>, group: &Group) -> impl Iterator<Item = Id> {
        circle.ids().filter(|id| self.entity(*id).ties.may_hold(group.mark))
    }

    /// Someone of the circle who is in the group.
    pub(crate) fn overlap(&self, circle: &Circle<'a>, group: &Group) -> Option<Tie<'a>> {
        let id = circle.ids().find(|id| self.is_in(*id, group))?;
        Some(Tie { near: vec![id], edges: Vec::new(), far: vec![id], sum: None })
    }

    /// The first thing found that ties the circle to the group.
    pub(crate) fn tie(&self, circle: &Circle<'a>, group: &Group, actor: &Group) -> Option<Tie<'a>> {
        let near = || self.near(circle, group);
        near().next()?;
        self.overlap(circle, group)
            .or_else(|| near().find_map(|id| self.direct_tie(id, group)))
            .or_else(|| near().find_map(|id| self.dependence(id, group, actor)))
            .or_else(|| self.material_holding(near(), group))
            .or_else(|| near().find_map(|id| self.influence(id, group)))
    }

    /// Employment, a loan either way, or being controlled.
    fn direct_tie(&self, id: Id, group: &Group) -> Option<Tie<'a>> {
        let reaches = |edge: &&Edge| self.is_in(edge.other_end(id), group);
        let edge =
            [EmployedBy, LendsTo].into_iter().find_map(|kind| self.recent_from(id, kind).find(reaches));
        edge.or_else(|| {
            [LendsTo, Controls].into_iter().find_map(|kind| self.recent_to(id, kind).find(reaches))
        })
        .map(|edge| Tie::by(id, edge))
    }

    /// The group funds `id`, or its employer outside the actor's group.
    fn dependence(&self, id: Id, group: &Group, actor: &Group) -> Option<Tie<'a>> {
        let funding = |funded| {
            let edges = self.recent_to(funded, Funds).filter(|edge| self.is_in(edge.from, group)).collect();
            reaching(edges, "dependence_percent", self.policy.dependence_percent).map(|sum| inward(id, sum))
        };
        funding(id).or_else(|| {
            self.recent_from(id, EmployedBy).filter(|job| !self.is_in(job.to, actor)).find_map(|job| {
                let mut tie = funding(job.to)?;
                tie.edges.insert(0, job);
                Some(tie)
            })
        })
    }

    /// The circle together holds enough of one member.
    fn material_holding(&self, circle: impl Iterator<Item = Id>, group: &Group) -> Option<Tie<'a>> {
        let holdings = circle.flat_map(|id| self.recent_from(id, Owns));
        let mut holdings: Edges<'a> = holdings.filter(|edge| self.is_in(edge.to, group)).collect();
        holdings.sort_by_key(|edge| edge.to);
        holdings.chunk_by(|a, b| a.to == b.to).find_map(|in_one| {
            let (edges, sum) = reaching(in_one.into(), "material_percent", self.policy.material_percent)?;
            let (near, far) = edges.iter().map(|edge| (edge.from, edge.to)).unzip();
            Some(Tie { near, edges: edges.into_vec(), far, sum: Some(sum) })
        })
    }

    /// The group together holds enough of `id`.
    fn influence(&self, id: Id, group: &Group) -> Option<Tie<'a>> {
        let edges = self.recent_to(id, Owns).filter(|edge| self.is_in(edge.from, group)).collect();
        reaching(edges, "influence_percent", self.policy.influence_percent).map(|sum| inward(id, sum))
    }
}

/// Sums edges that lead to one entity, each source once with its largest share, if that reaches `threshold`.
fn reaching<'a>(mut edges: Edges<'a>, key: &'static str, threshold: Percent) -> Option<(Edges<'a>, Sum)> {
    edges.sort_by_key(|edge| (edge.from, Reverse(edge.share)));
    edges.dedup_by_key(|edge| edge.from);
    let total: Total = edges.iter().map(|edge| edge.share).sum();
    (!edges.is_empty() && total >= threshold.into()).then_some((edges, Sum { total, key, threshold }))
}

fn inward(near: Id, (edges, sum): (Edges<'_>, Sum)) -> Tie<'_> {
    Tie {
        near: vec![near],
        far: edges.iter().map(|edge| edge.from).collect(),
        edges: edges.into_vec(),
        sum: Some(sum),
    }
}
