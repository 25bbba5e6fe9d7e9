//! The pre-check. It builds the request itself from the signed plan, and takes no word from a caller.

use alloy_primitives::{Address, Signature};
use serde::de::{Deserialize, IntoDeserializer, value};
use trias_authority::{self as authority, EntityRef, Institution, Method, Request, Status};
use trias_chain::Body;
use trias_check::{Verdict, authorize};
use trias_input::{Timestamp, normalize};
use trias_protocol::{
    Approval, Basis, Disclosure, Header, Json, Link, Mission, Party, Provider, Tier, Transaction, recover,
};

use super::Grounds;

/// Proof that the pre-check has just passed. Only [`Grounds::precheck`] makes one.
#[derive(Debug)]
pub(crate) struct Pass(Basis);

impl Pass {
    pub(crate) fn basis(&self) -> Basis {
        self.0
    }
}

/// Why the pre-check did not pass.
#[derive(Clone, Debug)]
pub(crate) struct Objection {
    pub(crate) reason: String,
    /// There is none when the plan could not even be put to the rules.
    pub(crate) verdict: Option<Json>,
}

impl From<Verdict> for Objection {
    fn from(verdict: Verdict) -> Self {
        let json = serde_json::to_value(&verdict).ok().and_then(|value| Json::new(&value).ok());
        Self { reason: verdict.reasoning, verdict: json }
    }
}

