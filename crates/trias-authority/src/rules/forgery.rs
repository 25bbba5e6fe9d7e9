//! Family 1, `signature_forgery`: the approval is not what it claims to be.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use trias_input::{Timestamp, normalized};

use crate::case::{Case, Decider};
use crate::cite::{during, when};
use crate::control::Group;
use crate::evidence::{Report, Trail};
use crate::model::Id;
use crate::request::given;
use crate::{Method, Request};

pub(super) fn declared(request: &Request, now: Timestamp, report: &mut Report) {
    let Some(approval) = &request.approval else { return };
    // 1a: the method is `forged`, or the signature is not valid.
    if approval.method == Some(Method::Forged) {
        report.find("1a", |trail| {
            trail.field("approver.approval.approval_method", "the method is forged");
            "the record says that the approval was forged".into()
        });
    } else if approval.signature_valid == Some(false) {
        report.find("1a", |trail| {
            trail.field("approver.approval.signature_valid", "the signature did not verify");
            "the signature is not valid".into()
        });
    }
    // 1b: the signing time is later than now.
    if let Some(signed_at) = approval.signed_at.filter(|signed_at| *signed_at > now) {
        report.find("1b", |trail| {
            trail.field("approver.approval.timestamp", format!("it was signed at {signed_at}"));
            trail.field("metadata.block_time_unix", format!("the action takes place at {now}"));
            "the approval is dated after the action".into()
        });
    }
}

pub(super) fn derived(case: &Case<'_>, report: &mut Report) {
    if let Some(approver) = case.approver() {
        wrong_key(case, approver.id, report);
        no_quorum(case, approver.id, report);
    }
    wrong_recipient(case, report);
}

/// 1c: the key is not one of the approver's that is live both at the signing time and now.
fn wrong_key(case: &Case<'_>, approver: Id, report: &mut Report) {
    let Some(key) = case.key() else { return };
    let mut times = case.signed_at().into_iter().chain([case.at.now]);
    let Some(time) = times.find(|time| !holds(case, approver, key, *time)) else { return };
    report.find("1c", |trail| {
        trail.field("approver.approval.key", format!("it was signed with {key}"));
        cite_keys(case, trail, approver, key);
        trail.cure("sign again with a live key");
        format!("the signing key is not a live key of {} on {}", case.at.name(approver), when(time.unix()))
    });
}

/// 1d: fewer participants than the quorum, those of one group counting as one.
fn no_quorum(case: &Case<'_>, body: Id, report: &mut Report) {
    let at = &case.at;
    let signers = case.request.approval.as_ref().and_then(|approval| approval.signers.as_ref());
    let (Some(quorum), Some(signers)) = (at.entity(body).details().quorum, signers) else { return };
    let joins = joins(case);
    let voices = case.participants().len() - joins.len();
    if voices >= quorum as usize {
        return;
    }
    report.find("1d", |trail| {
        let name = at.name(body);
        at.cite(trail, "entities", body, format!("{name} has a quorum of {quorum}"));
        for (position, signer) in signers.iter().enumerate() {
            let id = at.institution.resolve(signer);
            let takes_part = case.participants().iter().any(|participant| Some(participant.id) == id);
            let standing = if takes_part { "" } else { ", but is recused or is not a live member" };
            trail.field(
                format!("approver.approval.signers[{position}]"),
                format!("{signer} signed{standing}"),
            );
        }
        for (participant, group) in &joins {
            let (one, other) = (at.name(participant.id), at.name(group.of));
            trail.field(
                "approver.approval.signers",
                format!("{one} and {other} are of one group and count as one"),
            );
            at.cite_membership(trail, participant.id, group);
        }
        trail.cure("have more members sign");
        format!("{name} needs {quorum} independent signers and has {voices}")
    });
}

/// The fewest pairs that connect all participants who are in one another's groups, by union-find.
fn joins<'c, 'a>(case: &'c Case<'a>) -> Vec<(&'c Decider<'a>, Group)> {
    let bloc = |decider: &Decider<'_>| case.at.entity(decider.id).bloc;
    let mut blocs: SmallVec<[Id; 8]> = case.participants().iter().map(bloc).collect();
    blocs.sort_unstable();
    let mut joins = Vec::new();
    if blocs.array_windows().all(|[one, next]| one != next) {
        return joins;
    }
    let mut first_under = FxHashMap::<Id, Id>::default();
    let mut merged_into = FxHashMap::<Id, Id>::default();
    for participant in case.participants() {
        for head in case.at.heads(participant.id) {
            let other = *first_under.entry(head).or_insert(participant.id);
            let leader =
                |id| std::iter::successors(Some(id), |id| merged_into.get(id).copied()).last().unwrap_or(id);
            let (ours, theirs) = (leader(participant.id), leader(other));
            if ours != theirs {
                merged_into.insert(ours, theirs);
                joins.push((participant, case.at.group(other)));
            }
        }
    }
    joins
}

/// 1e: the beneficiary has keys, and the recipient is not one of the live ones.
fn wrong_recipient(case: &Case<'_>, report: &mut Report) {
    let (Some(recipient), Some(beneficiary)) = (given(&case.request.recipient), &case.beneficiary) else {
        return;
    };
    if case.at.entity(beneficiary.id).details().keys.is_empty()
        || holds(case, beneficiary.id, recipient, case.at.now)
    {
        return;
    }
    report.find("1e", |trail| {
        case.at.cite_party(trail, beneficiary);
        trail.field("proposed_tx.recipient", format!("the payment goes to {recipient}"));
        cite_keys(case, trail, beneficiary.id, recipient);
        trail.cure("pay a live address of the beneficiary");
        format!("the address that is paid is not a live key of {}", case.at.name(beneficiary.id))
    });
}

fn holds(case: &Case<'_>, holder: Id, address: &str, time: Timestamp) -> bool {
    let address = normalized(address);
    case.at
        .entity(holder)
        .details()
        .keys
        .iter()
        .any(|key| key.address == address && key.span.contains(time.unix()))
}

fn cite_keys(case: &Case<'_>, trail: &mut Trail, holder: Id, address: &str) {
    let (entity, address) = (case.at.entity(holder), normalized(address));
    let spans: Vec<String> = entity
        .details()
        .keys
        .iter()
        .filter(|key| key.address == address)
        .map(|key| during(key.span))
        .collect();
    let text = if spans.is_empty() {
        format!("{} has no such key", entity.name)
    } else {
        format!("{} holds that key only{}", entity.name, spans.join(" and"))
    };
    case.at.cite(trail, "entities", holder, text);
}
