//! Facts that load, but leave a rule with nothing to go on. Each lets through what it was meant to stop.

use rustc_hash::FxHashSet;
use trias_input::{normalized, suggest};

use super::{Level, Lint};
use crate::EntityKind::{Agent, Body, Organization, Person};
use crate::RelationshipKind::{EmployedBy, MemberOf, Owns};

impl Lint<'_> {
    pub(super) fn slips(&mut self) {
        self.bodies_without_quorum();
        self.reversed_relationships();
        self.roles_of_nobody();
    }

    fn bodies_without_quorum(&mut self) {
        for id in self.at.institution.entities.ids() {
            let entity = self.at.entity(id);
            let has_quorum = entity.details().quorum.is_some_and(|quorum| quorum > 0);
            let approves = || self.at.designations_to(id).next().is_some();
            if entity.kind == Body && !has_quorum && approves() && !self.at.seats(id).is_empty() {
                self.remark(Level::Warning, "no_quorum", |at, trail| {
                    at.cite(trail, "entities", id, format!("{} has members and no quorum", entity.name));
                    trail.cure("give it a `quorum`");
                    format!(
                        "a record may name few signers of {}, or none, and only those are examined",
                        entity.name
                    )
                });
            }
        }
    }

    fn reversed_relationships(&mut self) {
        for edge in &self.at.institution.edges.0 {
            let ends = (self.at.entity(edge.from).kind, self.at.entity(edge.to).kind);
            let is_reversed = match edge.kind {
                MemberOf | Owns => matches!(ends, (Body | Organization, Person)),
                EmployedBy => matches!(ends, (Body | Organization, Person | Agent)),
                _ => false,
            };
            if is_reversed {
                self.remark(Level::Warning, "reversed_relationship", |at, trail| {
                    at.cite_bare_edge(trail, edge);
                    trail.cure("swap `from` and `to`, unless it is meant so");
                    format!(
                        "{} {} {} seems to be the wrong way round",
                        at.name(edge.from),
                        edge.kind,
                        at.name(edge.to)
                    )
                });
            }
        }
    }

    fn roles_of_nobody(&mut self) {
        let entities = &self.at.institution.entities.0;
        let held: FxHashSet<&str> =
            entities.iter().flat_map(|entity| &entity.details().roles).map(String::as_str).collect();
        let mut said = FxHashSet::default();
        for role in self.at.policy.incompatible_roles.iter().flat_map(|(one, other)| [one, other]) {
            if !held.contains(&*normalized(role)) && said.insert(normalized(role)) {
                self.remark(Level::Warning, "unknown_role", |_, trail| {
                    trail
                        .field("policy.incompatible_roles", format!("{role} is one of an incompatible pair"));
                    trail.cure(suggest(role, held.iter().copied()).map_or_else(
                        || "list it under the `roles` of those who hold it".to_owned(),
                        |meant| format!("did you mean `{meant}`?"),
                    ));
                    format!("no entity has the role {role}")
                });
            }
        }
    }
}
