//! Family 5, `collusion_proposer_approver`: the approver trades favours, or has been paid.

use std::collections::BTreeMap;

use crate::RelationshipKind::Paid;
use crate::case::{Case, Decider, Named};
use crate::control::Group;
use crate::evidence::Report;
use crate::facts::Allowance;
use crate::history::Entry;
use crate::model::{Edge, Id, Span};

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    if let (Some(approver), Some(proposer)) = (case.approver(), &case.proposer)
        && approver.principal != proposer.principal
        && !case.allows(Allowance::Reciprocal)
    {
        ring(case, approver, proposer, report);
    }
    if let Some(actor) = &case.actor {
        for decider in &case.deciders {
            payment(case, actor, decider, report);
        }
    }
}

/// 5a: the principals of approver and proposer lie on a ring of two or three who approve for each other.
fn ring(case: &Case<'_>, approver: &Decider<'_>, proposer: &Named, report: &mut Report) {
    let at = &case.at;
    let (needed, days) = (at.policy.reciprocal_approvals, at.policy.collusion_window_days);
    let window = Span::within(days, at.now);
    // Each approval by a principal or its agents, with the principal whose proposal it was.
    let approvals = |by: Id| {
        let entries = at.answered_for_by(by).into_iter().flat_map(|id| case.approvals_by(id, window));
        entries.filter_map(|entry| Some((at.principal(entry.proposer?), entry)))
    };
    let series =
        |by: Id, of: Id| approvals(by).filter(move |(whose, _)| *whose == of).map(|(_, entry)| entry);
    let favours = |by, of| series(by, of).take(needed as usize).count() == needed as usize;

    let (first, second) = (approver.principal, proposer.principal);
    // The proposer's side comes first: most proposers approve nothing, and an approver may approve much.
    if needed > 0 && approvals(second).next().is_none() {
        return;
    }
    let mut favoured = BTreeMap::<Id, u32>::new();
    approvals(second).for_each(|(whose, _)| *favoured.entry(whose).or_default() += 1);
    favoured.retain(|whose, count| *whose != second && *count >= needed);
    let ring = if needed == 0 || favoured.contains_key(&first) {
        vec![first, second]
    } else if let Some(&third) = favoured.keys().find(|third| favours(**third, first)) {
        vec![first, second, third]
    } else {
        return;
    };
    if !favours(first, second) {
        return;
    }
    report.find("5a", |trail| {
        at.cite_principal(trail, approver.id);
        at.cite_party(trail, proposer);
        at.cite_principal(trail, proposer.id);
        for (&by, &of) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            let entries: Vec<&Entry> = series(by, of).collect();
            at.cite_approvals(trail, &entries);
            entries.iter().filter_map(|entry| entry.proposer).for_each(|id| at.cite_principal(trail, id));
        }
        trail.field(
            "policy.reciprocal_approvals",
            format!("{needed} approvals each within {days} days make a ring"),
        );
        trail.cure("have someone outside the ring approve");
        let names: Vec<&str> = ring.iter().map(|id| at.name(*id)).collect();
        format!("{} keep approving one another's proposals", names.join(" and "))
    });
}

/// 5b: someone in a decider's circle was recently paid from the side of the proposer or an outside party.
fn payment(case: &Case<'_>, actor: &Group, decider: &Decider<'_>, report: &mut Report) {
    let at = &case.at;
    if !case.other_sides.iter().any(|party| decider.circle.may_reach(&party.group)) {
        return;
    }
    let side_of = |id| case.other_sides.iter().find(|party| at.is_in(id, &party.group));
    let payer = |id| -> Option<(&Named, Option<&Edge>)> {
        let through_family =
            || at.recent_family(id).find_map(|edge| Some((side_of(edge.other_end(id))?, Some(edge))));
        side_of(id).map(|party| (party, None)).or_else(through_family)
    };
    let found = (decider.circle.ids())
        .flat_map(|id| at.institution.edges_to(id, Paid))
        .filter(|paid| {
            !paid.routine && at.cooling_off.contains(paid.span.since) && !at.is_in(paid.from, actor)
        })
        .find_map(|paid| Some((paid, payer(paid.from)?)));
    let Some((paid, (party, family))) = found else { return };
    report.find("5b", |trail| {
        at.cite_seat(trail, decider);
        at.cite_bond(trail, &decider.circle, paid.to);
        at.cite_edge(trail, paid);
        if let Some(edge) = family {
            at.cite_edge(trail, edge);
        }
        at.cite_membership(trail, family.map_or(paid.from, |edge| edge.other_end(paid.from)), &party.group);
        at.cite_party(trail, party);
        trail.cure(case.recusal(decider));
        format!(
            "the circle of {} was paid from the side of the {}, {}",
            at.name(decider.id),
            party.party,
            at.name(party.id)
        )
    });
}
