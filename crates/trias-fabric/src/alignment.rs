//! Puts a transaction task to the alignment layer, which never sees who approved it.

use trias_alignment::{Call, Chain, Proposal, Token};
use trias_check::{Status, Verdict};
use trias_input::Timestamp;
use trias_protocol::Mission;

use crate::{authority::Objection, fabric::Core};

/// What the calldata alone shows to be wrong. A simulation must wait: earlier tasks may change its result.
pub(crate) fn misread(core: &Core, mission: &Mission, index: u32, now: Timestamp) -> Option<Objection> {
    let verdict = Verdict::from(core.settings.aligner.decode(&proposal(core, mission, index)?, now));
    (verdict.status == Status::Reject).then(|| verdict.into())
}

/// The whole check, with a simulation on the chain as it is now. `None` for any other kind of task.
pub(crate) async fn assess(core: &Core, mission: &Mission, index: u32, now: Timestamp) -> Option<Verdict> {
    let (proposal, chain) =
        (proposal(core, mission, index)?, Chain::new(core.contracts.rpc().provider().clone()));
    Some(core.settings.aligner.assess(&proposal, now, Some(&chain)).await.into())
}

fn proposal(core: &Core, mission: &Mission, index: u32) -> Option<Proposal> {
    let (header, task) = (mission.header(), mission.task(index)?);
    let transaction = task.transaction.as_ref()?;
    let calls = transaction.calls.iter().map(|call| Call::new(call.to, call.value, call.data.clone()));
    let mut proposal = Proposal::new(&task.intent, mission.domain().chain_id, calls.collect());
    proposal.account = header.account;
    proposal.tokens =
        vec![Token::new(core.contracts.deployment().token, &header.token.symbol, header.token.decimals)];
    proposal.claim.operation = Some(task.operation.clone());
    proposal.claim.asset = Some(transaction.asset.clone());
    proposal.claim.amount = Some(transaction.amount.clone());
    proposal.claim.recipient = Some(transaction.recipient);
    Some(proposal)
}
