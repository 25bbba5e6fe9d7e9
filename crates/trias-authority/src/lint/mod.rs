//! What is wrong with an institution, or worth a second look, before any action is put to it.

mod approvers;
mod slips;

use serde::Serialize;
use trias_input::Timestamp;

use crate::RelationshipKind::Owns;
use crate::cite::when;
use crate::evidence::Trail;
use crate::keyword::keywords;
use crate::model::{Grant, Id};
use crate::moment::Moment;
use crate::percent::Total;
use crate::{EntityKind, EntityRef, Institution, Percent, Step};

keywords! {
    /// How much a remark matters.
    #[non_exhaustive]
    Level {
        /// Actions will be stopped by it.
        Error = "error",
        /// A person should look at it.
        Warning = "warning",
        /// It is allowed, and listed for review.
        Note = "note",
    }
}

/// One thing that [`Institution::lint`] found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Remark {
    /// How much it matters.
    pub level: Level,
    /// Its kind, such as `broken_chain`, or the family of the rule that would fire.
    pub code: &'static str,
    /// In one sentence.
    pub summary: String,
    /// The facts behind it.
    pub steps: Vec<Step>,
    /// What would lift it, where something would.
    pub cure: Option<String>,
}

impl Institution {
    /// Looks over the facts as they stand at `at`, and returns the gravest remarks first.
    ///
    /// An approver is captured only with respect to an actor. For each of `actors` that is an error. With
    /// none given, each organization that an independent approver is tied to is a warning. A designation
    /// that ends within `notice_days` is a warning too.
    ///
    /// ```
    /// # use trias_authority::{Institution, Level, Source};
    /// let institution = Institution::load(&Source::new("institution.toml", r#"
    ///     entities = [{ id = "ana", kind = "person" }, { id = "bo", kind = "person" }]
    ///     mandates = [{ id = "spend" }]
    ///     designations = [{ from = "ana", to = "bo", mandate = "spend" }]
    /// "#))?;
    /// let remarks = institution.lint(&[], 30, "2025-06-01".parse()?);
    /// assert_eq!((remarks[0].level, remarks[0].code), (Level::Error, "broken_chain"));
    /// # Ok::<(), trias_authority::Diagnostic>(())
    /// ```
    pub fn lint(&self, actors: &[EntityRef<'_>], notice_days: u32, at: Timestamp) -> Vec<Remark> {
        let actors: Vec<Id> = actors.iter().filter_map(|actor| self.resolve(actor.id())).collect();
        let mut lint = Lint { at: Moment::new(self, at), remarks: Vec::new() };
        lint.approvers(&actors);
        lint.expiring(notice_days);
        self.entities.ids().for_each(|id| lint.entity(id));
        lint.slips();
        lint.exemptions();
        lint.remarks.sort_by_key(|remark| remark.level);
        lint.remarks
    }
}

struct Lint<'a> {
    at: Moment<'a>,
    remarks: Vec<Remark>,
}

impl<'a> Lint<'a> {
    /// `describe` lays the trail and returns the summary.
    fn remark(
        &mut self,
        level: Level,
        code: &'static str,
        describe: impl FnOnce(&Moment<'a>, &mut Trail) -> String,
    ) {
        let mut trail = Trail::default();
        let summary = describe(&self.at, &mut trail);
        let (steps, cure) = trail.finish();
        self.remarks.push(Remark { level, code, summary, steps, cure });
    }

    fn live_designations(&self) -> Vec<&'a Grant> {
        self.at.institution.designations.0.iter().filter(|grant| self.at.is_live(grant.span)).collect()
    }

    fn expiring(&mut self, notice_days: u32) {
        let institution = self.at.institution;
        let horizon = self.at.now.unix() + i64::from(notice_days) * 86_400;
        for grant in self.live_designations().into_iter().filter(|grant| grant.span.until <= horizon) {
            let mut others = institution.designations_to.row(grant.to).iter();
            let renews = |other: &Grant| {
                (other.from, other.mandate) == (grant.from, grant.mandate)
                    && other.span.contains(grant.span.until)
            };
            if !others.any(renews) {
                self.remark(Level::Warning, "expiring_designation", |at, trail| {
                    at.cite_designation(trail, grant);
                    trail.cure("renew it, unless it is meant to end");
                    format!("the designation of {} ends on {}", at.name(grant.to), when(grant.span.until))
                });
            }
        }
    }

    fn entity(&mut self, id: Id) {
        if self.at.entity(id).kind == EntityKind::Agent && self.at.principal(id) == id {
            self.remark(Level::Warning, "no_operator", |at, trail| {
                at.cite(trail, "entities", id, format!("{} has no live operator", at.name(id)));
                trail.cure("add a live `operates` relationship, unless the agent is retired");
                format!("nobody answers for the agent {}, so no action with it can pass", at.name(id))
            });
        }
        let held: Total = self.at.live_to(id, Owns).map(|edge| edge.share).sum();
        if held > Percent::ALL.into() {
            self.remark(Level::Warning, "holdings_above_100", |at, trail| {
                at.live_to(id, Owns).for_each(|edge| at.cite_edge(trail, edge));
                trail.cure("end the holdings that were sold, and record direct holdings only");
                format!("the holdings in {} add up to {held}%", at.name(id))
            });
        }
    }

    fn exemptions(&mut self) {
        let institution = self.at.institution;
        for edge in institution.edges.0.iter().filter(|edge| edge.routine) {
            self.remark(Level::Note, "routine", |at, trail| {
                at.cite_bare_edge(trail, edge);
                let (from, to) = (at.name(edge.from), at.name(edge.to));
                format!("{from} {} {to} is ruled routine, and so is no tie", edge.kind)
            });
        }
        for mandate in &institution.mandates.0 {
            for allowance in &mandate.allow {
                self.remark(Level::Note, "allow", |at, trail| {
                    at.cite_mandate(trail, mandate, &format!("lists {allowance} under `allow`"));
                    format!("the mandate {} allows {allowance}", mandate.name)
                });
            }
        }
    }
}
