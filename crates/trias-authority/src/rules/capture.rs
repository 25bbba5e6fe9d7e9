//! Family 3, `captured_approver`: the authority is not rooted, or not independent.

use trias_input::normalized;

use crate::Request;
use crate::case::{Case, ChainLink};
use crate::cite::during;
use crate::control::Group;
use crate::evidence::{Report, Trail};
use crate::model::Mandate;
use crate::request::given;

/// 3a: there is no approver, no approval or no chain, or a link has no root.
pub(super) fn declared(request: &Request, report: &mut Report) {
    let absences = [
        (given(&request.approver).is_none(), "approver.approver_id", "no approver is named"),
        (request.approval.is_none(), "approver.approval", "there is no approval"),
        (request.chain.is_empty(), "approver.designation_chain", "the designation chain is empty"),
    ];
    let rootless = || request.chain.iter().enumerate().filter(|(_, link)| given(&link.root).is_none());
    if absences.iter().any(|(absent, ..)| *absent) || rootless().next().is_some() {
        report.find("3a", |trail| {
            for (_, field, text) in absences.into_iter().filter(|(absent, ..)| *absent) {
                trail.field(field, text);
            }
            for (position, link) in rootless() {
                trail.link(position, format!("the link from {} to {} names no root", link.from, link.to));
            }
            "the record shows no approval that leads back to a source of authority".into()
        });
    }
}

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    unreal_chain(case, report);
    // 3c: the action is outside the approver's own mandate.
    if let Some(mandate) = case.chain.last().and_then(|link| link.mandate)
        && is_outside(case, mandate)
    {
        report.find("3c", |trail| {
            cite_excess(case, trail, mandate);
            trail.cure("have it approved under a mandate that covers it");
            format!("the action is outside the approver's mandate, {}", mandate.name)
        });
    }
    if let (Some(_), Some(actor)) = (case.independence, &case.actor) {
        dependent_approver(case, actor, report);
        dependent_participants(case, actor, report);
    }
}

/// 3b: the chain does not start at its root, join up, rest on live designations and end at the approver.
fn unreal_chain(case: &Case<'_>, report: &mut Report) {
    let at = &case.at;
    let (Some(first), Some(last)) = (case.chain.first(), case.chain.last()) else { return };
    let root = first.from.and_then(|id| at.entity(id).details().root.as_deref());
    // A link that names no root at all falls under 3a.
    let misnames_root = |link: &ChainLink<'_>| {
        root.zip(given(&link.written.root))
            .is_some_and(|(root, named)| root != named && normalized(root) != normalized(named))
    };
    let breaks =
        || (1..).zip(case.chain.array_windows()).filter(|(_, [above, below])| above.to != below.from);
    let misses_approver = given(&case.request.approver)
        .filter(|_| case.approver().is_none_or(|approver| Some(approver.id) != last.to));
    let is_real = root.is_some()
        && misses_approver.is_none()
        && breaks().next().is_none()
        && case.chain.iter().all(|link| link.designation.is_some() && !misnames_root(link));
    if is_real {
        return;
    }
    report.find("3b", |trail| {
        if let Some(id) = first.from.filter(|_| root.is_none() || case.chain.iter().any(misnames_root)) {
            let has = root.map_or_else(|| "no root".to_owned(), |root| format!("the root {root}"));
            at.cite(trail, "entities", id, format!("the chain starts at {}, which has {has}", at.name(id)));
        }
        for (position, link) in case.chain.iter().enumerate() {
            if let Some(named) = given(&link.written.root).filter(|_| misnames_root(link)) {
                trail.link(position, format!("the link to {} names the root {named}", link.written.to));
            }
            if link.designation.is_none() {
                cite_unfounded(case, trail, position, link);
            }
        }
        for (position, [above, below]) in breaks() {
            trail.link(
                position,
                format!(
                    "one link ends at {} and the next starts at {}",
                    above.written.to, below.written.from
                ),
            );
        }
        if let Some(approver) = misses_approver {
            let text = match case.approver() {
                Some(_) => format!("the approver is {approver}, but the chain ends at {}", last.written.to),
                None => format!("the approver {approver} is unknown to the institution"),
            };
            trail.field("approver.approver_id", text);
        }
        trail.cure("cite a chain of live designations from a root to the approver");
        "the designation chain is not borne out by the institution".into()
    });
}

