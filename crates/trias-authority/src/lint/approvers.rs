//! Tries each holder of a designation by the rules themselves, on an action that names only the actor.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Level, Lint, Remark};
use crate::RelationshipKind::{Controls, EmployedBy, Funds, LendsTo, Owns};
use crate::model::{Grant, Id};
use crate::{Approval, EntityKind, Evidence, History, Link, Request};

/// The rules that can fire on such an action, and would on any other: a quorum out of reach, a report of
/// duress, incompatible roles and too long a chain.
const STANDING: [&str; 4] = ["1d", "2c", "6c", "7b"];
const CAPTURE: [&str; 2] = ["3d", "3e"];

/// For each entity that a root reaches, the last link of its shortest chain. A root has none.
type Reach<'a> = FxHashMap<Id, Option<&'a Grant>>;

impl<'a> Lint<'a> {
    pub(super) fn approvers(&mut self, actors: &[Id]) {
        let reach = self.reach();
        let mut said = FxHashSet::default();
        for grant in self.live_designations() {
            let Some(chain) = self.chain(&reach, grant) else {
                self.broken(grant);
                continue;
            };
            let members =
                self.at.seats(grant.to).iter().map(|seat| self.at.name(seat.from).to_owned()).collect();
            let mut request = Request {
                approver: Some(self.at.name(grant.to).to_owned()),
                approval: Some(Approval { signers: Some(members), ..Approval::default() }),
                chain,
                ..Request::default()
            };
            let mut found: Vec<_> = self.findings(&request, &STANDING).map(|it| (Level::Error, it)).collect();
            let is_independent =
                |link: &Link| self.at.institution.mandate(&link.mandate).is_some_and(|it| it.independent);
            if request.chain.iter().any(is_independent) {
                let (level, actors) = if actors.is_empty() {
                    (Level::Warning, self.neighbours(grant.to))
                } else {
                    (Level::Error, actors.to_vec())
                };
                for actor in actors {
                    request.actor = Some(self.at.name(actor).to_owned());
                    found.extend(self.findings(&request, &CAPTURE).map(|it| (level, it)));
                }
            }
            for (level, Evidence { family, rule, summary, steps, cure }) in found {
                // Every member has signed here, so more signatures are no cure.
                let cure = if rule == "1d" {
                    Some("seat more independent members, or lower the quorum".into())
                } else {
                    cure
                };
                let holder = self.at.name(grant.to);
                let summary =
                    if summary.starts_with(holder) { summary } else { format!("{holder}: {summary}") };
                if said.insert(summary.clone()) {
                    self.remarks.push(Remark { level, code: family.as_str(), summary, steps, cure });
                }
            }
        }
    }

    fn findings(&self, request: &Request, rules: &'static [&str]) -> impl Iterator<Item = Evidence> + use<> {
        let explanation = self.at.institution.explain(request, &History::default(), self.at.now);
        explanation.evidence.into_iter().filter(|evidence| rules.contains(&evidence.rule.as_str()))
    }

    fn reach(&self) -> Reach<'a> {
        let roots =
            self.at.institution.entities.ids().filter(|id| self.at.entity(*id).details().root.is_some());
        let mut pending: VecDeque<Id> = roots.collect();
        let mut reach: Reach<'a> = pending.iter().map(|root| (*root, None)).collect();
        while let Some(id) = pending.pop_front() {
            for grant in self.at.designations_from(id) {
                reach.entry(grant.to).or_insert_with(|| {
                    pending.push_back(grant.to);
                    Some(grant)
                });
            }
        }
        reach
    }

    /// The shortest chain that ends with `last`.
    fn chain(&self, reach: &Reach<'a>, last: &'a Grant) -> Option<Vec<Link>> {
        let grants: Vec<&Grant> =
            std::iter::successors(Some(last), |grant| *reach.get(&grant.from)?).collect();
        let root = self.at.entity(grants.last()?.from).details().root.as_deref()?;
        Some(grants.iter().rev().map(|grant| self.at.institution.link(grant, root)).collect())
    }

    fn broken(&mut self, grant: &Grant) {
        self.remark(Level::Error, "broken_chain", |at, trail| {
            let (institution, from) = (at.institution, at.name(grant.from));
            at.cite_designation(trail, grant);
            at.cite(trail, "entities", grant.from, format!("{from} is no root, and no root reaches it"));
            for above in institution.designations_to.row(grant.from) {
                at.cite_designation(trail, above);
            }
            trail.cure(format!("give {from} a live designation that leads back to a root, or end this one"));
            format!("no chain of live designations leads from a root through {from} to {}", at.name(grant.to))
        });
    }

    /// One organization of each group that a tie could lead to, from the approver or from its members.
    fn neighbours(&self, approver: Id) -> Vec<Id> {
        let at = &self.at;
        let deciders = at.seats(approver).into_iter().map(|seat| seat.from).chain([approver]);
        let mut ends = Vec::new();
        for (id, _) in deciders.flat_map(|decider| at.circle(decider, None).members) {
            let outward = [EmployedBy, LendsTo, Owns].into_iter().flat_map(|kind| at.recent_from(id, kind));
            let inward = [Funds, LendsTo, Owns, Controls].into_iter().flat_map(|kind| at.recent_to(id, kind));
            let of_employers = at.recent_from(id, EmployedBy).flat_map(|job| at.recent_to(job.to, Funds));
            ends.extend(outward.map(|edge| edge.to).chain(inward.chain(of_employers).map(|edge| edge.from)));
            ends.push(id);
        }
        ends.sort_unstable();
        ends.dedup();
        let is_actor = |id: &Id| *id != approver && at.entity(*id).kind == EntityKind::Organization;
        let mut actors = Vec::new();
        for end in ends {
            let heads = at.heads(end).into_iter();
            let group = heads.flat_map(|head| [head].into_iter().chain(at.controlled_by(head)));
            let actor = Some(end).filter(is_actor).or_else(|| group.into_iter().find(is_actor));
            actors.extend(actor.filter(|id| actors.iter().all(|other| !at.is_in(*id, &at.group(*other)))));
        }
        actors
    }
}
