//! Puts facts into words, each with its place. Only explanations come here.

use trias_input::Timestamp;

use crate::RelationshipKind::{
    Controls, EmployedBy, Family, Funds, LendsTo, MemberOf, Operates, Owns, Paid, ReportsTo,
};
use crate::case::{Case, Decider, Disclosed, Independence, Named};
use crate::control::Group;
use crate::evidence::Trail;
use crate::history::{Entry, Origin};
use crate::model::{Edge, Grant, Id, Mandate, Span};
use crate::moment::Moment;
use crate::request::given;
use crate::ties::{Bond, Circle, Sum, Tie};
use crate::{Disclosure, Party, Place, Relation, Step};

/// Evidence lists this many approvals of a series, and counts the rest.
const MAX_APPROVALS: usize = 20;

/// A time, as a plain date if it is midnight.
pub(crate) fn when(unix: i64) -> String {
    Timestamp::from_unix(unix).to_string().trim_end_matches("T00:00:00Z").to_owned()
}

/// The end of a sentence that says when a fact holds.
pub(crate) fn during(span: Span) -> String {
    match (span.since, span.until) {
        (i64::MIN, i64::MAX) => String::new(),
        (since, i64::MAX) => format!(" since {}", when(since)),
        (i64::MIN, until) => format!(" until {}", when(until)),
        (since, until) => format!(" from {} until {}", when(since), when(until)),
    }
}

impl Party {
    pub(crate) fn field(self) -> &'static str {
        match self {
            Self::Proposer => "metadata.proposer_id",
            Self::Executor => "metadata.executor_id",
            Self::Beneficiary => "metadata.beneficiary_id",
        }
    }
}

impl Trail {
    pub(crate) fn link(&mut self, position: usize, text: String) {
        self.field(format!("approver.designation_chain[{position}]"), text);
    }

    pub(crate) fn disclosure(&mut self, position: usize, fact: &Disclosure) {
        let text = format!(
            "the {} interest{} in {} was disclosed on {} and is marked {}",
            given(&fact.interest_type).unwrap_or("untyped"),
            fact.percent.map(|percent| format!(" of {percent}%")).unwrap_or_default(),
            given(&fact.counterparty).unwrap_or("an unnamed party"),
            when(fact.date.unix()),
            fact.status,
        );
        self.field(format!("approver.disclosed_interests[{position}]"), text);
    }
}

