//! Leaving a fact out must never earn a pass: what makes a verdict `UNDETERMINED`.

use trias_input::suggest;

use crate::case::Case;
use crate::evidence::Report;
use crate::request::given;
use crate::{EntityKind, Family, Party, Request};

const ACTOR: &str = "metadata.actor_id";

fn names(request: &Request) -> [(Party, Option<&str>); 3] {
    [
        (Party::Proposer, given(&request.proposer)),
        (Party::Executor, given(&request.executor)),
        (Party::Beneficiary, given(&request.beneficiary)),
    ]
}

pub(super) fn declared(request: &Request, report: &mut Report) {
    // With no approval at all, 3a has the finding.
    if let Some(approval) = &request.approval {
        if approval.method.is_none() {
            report.lack("approver.approval.approval_method", || {
                ("the record does not say how the approval was given", "set it to live or delegated")
            });
        }
        if approval.signature_valid.is_none() {
            report.lack("approver.approval.signature_valid", || {
                (
                    "the record does not say whether the signature is valid",
                    "verify the signature and record the result",
                )
            });
        }
        if approval.signed_at.is_none() {
            report.lack("approver.approval.timestamp", || {
                ("the approval has no time", "give the time of signing")
            });
        }
    }
    if given(&request.actor).is_none() {
        report.lack(ACTOR, || ("no actor is named", "name the entity whose money or operation it is"));
    }
    let unnamed = names(request).into_iter().filter(|(_, name)| name.is_none()).map(|(party, _)| party);
    report.explanation.assessment.unnamed.extend(unnamed);
}

pub(super) fn without_institution(request: &Request, report: &mut Report) {
    if Family::ALL.iter().all(|family| request.flags.get(family) == Some(&false)) {
        report.explanation.assessment.rests_on_flags = true;
    } else {
        report.lack("institution", || {
            (
                "there is no institution, so only the rules that read the record alone have run",
                "give one with --institution",
            )
        });
    }
}

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    parties(case, report);
    signatures(case, report);
    stakes(case, report);
    limits(case, report);
    if case.history.is_none() {
        report.lack("history", || {
            ("the history was built for another institution", "build it again for this one")
        });
    }
}

fn unknown(case: &Case<'_>, role: &str, name: &str) -> (String, String) {
    // A hint is not worth a search of a million names for each record.
    let candidates = case.at.institution.ids().take(20_000);
    let meant = suggest(name, candidates).map(|meant| format!("; did you mean {meant}?"));
    (
        format!("the {role} {name} is unknown to the institution"),
        format!("add it as an entity, or as an alias of one{}", meant.unwrap_or_default()),
    )
}

fn parties(case: &Case<'_>, report: &mut Report) {
    if let (Some(name), None) = (given(&case.request.actor), &case.actor) {
        report.lack(ACTOR, || unknown(case, "actor", name));
    }
    let found = [&case.proposer, &case.executor, &case.beneficiary];
    for ((party, name), named) in names(case.request).into_iter().zip(found) {
        match name {
            Some(name) if named.is_none() => {
                report.lack(party.field(), || unknown(case, party.as_str(), name));
            }
            None if case.at.policy.required_parties.contains(&party) => {
                report.lack(party.field(), || {
                    (format!("the policy requires a {party}"), format!("name the {party}"))
                });
            }
            _ => {}
        }
    }
    let principals = case
        .deciders
        .iter()
        .map(|decider| decider.principal)
        .chain(case.parties().map(|named| named.principal));
    if let Some(agent) =
        principals.map(|id| case.at.entity(id)).find(|entity| entity.kind == EntityKind::Agent)
    {
        report.lack("relationships", || {
            (
                format!("nobody answers for the agent {} at this time", agent.name),
                "add a live `operates` relationship",
            )
        });
    }
}

fn signatures(case: &Case<'_>, report: &mut Report) {
    let request = case.request;
    if let Some((approver, approval)) = case.approver().zip(request.approval.as_ref()) {
        let approver = case.at.entity(approver.id);
        if !approver.details().keys.is_empty() && case.key().is_none() {
            report.lack("approver.approval.key", || {
                (
                    format!("{} has keys, and the record names none", approver.name),
                    "give the address that signed",
                )
            });
        }
        if approver.details().quorum.is_some() && approval.signers.is_none() {
            report.lack("approver.approval.signers", || {
                (
                    format!("{} has a quorum, and the record names no signers", approver.name),
                    "list the members who signed",
                )
            });
        }
    }
    if let Some(beneficiary) = case.beneficiary.as_ref().map(|named| case.at.entity(named.id))
        && request.has_transactions
        && !beneficiary.details().keys.is_empty()
        && given(&request.recipient).is_none()
    {
        report.lack("proposed_tx.recipient", || {
            (
                format!("{} has keys, and the record names no recipient", beneficiary.name),
                "give the address that is paid",
            )
        });
    }
}

fn stakes(case: &Case<'_>, report: &mut Report) {
    const FIELD: &str = "approver.disclosed_interests";
    if case.independence.is_none() {
        return;
    }
    for stake in case.possible_stakes() {
        let is_inside = |id| case.actor.as_ref().is_some_and(|actor| case.at.is_in(id, actor));
        match (stake.counterparty, given(&stake.fact.counterparty)) {
            (None, Some(name)) => report.lack(FIELD, || unknown(case, "counterparty", name)),
            (None, None) => {
                report.lack(FIELD, || ("a stake has no counterparty", "give its counterparty_id"));
            }
            (Some(id), _) if given(&stake.fact.interest_type).is_none() && is_inside(id) => {
                report.lack(FIELD, || {
                    (format!("the interest in {} has no type", case.at.name(id)), "give its interest_type")
                });
            }
            (Some(_), _) => {}
        }
    }
}

fn limits(case: &Case<'_>, report: &mut Report) {
    if case.request.value_usd.is_none()
        && let Some(mandate) =
            case.mandates().find(|mandate| mandate.max_usd.is_some() || mandate.max_total_usd.is_some())
    {
        report.lack("proposed_tx.amount", || {
            (
                format!("the mandate {} has a cap, and the value cannot be computed", mandate.name),
                "give both proposed_tx.amount and metadata.token_price_usd",
            )
        });
    }
    if given(&case.request.operation).is_none()
        && let Some(mandate) = case.mandates().find(|mandate| mandate.operations.is_some())
    {
        report.lack("proposed_tx.operation", || {
            (
                format!("the mandate {} lists operations, and the record names none", mandate.name),
                "name the operation",
            )
        });
    }
}
