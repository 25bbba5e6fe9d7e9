//! Family 4, `undisclosed_conflict_of_interest`: an interest is not disclosed, or no longer properly.

use crate::RelationshipKind::MemberOf;
use crate::case::{Case, Disclosed, Named};
use crate::control::Group;
use crate::evidence::Report;
use crate::model::Span;
use crate::ties::Tie;
use crate::{DisclosureStatus, Request};

/// 4a: a disclosure is stale.
pub(super) fn declared(request: &Request, report: &mut Report) {
    for (position, fact) in request.disclosures.iter().enumerate() {
        if fact.status == DisclosureStatus::Stale {
            report.find("4a", |trail| {
                trail.disclosure(position, fact);
                trail.cure("renew the disclosure, or withdraw it if the interest has ended");
                "a disclosure is stale".into()
            });
        }
    }
}

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    let Some(actor) = &case.actor else { return };
    outdated(case, actor, report);
    for party in case.outside_parties() {
        undisclosed(case, actor, party, report);
    }
}

fn is_active_in(case: &Case<'_>, disclosed: &Disclosed<'_>, group: &Group) -> bool {
    disclosed.fact.status == DisclosureStatus::Active
        && disclosed.counterparty.is_some_and(|id| case.at.is_in(id, group))
}

/// 4b: an active disclosure about the group of the actor or of an outside party is too old.
fn outdated(case: &Case<'_>, actor: &Group, report: &mut Report) {
    let days = case.at.policy.disclosure_max_age_days;
    let oldest = Span::within(days, case.at.now).since;
    for disclosed in case.disclosures().filter(|disclosed| disclosed.fact.date.unix() < oldest) {
        let mut groups =
            std::iter::once(actor).chain(case.outside_parties().iter().map(|party| &party.group));
        let Some(group) = groups.find(|group| is_active_in(case, &disclosed, group)) else { continue };
        report.find("4b", |trail| {
            case.cite_disclosure(trail, &disclosed, group);
            trail.field("policy.disclosure_max_age_days", format!("a disclosure lasts {days} days"));
            trail.cure("renew the disclosure");
            format!("the disclosure of an interest in the group of {} is out of date", case.at.name(group.of))
        });
    }
}

/// 4c: a decider is tied to an outside party's group or sits on one of its boards, and that is not
/// disclosed, or disclosure is not enough.
fn undisclosed(case: &Case<'_>, actor: &Group, party: &Named, report: &mut Report) {
    let (at, group) = (&case.at, &party.group);
    let must_recuse = at.policy.recusal_required;
    let is_cured =
        || !must_recuse && case.disclosures().any(|disclosed| is_active_in(case, &disclosed, group));
    for decider in &case.deciders {
        // A decider with the party's own principal is left to 6b.
        if !decider.circle.may_reach(group) || decider.principal == party.principal || is_cured() {
            continue;
        }
        let board_seat = |id| {
            at.recent_from(id, MemberOf).find(|seat| at.is_in(seat.to, group)).map(|seat| Tie::by(id, seat))
        };
        let mut near = at.near(&decider.circle, group);
        let tie = at.tie(&decider.circle, group, actor).or_else(|| near.find_map(board_seat));
        let Some(tie) = tie else { continue };
        report.find("4c", |trail| {
            let (name, other) = (at.name(decider.id), at.name(party.id));
            at.cite_tie(trail, decider, &tie, group);
            at.cite_party(trail, party);
            let fault = if must_recuse {
                trail.field("policy.recusal_required", "disclosing a tie is not enough");
                trail.cure(case.recusal(decider));
                "was not recused"
            } else {
                trail.field(
                    "approver.disclosed_interests",
                    format!("no active disclosure names {other} or its group"),
                );
                trail.cure(format!("disclose the interest in {other}, or {}", case.recusal(decider)));
                "has not disclosed it"
            };
            format!("{name} is tied to the {}, {other}, and {fault}", party.party)
        });
    }
}
