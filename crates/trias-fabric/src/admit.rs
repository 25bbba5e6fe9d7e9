//! Taking a signed plan. The pre-check runs once before escrow, so that a doomed mission costs no gas.

use std::{collections::HashMap, sync::Arc};

use alloy_primitives::{B256, Bytes};
use alloy_sol_types::{SolCall, sol};
use trias_chain::{ChainError, Contracts, Rpc};
use trias_input::{Plain, Timestamp};
use trias_protocol::{
    Approval, Approved, Basis, End, Event, LOG_VERSION, MAX_NAME_BYTES, Mission, Tier, Token,
};
use trias_store::{NewMission, Signal, StoreError};

use crate::{
    FabricError, Notice, Result, Summary, alignment,
    authority::{Grounds, Objection, Signers},
    clock,
    error::to_json,
    fabric::Core,
    guardian::Schemas,
    log::State,
};

sol! {
    function isValidSignature(bytes32 hash, bytes signature) view returns (bytes4);
}

/// A task that too few of its candidates may do, with the objection to each of the others.
pub(crate) struct Doomed {
    task: u32,
    objections: Vec<(u8, Objection)>,
}

pub(crate) async fn admit(
    core: &Core,
    mission: Mission,
    approval: Approval,
    fingerprint: &str,
) -> Result<()> {
    // One at a time, since each is checked against all those before it.
    let _turn = core.admitting.lock().await;
    if core.store.mission(&mission.id().to_string()).await?.is_some() {
        return Ok(());
    }
    validate(core, &mission)?;
    let view = core.watch.catch_up().await?;
    let edition = core.edition(&view)?;
    check_token(&core.contracts.at(view.hash), &mission.header().token).await?;
    let by_contract = !Signers::of(&mission, &approval, false).is_approver(mission.header())
        && vouches(core.contracts.rpc(), view.hash, &mission, &approval).await?;
    let signers = Signers::of(&mission, &approval, by_contract);
    let mission = Arc::new(mission);
    loop {
        let now = clock::now();
        let mut grounds = Grounds::clone(&*core.archive.latest(&edition).await?);
        let number = grounds.approvals();
        let mut approved = approved(&mission, now)?;
        grounds.count(&approved);
        let doomed =
            first_doomed(&grounds, &mission, &signers, now).or_else(|| first_misread(core, &mission, now));
        approved.refused = doomed.is_some();
        let approved = to_json(&approved);
        grounds.push(&approved)?;

        let basis = grounds.basis(now);
        let (plan, approval) = (mission.plan().clone(), approval.clone());
        let mut events = vec![Event::Admitted { version: LOG_VERSION, plan, approval, by_contract, basis }];
        events.extend(doomed.into_iter().flat_map(|doomed| refusal(&mission, doomed, basis)));
        let mut state = State::new(&mission);
        let written = events.into_iter().map(|event| state.extend(mission.id(), event));
        let (entries, rows): (Vec<_>, _) = written.collect::<Result<_>>()?;
        let new = NewMission {
            id: mission.id().to_string(),
            number,
            name: mission.header().name.clone(),
            fingerprint: fingerprint.to_owned(),
            approval: approved,
            summary: Summary::stored(&mission, &state.progress),
            entries: rows,
        };
        match core.store.admit(new).await {
            Ok(()) => {}
            Err(StoreError::Conflict) if core.store.mission(&mission.id().to_string()).await?.is_some() => {
                return Ok(());
            }
            // Another node took this place in the history, so the check is out of date.
            Err(StoreError::Conflict) if core.archive.latest(&edition).await?.approvals() > number => {
                continue;
            }
            Err(error) => return Err(error.into()),
        }
        for entry in entries {
            core.notices.send(Notice::Entry { mission: mission.clone(), entry: Arc::new(entry) });
        }
        core.store.signal(&Signal::Mission(mission.id().to_string())).await;
        return core.archive.latest(&edition).await.map(drop);
    }
}

fn validate(core: &Core, mission: &Mission) -> Result<()> {
    let invalid = |reason: String| Err(FabricError::Invalid(reason));
    if *mission.domain() != core.contracts.domain() {
        return invalid("the plan was signed for another deployment; make it again for this one".into());
    }
    // PostgreSQL can neither store a NUL nor index a long text.
    let name = &mission.header().name;
    if !(1..=MAX_NAME_BYTES).contains(&name.len()) || name.contains('\0') {
        return invalid(format!("a mission's name has 1 to {MAX_NAME_BYTES} bytes and no NUL; rename it"));
    }
    if mission.header().deadline <= clock::now() {
        return invalid(format!("the deadline {} has passed; set a later one", mission.header().deadline));
    }
    let schemas = Schemas::default();
    for task in &mission.plan().tasks {
        if let Some(Err(fault)) = task.output_schema.as_ref().map(|schema| schemas.compile(schema)) {
            return invalid(format!("the output schema of task `{}` is not a JSON Schema: {fault}", task.id));
        }
    }
    Ok(())
}