impl Moment<'_> {
    fn place(&self, list: &str, id: Id) -> Place {
        let source = &self.institution.source;
        let line = source.line_of_item(list, id.position());
        Place { field: format!("{list}[{}]", id.position()), file: Some(source.name().to_owned()), line }
    }

    pub(crate) fn cite(&self, trail: &mut Trail, list: &str, id: Id, text: String) {
        trail.push(Step { text, place: self.place(list, id), relation: None });
    }

    pub(crate) fn cite_mandate(&self, trail: &mut Trail, mandate: &Mandate, says: &str) {
        self.cite(trail, "mandates", mandate.id, format!("the mandate {} {says}", mandate.name));
    }

    pub(crate) fn cite_designation(&self, trail: &mut Trail, grant: &Grant) {
        let (from, to) = (self.name(grant.from), self.name(grant.to));
        let mandate = &self.institution.mandates[grant.mandate].name;
        self.cite(
            trail,
            "designations",
            grant.id,
            format!("{from} designates {to} for {mandate}{}", during(grant.span)),
        );
    }

    /// A relationship that a rule relies on, and why it may if it has ended.
    pub(crate) fn cite_edge(&self, trail: &mut Trail, edge: &Edge) {
        self.cite_bare_edge(trail, edge);
        if edge.kind != Paid && !self.is_live(edge.span) {
            let days = self.policy.cooling_off_days;
            trail.field(
                "policy.cooling_off_days",
                format!("a relationship counts for {days} days after it ends"),
            );
        }
    }

    pub(crate) fn cite_bare_edge(&self, trail: &mut Trail, edge: &Edge) {
        let (from, to, share) = (self.name(edge.from), self.name(edge.to), edge.share);
        let tense = |present, past| if self.now.unix() < edge.span.until { present } else { past };
        let verb = match edge.kind {
            Owns => format!("{} {share}% of", tense("owns", "owned")),
            Funds => format!("{} {share}% of the income of", tense("funds", "funded")),
            Controls => tense("controls", "controlled").to_owned(),
            Operates => tense("operates", "operated").to_owned(),
            MemberOf => tense("is a member of", "was a member of").to_owned(),
            EmployedBy => tense("works for", "worked for").to_owned(),
            ReportsTo => tense("reports to", "reported to").to_owned(),
            LendsTo => tense("lends to", "lent to").to_owned(),
            Family => tense("is close family of", "was close family of").to_owned(),
            Paid => "paid".to_owned(),
        };
        let time =
            if edge.kind == Paid { format!(" on {}", when(edge.span.since)) } else { during(edge.span) };
        let percent = matches!(edge.kind, Owns | Funds).then_some(share);
        trail.push(Step {
            text: format!("{from} {verb} {to}{time}"),
            place: self.place("relationships", edge.id),
            relation: Some(Relation { from: from.to_owned(), kind: edge.kind, to: to.to_owned(), percent }),
        });
    }

    pub(crate) fn cite_principal(&self, trail: &mut Trail, id: Id) {
        self.operators(id).for_each(|edge| self.cite_edge(trail, edge));
    }

    fn cite_control(&self, trail: &mut Trail, controller: Id, target: Id) {
        for edge in self.proof_of_control(controller, target) {
            self.cite_edge(trail, edge);
        }
    }

    /// Why `id` is in `group`: the paths down from the nearest controller that they share.
    pub(crate) fn cite_membership(&self, trail: &mut Trail, id: Id, group: &Group) {
        let Some(head) = self.shared_head(id, group.of).filter(|_| id != group.of) else { return };
        let reaches = |from, to| from == to || self.controls(from, to);
        let on_the_way = self.proof_of_control(head, id).into_iter().rev().map(|edge| edge.from);
        let nearest = [id, group.of]
            .into_iter()
            .chain(on_the_way)
            .find(|&shared| {
                !self.entity(shared).sovereign && reaches(shared, id) && reaches(shared, group.of)
            })
            .unwrap_or(head);
        self.cite_control(trail, nearest, id);
        self.cite_control(trail, nearest, group.of);
    }

    /// Why `id` is in `circle`.
    pub(crate) fn cite_bond(&self, trail: &mut Trail, circle: &Circle<'_>, id: Id) {
        match circle.members.iter().find(|(member, _)| *member == id).map(|(_, bond)| *bond) {
            None | Some(Bond::Itself) => {}
            Some(Bond::Principal) => self.cite_principal(trail, circle.of),
            Some(Bond::Family(edge)) => {
                if edge.other_end(id) != circle.of {
                    self.cite_principal(trail, circle.of);
                }
                self.cite_edge(trail, edge);
            }
            // The controller is in the circle by one of the other bonds, so this goes one level deep.
            Some(Bond::ControlledBy(controller)) => {
                self.cite_bond(trail, circle, controller);
                self.cite_control(trail, controller, id);
            }
        }
    }

    pub(crate) fn cite_tie(&self, trail: &mut Trail, decider: &Decider<'_>, tie: &Tie<'_>, group: &Group) {
        self.cite_seat(trail, decider);
        tie.near.iter().for_each(|id| self.cite_bond(trail, &decider.circle, *id));
        tie.edges.iter().for_each(|edge| self.cite_edge(trail, edge));
        tie.far.iter().for_each(|id| self.cite_membership(trail, *id, group));
        if let Some(Sum { total, key, threshold }) = &tie.sum {
            trail.field(
                format!("policy.{key}"),
                format!("{total}% in all reaches the threshold of {threshold}%"),
            );
        }
    }

    pub(crate) fn cite_seat(&self, trail: &mut Trail, decider: &Decider<'_>) {
        if let Some(seat) = decider.seat {
            self.cite_edge(trail, seat);
        }
    }

    pub(crate) fn cite_party(&self, trail: &mut Trail, named: &Named) {
        trail.field(named.party.field(), format!("{} is the {}", self.name(named.id), named.party));
    }

    pub(crate) fn cite_approvals(&self, trail: &mut Trail, entries: &[&Entry]) {
        for entry in entries.iter().take(MAX_APPROVALS) {
            let text = format!(
                "{} approved {}{} on {}",
                self.name(entry.approver),
                entry.usd.as_ref().map_or_else(|| "a proposal".to_owned(), |usd| format!("{usd} USD")),
                entry.proposer.map(|id| format!(" for {}", self.name(id))).unwrap_or_default(),
                when(entry.at),
            );
            match &entry.origin {
                Origin::Institution(id) => self.cite(trail, "approvals", *id, text),
                Origin::Mission(id) => trail.field("history", format!("{text}, as mission {id}")),
            }
            self.cite_principal(trail, entry.approver);
        }
        if let Some(first) = entries.get(MAX_APPROVALS) {
            let more = entries.len() - MAX_APPROVALS;
            trail.field(
                "history",
                format!("{more} more follow, starting with one by {}", self.name(first.approver)),
            );
        }
    }
}

impl Case<'_> {
    pub(crate) fn cite_independence(&self, trail: &mut Trail) {
        match (self.independence, &self.beneficiary, &self.actor) {
            (Some(Independence::Mandate(mandate)), ..) => {
                self.at.cite_mandate(trail, mandate, "requires independence of the actor");
            }
            (Some(Independence::RelatedParty), Some(beneficiary), Some(actor)) => {
                let (name, actor_name) = (self.at.name(beneficiary.id), self.at.name(actor.of));
                let text = format!(
                    "the beneficiary {name} is in the group of {actor_name} but not under its control, which requires independence"
                );
                trail.field(Party::Beneficiary.field(), text);
                self.at.cite_membership(trail, beneficiary.id, actor);
            }
            _ => {}
        }
    }

    pub(crate) fn cite_disclosure(&self, trail: &mut Trail, disclosed: &Disclosed<'_>, group: &Group) {
        trail.disclosure(disclosed.position, disclosed.fact);
        if let Some(counterparty) = disclosed.counterparty {
            self.at.cite_membership(trail, counterparty, group);
        }
    }

    /// How to take a decider out of the decision.
    pub(crate) fn recusal(&self, decider: &Decider<'_>) -> String {
        let name = self.at.name(decider.id);
        if decider.seat.is_some() {
            format!("recuse {name}")
        } else {
            format!("have someone other than {name} approve")
        }
    }
}