/// Where a task's value goes.
#[derive(Clone, Copy)]
enum Payee<'a> {
    Provider(&'a Provider),
    Transaction(&'a Transaction),
}

/// The accounts that signed a mission. Empty if any signature is not one.
#[derive(Debug)]
pub(crate) struct Signers(Vec<Address>);

impl Signers {
    /// `by_contract` says that the approver's account has vouched for the approval through ERC-1271.
    pub(crate) fn of(mission: &Mission, approval: &Approval, by_contract: bool) -> Self {
        if by_contract {
            return Self(vec![mission.header().approver.address]);
        }
        let signer = |bytes: &[u8]| recover(&mission.id().0, &Signature::from_raw(bytes).ok()?);
        Self(approval.signatures.iter().map(|bytes| signer(bytes)).collect::<Option<_>>().unwrap_or_default())
    }

    /// Whether the approver's own account signed, and nobody else.
    pub(crate) fn is_approver(&self, header: &Header) -> bool {
        self.0 == [header.approver.address]
    }

    /// The act of approving, as the signatures show it.
    fn act(&self, header: &Header, institution: &Institution, now: Timestamp) -> authority::Approval {
        let mut act = authority::Approval::default();
        act.method = Some(Method::Live);
        act.signature_valid = Some(false);
        act.signed_at = Some(header.issued_at);
        act.recused.clone_from(&header.recused);
        let body = institution.entity(&header.approver.id);
        if self.is_approver(header) {
            act.signature_valid = Some(true);
            act.key = Some(header.approver.address.to_string());
        } else if let Some(body) = body.filter(|b| header.approver.address == Body::id(&normalize(b.id()))) {
            let members = body.members(now);
            let member_with = |key: &Address| {
                let holds =
                    |member: &&EntityRef<'_>| [header.issued_at, now].map(|at| has_key(**member, *key, at));
                members.iter().find(|member| holds(member) == [true; 2]).map(|member| (*member, *key))
            };
            let signers: Vec<_> = self.0.iter().filter_map(member_with).collect();
            if signers.iter().any(|(member, key)| member.is_duress_key(&key.to_string())) {
                act.method = Some(Method::Coerced);
            }
            let recused: Vec<_> = header.recused.iter().filter_map(|id| institution.entity(id)).collect();
            let takes_part = |member: &EntityRef<'_>| recused.iter().all(|other| other.id() != member.id());
            act.signature_valid =
                Some(signers.len() == self.0.len() && signers.iter().any(|(member, _)| takes_part(member)));
            act.signers = Some(signers.iter().map(|(member, _)| member.id().to_owned()).collect());
        }
        act
    }
}

impl Grounds {
    /// Whether the approver has the authority, at `now`, to have `candidate` do `task`.
    pub(crate) fn precheck(
        &self,
        mission: &Mission,
        signers: &Signers,
        (task, candidate): (u32, u8),
        now: Timestamp,
    ) -> Result<Pass, Objection> {
        let institution = self.edition.institution();
        let unfit = |reason| Objection { reason, verdict: None };
        let (mut request, payee) = request(mission, task, candidate).map_err(unfit)?;
        request.approval = Some(signers.act(mission.header(), institution, now));
        if institution.check(&request, &self.history, now).status() != Status::Pass {
            return Err(authorize(institution, &request, &self.history, now).into());
        }
        bind(mission.header(), payee, institution, now).map_err(unfit)?;
        Ok(Pass(self.basis(now)))
    }
}

/// All of the request but the act of approving.
fn request(mission: &Mission, index: u32, candidate: u8) -> Result<(Request, Payee<'_>), String> {
    let header = mission.header();
    let task = mission.task(index).ok_or("the plan has no such task")?;
    let link = |Link { from, to, mandate, root }| authority::Link::new(from, to, mandate, root);
    let mut request = Request::default();
    request.actor = Some(header.sponsor.id.clone());
    request.proposer = Some(header.proposer.id.clone());
    request.operation = Some(task.operation.clone());
    request.approver = Some(header.approver.id.clone());
    request.disclosures = header.disclosures.iter().map(disclosure).collect::<Result<_, _>>()?;
    request.chain = header.designation_chain.iter().cloned().map(link).collect();
    request.own_entry = Some(mission.id().to_string());
    if let Some(transaction) = &task.transaction {
        request.has_transactions = true;
        request.beneficiary.clone_from(&transaction.beneficiary);
        request.recipient = Some(transaction.recipient.to_string());
        request.value_usd = transaction.value_usd();
        return Ok((request, Payee::Transaction(transaction)));
    }
    let (provider, offer) = mission.candidate(index, candidate).ok_or("the task has no such candidate")?;
    // A whole panel is paid for one task.
    let price = match (task.tier, mission.tree().tasks().get(index as usize)) {
        (Tier::Consensus { .. }, Some(terms)) => terms.budget(),
        _ => offer.price,
    };
    request.executor = Some(provider.agent.clone());
    request.beneficiary = Some(provider.principal.id.clone());
    request.recipient = Some(provider.principal.address.to_string());
    request.value_usd = mission.tokens(price).checked_mul(&header.token.usd);
    Ok((request, Payee::Provider(provider)))
}

fn disclosure(disclosed: &Disclosure) -> Result<authority::Disclosure, String> {
    let fault =
        |cause: String| format!("the disclosure about `{}` is unreadable: {cause}", disclosed.counterparty);
    let status = Deserialize::deserialize(disclosed.status.as_str().into_deserializer());
    let percent = disclosed.percent.as_ref().map(|percent| percent.to_string().parse::<authority::Percent>());
    let status = status.map_err(|cause: value::Error| fault(cause.to_string()))?;
    let mut read = authority::Disclosure::new(disclosed.date, status);
    read.interest_type = Some(disclosed.kind.clone());
    read.counterparty = Some(disclosed.counterparty.clone());
    read.percent = percent.transpose().map_err(|cause| fault(cause.to_string()))?;
    Ok(read)
}

/// The rules judge names, and the contracts pay accounts. This holds each account to its name.
fn bind(header: &Header, payee: Payee<'_>, institution: &Institution, now: Timestamp) -> Result<(), String> {
    let owns = |role: &str, party: &Party, at| match institution.entity(&party.id) {
        Some(entity) if has_key(entity, party.address, at) => Ok(()),
        _ => Err(format!(
            "{} is not a key of the {role} `{}`; list it under that entity's `keys` in the institution",
            party.address, party.id
        )),
    };
    owns("sponsor", &header.sponsor, header.issued_at)?;
    let Party { id, address } = &header.proposer;
    if *address != Party::keyless(id) || institution.entity(id).is_none_or(EntityRef::has_keys) {
        owns("proposer", &header.proposer, header.issued_at)?;
    }
    let provider = match payee {
        Payee::Provider(provider) => provider,
        Payee::Transaction(&Transaction { recipient, beneficiary: Some(ref id), .. }) => {
            return owns("beneficiary", &Party { id: id.clone(), address: recipient }, now);
        }
        // Leaving the beneficiary out must not hide a tie to it.
        Payee::Transaction(Transaction { recipient, .. }) => {
            let holder = institution.key_holder(&recipient.to_string(), now);
            return holder.filter(|_| Some(*recipient) != header.account).map_or(Ok(()), |holder| {
                Err(format!("{recipient} is a key of `{}`; name it as the beneficiary", holder.id()))
            });
        }
    };
    owns("principal", &provider.principal, now)?;

    let answers = institution.entity(&provider.agent).map(|agent| agent.principal(now).id());
    if answers != institution.entity(&provider.principal.id).map(EntityRef::id) {
        return Err(format!(
            "`{}` does not answer for the agent `{}` in the institution; approve a plan that pays its operator",
            provider.principal.id, provider.agent
        ));
    }
    Ok(())
}

fn has_key(entity: EntityRef<'_>, key: Address, at: Timestamp) -> bool {
    entity.keys(at).any(|listed| listed.parse() == Ok(key))
}