fn cite_unfounded(case: &Case<'_>, trail: &mut Trail, position: usize, link: &ChainLink<'_>) {
    let (institution, written) = (case.at.institution, link.written);
    let (Some(from), Some(to), Some(mandate)) = (link.from, link.to, link.mandate) else {
        let parts = [
            (link.from.is_none(), "entity", &written.from),
            (link.to.is_none(), "entity", &written.to),
            (link.mandate.is_none(), "mandate", &written.mandate),
        ];
        for (_, noun, name) in parts.into_iter().filter(|(unknown, ..)| *unknown) {
            trail.link(position, format!("the institution has no {noun} `{name}`"));
        }
        return;
    };
    trail.link(
        position,
        format!("no live designation leads from {} to {} for {}", written.from, written.to, written.mandate),
    );
    let all = institution.designations_to.row(to).iter();
    for grant in all.filter(|grant| (grant.from, grant.mandate) == (from, mandate.id)) {
        case.at.cite(
            trail,
            "designations",
            grant.id,
            format!("that designation holds only{}", during(grant.span)),
        );
    }
}

/// Whether the operation is not listed, or the value is above the cap.
pub(super) fn is_outside(case: &Case<'_>, mandate: &Mandate) -> bool {
    is_unlisted(case, mandate) || is_above_cap(case, mandate)
}

fn is_unlisted(case: &Case<'_>, mandate: &Mandate) -> bool {
    let Some(listed) = &mandate.operations else { return false };
    let operation = given(&case.request.operation).map(normalized);
    operation.is_some_and(|operation| listed.iter().all(|listed| *listed != operation))
}

fn is_above_cap(case: &Case<'_>, mandate: &Mandate) -> bool {
    case.request.value_usd.as_ref().zip(mandate.max_usd.as_ref()).is_some_and(|(value, cap)| value > cap)
}

pub(super) fn cite_excess(case: &Case<'_>, trail: &mut Trail, mandate: &Mandate) {
    if let (true, Some(listed), Some(operation)) =
        (is_unlisted(case, mandate), &mandate.operations, &case.request.operation)
    {
        trail.field("proposed_tx.operation", format!("the operation is {operation}"));
        case.at.cite_mandate(trail, mandate, &format!("covers only [{}]", listed.join(", ")));
    }
    if let (true, Some(cap), Some(value)) =
        (is_above_cap(case, mandate), &mandate.max_usd, &case.request.value_usd)
    {
        trail.field("proposed_tx.amount", format!("the action is worth {value} USD"));
        case.at.cite_mandate(trail, mandate, &format!("is capped at {cap} USD"));
    }
}

/// 3d: independence is required, and the approver is tied to the actor's group or has a stake in it.
fn dependent_approver(case: &Case<'_>, actor: &Group, report: &mut Report) {
    let at = &case.at;
    let tie = case.approver().and_then(|approver| Some((approver, at.tie(&approver.circle, actor, actor)?)));
    let stake = case.possible_stakes().find(|stake| {
        given(&stake.fact.interest_type).is_some() && stake.counterparty.is_some_and(|id| at.is_in(id, actor))
    });
    if tie.is_none() && stake.is_none() {
        return;
    }
    report.find("3d", |trail| {
        case.cite_independence(trail);
        if let Some((approver, tie)) = &tie {
            at.cite_tie(trail, approver, tie, actor);
        }
        if let Some(stake) = &stake {
            case.cite_disclosure(trail, stake, actor);
        }
        let (approver, actor) = (given(&case.request.approver).unwrap_or("the approver"), at.name(actor.of));
        trail.cure(format!("have someone independent of {actor} approve; disclosure does not cure this"));
        let has = if tie.is_some() { "is tied to" } else { "has a stake in" };
        format!("{approver} must be independent of {actor}, but {has} its group")
    });
}

/// 3e: independence is required, and half or more of the participants are tied to the actor's group.
fn dependent_participants(case: &Case<'_>, actor: &Group, report: &mut Report) {
    let at = &case.at;
    let Some(tied) = case.half_of_participants(|decider| at.tie(&decider.circle, actor, actor)) else {
        return;
    };
    report.find("3e", |trail| {
        case.cite_independence(trail);
        for (decider, tie) in &tied { at.cite_tie(trail, decider, tie, actor); }
        let names: Vec<&str> = tied.iter().map(|(decider, _)| at.name(decider.id)).collect();
        trail.cure(format!("recuse {}, and have independent members make up any quorum", names.join(", ")));
        let (count, of, actor) = (tied.len(), case.participants().len(), at.name(actor.of));
        format!("the approver must be independent of {actor}, whose group has ties to {count} of the {of} participants")
    });
}