/// With other decimals, the pre-check would judge a smaller value than the contracts pay.
async fn check_token(chain: &Contracts, stated: &Token) -> Result<()> {
    let (symbol, decimals) = tokio::try_join!(chain.symbol(), chain.decimals())?;
    if (&symbol, decimals) == (&stated.symbol, stated.decimals) {
        return Ok(());
    }
    let (real, said) = (Plain(&symbol), Plain(&stated.symbol));
    Err(FabricError::Invalid(format!(
        "the plan is in {said} with {} decimals, and the deployment pays {real} with {decimals}; make it again",
        stated.decimals
    )))
}

/// Whether the approver is a contract that accepts the approval, by ERC-1271.
async fn vouches(rpc: &Rpc, block: B256, mission: &Mission, approval: &Approval) -> Result<bool> {
    let [signature] = approval.signatures.as_slice() else { return Ok(false) };
    let call = isValidSignatureCall { hash: mission.id().0, signature: Bytes::clone(signature) };
    match rpc.call(mission.header().approver.address, call.abi_encode(), block.into()).await {
        Ok(answer) => Ok(isValidSignatureCall::abi_decode_returns(&answer)
            .is_ok_and(|a| a == isValidSignatureCall::SELECTOR)),
        Err(ChainError::Reverted { .. }) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

pub(crate) fn approved(mission: &Mission, at: Timestamp) -> Result<Approved> {
    let header = mission.header();
    let usd = mission.value_usd();
    Ok(Approved {
        mission: mission.id(),
        proposer: header.proposer.id.clone(),
        approver: header.approver.id.clone(),
        mandate: header.designation_chain.last().map(|link| link.mandate.clone()),
        at,
        usd: usd.ok_or_else(|| FabricError::Invalid("the value in dollars has too many digits".into()))?,
        refused: false,
    })
}

fn first_misread(core: &Core, mission: &Mission, now: Timestamp) -> Option<Doomed> {
    mission.transactions().find_map(|(task, _)| {
        Some(Doomed { task, objections: vec![(0, alignment::misread(core, mission, task, now)?)] })
    })
}

pub(crate) fn first_doomed(
    grounds: &Grounds,
    mission: &Mission,
    signers: &Signers,
    now: Timestamp,
) -> Option<Doomed> {
    // Most tasks of a large plan ask the same question.
    let mut answers = HashMap::new();
    (0..).zip(mission.plan().tasks.iter().zip(mission.tree().tasks())).find_map(|(index, (task, terms))| {
        if task.transaction.is_some() {
            let objection = grounds.precheck(mission, signers, (index, 0), now).err()?;
            return Some(Doomed { task: index, objections: vec![(0, objection)] });
        }
        let (needed, panel) = match task.tier {
            Tier::Consensus { quorum } => (usize::from(quorum), Some(terms.budget())),
            Tier::Attested | Tier::Reviewed { .. } => (1, None),
        };
        let objections = (0..).zip(&terms.offers).filter_map(|(candidate, offer)| {
            let provider = task.candidates.get(usize::from(candidate)).map(|candidate| candidate.provider);
            let question = (&task.operation, provider, panel.unwrap_or(offer.price));
            let ask = || grounds.precheck(mission, signers, (index, candidate), now).err();
            Some((candidate, answers.entry(question).or_insert_with(ask).clone()?))
        });
        let objections: Vec<_> = objections.collect();
        (task.candidates.len() - objections.len() < needed).then_some(Doomed { task: index, objections })
    })
}

/// The rest of the log of a mission that is refused before escrow.
fn refusal(mission: &Mission, Doomed { task, objections }: Doomed, basis: Basis) -> Vec<Event> {
    let reason = objections.first().map(|(_, objection)| objection.reason.clone()).unwrap_or_default();
    let refused = objections.into_iter().map(|(candidate, Objection { reason, verdict })| Event::Refused {
        task,
        candidate,
        basis,
        reason,
        verdict,
    });
    let others = (0..mission.terms().task_count).filter(|other| *other != task).map(|task| Event::Stopped {
        task,
        end: End::Cancelled,
        reason: "the mission was refused before escrow".into(),
    });
    let stopped = Event::Stopped { task, end: End::Refused, reason };
    refused.chain([stopped]).chain(others).chain([Event::Ended]).collect()
}
