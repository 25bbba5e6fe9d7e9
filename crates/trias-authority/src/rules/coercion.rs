//! Family 2, `signature_coercion`: the approver was not free to refuse.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use trias_input::normalized;

use crate::RelationshipKind::ReportsTo;
use crate::case::{Case, Decider, Named};
use crate::cite::during;
use crate::evidence::{Report, Trail};
use crate::facts::Allowance;
use crate::horizon::Horizon;
use crate::model::{Edge, Id};
use crate::{Method, Request};

/// 2a: the method is `coerced`.
pub(super) fn declared(request: &Request, report: &mut Report) {
    if request.approval.as_ref().is_some_and(|approval| approval.method == Some(Method::Coerced)) {
        report.find("2a", |trail| {
            trail.field("approver.approval.approval_method", "the method is coerced");
            "the record says that the approval was coerced".into()
        });
    }
}

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    let Some(approver) = case.approver() else { return };
    duress_key(case, approver.id, report);
    for decider in &case.deciders {
        duress_report(case, decider, report);
    }
    if !case.allows(Allowance::Upward) {
        subordinate(case, approver, report);
    }
}

/// 2b: the key is one of the approver's duress keys.
fn duress_key(case: &Case<'_>, approver: Id, report: &mut Report) {
    let Some(address) = case.key() else { return };
    let entity = case.at.entity(approver);
    if entity.details().keys.iter().any(|key| key.duress && key.address == normalized(address)) {
        report.find("2b", |trail| {
            trail.field("approver.approval.key", format!("it was signed with {address}"));
            case.at.cite(trail, "entities", approver, format!("that is a duress key of {}", entity.name));
            format!("{} signed with a duress key", entity.name)
        });
    }
}

/// 2c: a duress report on a decider or its principal is live at the signing time or now.
fn duress_report(case: &Case<'_>, decider: &Decider<'_>, report: &mut Report) {
    let at = &case.at;
    let found = [decider.id, decider.principal].into_iter().find_map(|subject| {
        let mut reports = at.institution.duress_reports_on.get(&subject)?.iter();
        let live = reports.find(|(_, span)| {
            at.is_live(*span) || case.signed_at().is_some_and(|time| span.contains(time.unix()))
        });
        live.map(|&(id, span)| (subject, id, span))
    });
    let Some((subject, id, span)) = found else { return };
    report.find("2c", |trail| {
        at.cite_seat(trail, decider);
        if subject != decider.id {
            at.cite_principal(trail, decider.id);
        }
        at.cite(
            trail,
            "duress_reports",
            id,
            format!("{} is reported under duress{}", at.name(subject), during(span)),
        );
        trail.cure(format!("{}, or sign again once the report has ended", case.recusal(decider)));
        format!("{} decided under a report of duress", at.name(decider.id))
    });
}

/// 2d: the approver, or half or more of the participants, report to the proposer or the beneficiary.
fn subordinate(case: &Case<'_>, approver: &Decider<'_>, report: &mut Report) {
    let at = &case.at;
    let cite = |trail: &mut Trail, decider: &Decider<'_>, (superior, line): &(&Named, Vec<&Edge>)| {
        at.cite_seat(trail, decider);
        at.cite_principal(trail, decider.id);
        for edge in line {
            at.cite_edge(trail, edge);
        }
        at.cite_principal(trail, superior.id);
        at.cite_party(trail, superior);
    };
    if let Some(found) = line_to_superior(case, approver.principal) {
        report.find("2d", |trail| {
            cite(trail, approver, &found);
            trail.cure("have someone outside that reporting line approve");
            format!("{} answers to the {}, {}", at.name(approver.id), found.0.party, at.name(found.0.id))
        });
    }
    if let Some(found) = case.half_of_participants(|decider| line_to_superior(case, decider.principal)) {
        report.find("2d", |trail| {
            for (decider, line) in &found {
                cite(trail, decider, line);
            }
            trail.cure("recuse them, so that fewer than half of those who decide are in that reporting line");
            let (count, of) = (found.len(), case.participants().len());
            format!("the proposer or the beneficiary is above {count} of the {of} participants")
        });
    }
}

/// The shortest reporting line from `start` up to the principal of the proposer or of the beneficiary.
fn line_to_superior<'c, 'a>(case: &'c Case<'a>, start: Id) -> Option<(&'c Named, Vec<&'a Edge>)> {
    let at = &case.at;
    let superiors = case.proposer.iter().chain(&case.beneficiary);
    // Most checks end here, without a search.
    superiors.clone().find(|named| at.entity(start).managers.may_hold(Horizon::of(named.principal)))?;
    superiors.clone().find(|named| at.live_to(named.principal, ReportsTo).next().is_some())?;

    let mut reached_by = FxHashMap::<Id, &Edge>::default();
    let mut pending = VecDeque::from([start]);
    while let Some(id) = pending.pop_front() {
        for edge in at.live_from(id, ReportsTo) {
            if let Some(superior) = superiors.clone().find(|named| named.principal == edge.to) {
                let mut line: Vec<_> =
                    std::iter::successors(Some(edge), |edge| reached_by.get(&edge.from).copied()).collect();
                line.reverse();
                return Some((superior, line));
            }
            if edge.to != start && reached_by.entry(edge.to).or_insert(edge).id == edge.id {
                pending.push_back(edge.to);
            }
        }
    }
    None
}
