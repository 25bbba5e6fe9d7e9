//! Family 6, `separation_of_duties_violation`: one principal is on both sides. Disclosure cures none of it.

use smallvec::SmallVec;
use trias_input::normalized;

use crate::Request;
use crate::case::{Case, Decider};
use crate::evidence::Report;
use crate::model::Id;
use crate::request::given;

/// 6a: the approver is the requester.
pub(super) fn declared(request: &Request, report: &mut Report) {
    if given(&request.relationship_to_requester)
        .is_some_and(|relationship| normalized(relationship) == "self")
    {
        report.find("6a", |trail| {
            trail.field("approver.relationship_to_requester", "the relationship is self");
            trail.cure("have someone else approve");
            "the approver approved its own request".into()
        });
    }
}

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    for decider in &case.deciders {
        on_both_sides(case, decider, report);
    }
    if !case.at.policy.incompatible_roles.is_empty() {
        let parties = case.proposer.iter().chain(&case.executor).map(|named| (named.principal, named.id));
        let mut involved: SmallVec<[_; 8]> =
            case.deciders.iter().map(|decider| (decider.principal, decider.id)).chain(parties).collect();
        involved.sort_unstable();
        involved.dedup_by_key(|(principal, _)| *principal);
        for (principal, id) in involved {
            incompatible_roles(case, id, principal, report);
        }
    }
}

/// 6b: a decider is the executor or the beneficiary, or its circle reaches into the group of the
/// proposer or of an outside party.
fn on_both_sides<'a>(case: &Case<'a>, decider: &Decider<'a>, report: &mut Report) {
    let at = &case.at;
    let itself = case.parties().find(|party| party.id == decider.id).map(|party| (party, None));
    let found = itself.or_else(|| {
        let mut sides = case.other_sides.iter().filter(|party| decider.circle.may_reach(&party.group));
        sides.find_map(|party| Some((party, Some(at.overlap(&decider.circle, &party.group)?))))
    });
    let Some((party, overlap)) = found else { return };
    report.find("6b", |trail| {
        at.cite_seat(trail, decider);
        if let Some(tie) = &overlap {
            at.cite_tie(trail, decider, tie, &party.group);
        }
        at.cite_party(trail, party);
        trail.cure(case.recusal(decider));
        let (name, role) = (at.name(decider.id), party.party);
        match overlap {
            None => format!("{name} both decides and is the {role}"),
            Some(_) => format!("{name} decides, and is on the side of the {role}, {}", at.name(party.id)),
        }
    });
}

/// 6c: the entities of one principal hold both roles of an incompatible pair.
fn incompatible_roles(case: &Case<'_>, involved: Id, principal: Id, report: &mut Report) {
    let at = &case.at;
    let entities = at.answered_for_by(principal);
    let holder = |role: &str| {
        let role = normalized(role);
        entities.iter().copied().find(|id| at.entity(*id).details().roles.iter().any(|held| *held == role))
    };
    let mut pairs = at.policy.incompatible_roles.iter();
    let Some(held) = pairs.find_map(|(one, other)| Some([(one, holder(one)?), (other, holder(other)?)]))
    else {
        return;
    };
    report.find("6c", |trail| {
        at.cite_principal(trail, involved);
        for (role, id) in held {
            at.cite(trail, "entities", id, format!("{} has the role {role}", at.name(id)));
            at.cite_principal(trail, id);
        }
        let [(one, _), (other, _)] = held;
        trail.field("policy.incompatible_roles", format!("{one} and {other} may not be combined"));
        trail.cure(format!(
            "give one of the roles to someone else, or leave {} out of this action",
            at.name(involved)
        ));
        format!("{} answers for both {one} and {other}", at.name(principal))
    });
}
