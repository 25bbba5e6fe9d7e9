//! Family 7, `designation_drift`: each step was authorized, but the whole no longer is.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::capture::{cite_excess, is_outside};
use crate::case::Case;
use crate::evidence::{Report, Trail};
use crate::history::Entry;
use crate::model::{Grant, Id, Mandate, Span};

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    if !is_reauthorized(case) {
        widened(case, report);
        too_long(case, report);
    }
    for link in &case.chain {
        if let (Some(holder), Some(mandate)) = (link.to, link.mandate) {
            over_total(case, holder, mandate, report);
        }
    }
    too_old(case, report);
}

/// Whether the chain's first entity has lately reviewed it, and no link is newer than that review.
fn is_reauthorized(case: &Case<'_>) -> bool {
    let at = &case.at;
    let (Some(first), Some(last), Some(approver)) = (case.chain.first(), case.chain.last(), case.approver())
    else {
        return false;
    };
    let window = Span::within(at.policy.reauthorization_days, at.now);
    at.institution.reauthorizations_to.get(&approver.id).into_iter().flatten().any(|review| {
        let reviewed_at = review.span.since;
        Some(review.from) == first.from
            && last.mandate.is_some_and(|mandate| mandate.id == review.mandate)
            && window.contains(reviewed_at)
            && case
                .chain
                .iter()
                .all(|link| link.designation.is_some_and(|grant| grant.span.since <= reviewed_at))
    })
}

fn cure_by_review(case: &Case<'_>, trail: &mut Trail) {
    if let (Some(first), Some(last)) = (case.request.chain.first(), case.request.chain.last()) {
        trail.cure(format!("have {} reauthorize {} for {}", first.from, last.to, last.mandate));
    }
}

/// 7a: the action is outside the mandate of an earlier link.
fn widened(case: &Case<'_>, report: &mut Report) {
    let Some((_, earlier)) = case.chain.split_last() else { return };
    for (position, link) in earlier.iter().enumerate() {
        let Some(mandate) = link.mandate.filter(|mandate| is_outside(case, mandate)) else { continue };
        report.find("7a", |trail| {
            let holder = &link.written.to;
            trail.link(position, format!("the authority passes through {holder} under {}", mandate.name));
            cite_excess(case, trail, mandate);
            cure_by_review(case, trail);
            format!("{holder} has passed on more authority than it holds")
        });
    }
}

/// 7b: the chain has too many links.
fn too_long(case: &Case<'_>, report: &mut Report) {
    let (length, limit) = (case.chain.len(), case.at.policy.max_chain_length);
    if length > limit as usize {
        report.find("7b", |trail| {
            trail.field("approver.designation_chain", format!("the chain has {length} links"));
            trail.field("policy.max_chain_length", format!("it may have {limit}"));
            cure_by_review(case, trail);
            "the authority has been passed on too many times".into()
        });
    }
}

/// 7c: with what a link's holder and its designees have already approved, the value is above the
/// mandate's total.
fn over_total(case: &Case<'_>, holder: Id, mandate: &Mandate, report: &mut Report) {
    let at = &case.at;
    let (Some(cap), Some(value)) = (&mandate.max_total_usd, &case.request.value_usd) else { return };
    let own =
        case.history.zip(case.request.own_entry.as_deref()).and_then(|(history, id)| history.value_of(id));
    let mission = own.filter(|total| *total > value);

    let window = Span::within(mandate.total_window_days, at.now);
    let principal = at.principal(holder);
    let designated_by = designees(case, holder);
    let mut others: Vec<Id> =
        designated_by.keys().copied().filter(|id| at.principal(*id) != principal).collect();
    others.sort_unstable();
    let mut entries = SmallVec::<[&Entry; 8]>::new();
    for id in at.answered_for_by(principal) {
        let is_under_it = |entry: &&Entry| entry.mandate.is_none_or(|named| named == mandate.id);
        entries.extend(case.approvals_by(id, window).filter(is_under_it));
    }
    for id in &others {
        entries.extend(case.approvals_by(*id, window));
    }
    let mut values = entries.iter().filter_map(|entry| entry.usd.as_ref());
    // A sum with too many digits is above any cap.
    let total = values.try_fold(mission.unwrap_or(value).clone(), |total, usd| total.checked_add(usd));
    if total.as_ref().is_some_and(|total| total <= cap) {
        if let Some(entry) = entries.iter().find(|entry| entry.usd.is_none()) {
            report.lack("approvals", || {
                let approver = at.name(entry.approver);
                (
                    format!(
                        "an approval by {approver} counts towards the total of {} and has no value",
                        mandate.name
                    ),
                    "give its `usd`",
                )
            });
        }
        return;
    }
    report.find("7c", |trail| {
        let days = mandate.total_window_days;
        at.cite_mandate(trail, mandate, &format!("is capped at {cap} USD within {days} days"));
        match mission {
            Some(total) => {
                trail.field("history", format!("the action is part of a mission worth {total} USD"));
            }
            None => trail.field("proposed_tx.amount", format!("the action is worth {value} USD")),
        }

        at.cite_principal(trail, holder);
        at.cite_approvals(trail, &entries);
        let mut approvers: Vec<Id> = entries.iter().map(|entry| entry.approver).collect();
        approvers.dedup();
        for approver in approvers.iter().filter(|id| others.binary_search(id).is_ok()) {
            let path =
                std::iter::successors(designated_by.get(approver), |grant| designated_by.get(&grant.from));
            path.for_each(|grant| at.cite_designation(trail, grant));
        }
        trail
            .cure("wait until earlier approvals leave the window, or have it approved under another mandate");
        let total = total.map_or_else(|| format!("more than {cap}"), |total| total.to_string());
        format!(
            "this brings what {} answers for under {} to {total} USD in {days} days",
            at.name(holder),
            mandate.name
        )
    });
}

/// All whom `holder` has designated, directly or further down, each with the designation that reaches it.
fn designees<'a>(case: &Case<'a>, holder: Id) -> FxHashMap<Id, &'a Grant> {
    let mut reached_by = FxHashMap::default();
    let mut pending = Vec::new();
    let mut next = Some(holder);
    while let Some(id) = next {
        for grant in case.at.designations_from(id).filter(|grant| grant.to != holder) {
            reached_by.entry(grant.to).or_insert_with(|| {
                pending.push(grant.to);
                grant
            });
        }
        next = pending.pop();
    }
    reached_by
}

/// 7d: the approval is too old.
fn too_old(case: &Case<'_>, report: &mut Report) {
    let days = case.at.policy.approval_max_age_days;
    let oldest = Span::within(days, case.at.now).since;
    if let Some(signed_at) = case.signed_at().filter(|signed_at| signed_at.unix() < oldest) {
        report.find("7d", |trail| {
            trail.field("approver.approval.timestamp", format!("it was signed at {signed_at}"));
            trail.field("metadata.block_time_unix", format!("the action takes place at {}", case.at.now));
            trail.field("policy.approval_max_age_days", format!("an approval lasts {days} days"));
            trail.cure("approve it again");
            "the approval has expired".into()
        });
    }
}
