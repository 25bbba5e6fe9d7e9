//! One nonce, everything signed for it, and how to learn what became of it.

use std::iter;

use alloy::{
    eips::BlockId,
    primitives::{Address, Bytes, U256},
};
use tokio::{sync::oneshot, time::Instant};

use super::{
    queue::{Outcome, Request},
    tx::Signed,
};
use crate::{Block, ChainError, Receipt, Rpc, rpc::RawReceipt};

#[derive(Debug)]
pub(super) struct Slot {
    /// The signing to broadcast.
    pub(super) current: Signed,
    /// Those that it replaced. Any of them may still be the one that is mined.
    replaced: Vec<Signed>,
    pub(super) caller: Option<oneshot::Sender<Outcome>>,
    pub(super) since: Instant,
    /// When `current` was signed, and the head at that time.
    pub(super) priced: (Instant, u64),
    pub(super) broadcast_at: Option<Instant>,
    pub(super) rejections: u32,
    /// Why `current` is a self-transfer in place of what the caller asked for.
    pub(super) cancelled: Option<ChainError>,
    /// The OP stack's L1 fee, at most.
    pub(super) l1_fee: U256,
    /// When the nonce was found spent, and the head at that time. A reorg clears it.
    pub(super) spent: Option<(Instant, u64)>,
    /// False for one from the journal that was already in a block at the start.
    pub(super) was_pending: bool,
    /// Whether a caller has been told what became of it.
    pub(super) was_answered: bool,
}

impl Slot {
    pub(super) fn new(signed: Signed, head: u64) -> Self {
        let now = Instant::now();
        Self {
            current: signed,
            replaced: Vec::new(),
            caller: None,
            since: now,
            priced: (now, head),
            broadcast_at: None,
            rejections: 0,
            cancelled: None,
            l1_fee: U256::ZERO,
            spent: None,
            was_pending: false,
            was_answered: false,
        }
    }

    pub(super) fn replace(&mut self, signed: Signed, head: u64) {
        self.replaced.push(std::mem::replace(&mut self.current, signed));
        self.priced = (Instant::now(), head);
        self.broadcast_at = None;
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.caller.as_ref().is_some_and(|caller| !caller.is_closed())
    }

    /// Whether `request` is this transaction again, from a caller that last knew it as pending.
    pub(super) fn is_repeated_by(&self, request: &Request) -> bool {
        let pending = self.spent.is_none_or(|(at, _)| self.was_pending && at >= request.since);
        pending && !self.is_awaited() && !self.was_answered && self.current.tx.does_the_same_as(&request.tx)
    }

    fn signings(&self) -> impl Iterator<Item = &Signed> {
        iter::once(&self.current).chain(self.replaced.iter().rev())
    }

    /// What became of a nonce that is spent at `head`, and in which block. `None` while the node
    /// cannot say, which is never taken for failure.
    pub(super) async fn outcome(
        &self,
        rpc: &Rpc,
        from: Address,
        head: &Block,
    ) -> Result<Option<(u64, Outcome)>, ChainError> {
        for signed in self.signings() {
            let raw: Option<RawReceipt> = rpc.request("eth_getTransactionReceipt", [signed.hash]).await?;
            let Some((success, receipt)) = raw.and_then(|raw| Some((raw.status, raw.mined()?))) else {
                continue;
            };
            // A preconfirmed receipt, or one from a fork, names a block that the chain does not have.
            let canonical = if receipt.block_number == head.number {
                Some(head.hash)
            } else {
                rpc.block(receipt.block_number).await?.map(|block| block.hash)
            };
            if canonical != Some(receipt.block_hash) {
                continue;
            }
            let block = receipt.block_number;
            let outcome = match (&self.cancelled, signed.tx.does_the_same_as(&self.current.tx)) {
                (Some(why), true) => Err(why.clone()),
                // The journal held another transaction for this nonce, and that one ran.
                (None, false) => Err(ChainError::Displaced { nonce: signed.nonce }),
                _ if success => Ok(receipt),
                _ => Err(revert_of(rpc, from, signed, &receipt).await?),
            };
            return Ok(Some((block, outcome)));
        }

        let nonce = self.current.nonce;
        let Some(block) = block_that_spent(rpc, from, nonce, head).await? else { return Ok(None) };
        let ours = self.signings().any(|signed| block.transactions.contains(&signed.hash));
        // While anvil makes a block, its newest one shows that block's state. So there, the count is no proof.
        let displaced =
            !ours && (block.number < head.number || rpc.has_sent(from, nonce, block.hash).await?);
        Ok(displaced.then_some((block.number, Err(ChainError::Displaced { nonce }))))
    }
}

/// A receipt has no revert data, so the call is run again on the state that its block left.
async fn revert_of(
    rpc: &Rpc,
    from: Address,
    signed: &Signed,
    receipt: &Receipt,
) -> Result<ChainError, ChainError> {
    let params = (signed.tx.request(from), BlockId::number(receipt.block_number));
    let data = match rpc.request::<_, Bytes>("eth_call", params).await {
        Err(ChainError::Reverted { data, .. }) => data,
        Err(error) if error.is_transient() => return Err(error),
        Err(_) => Bytes::new(),
        // It ran out of gas, or met a state that has passed. The contract has nothing against it.
        Ok(_) => {
            let cause = format!("transaction {} failed in its block, and would succeed now", receipt.hash);
            return Ok(ChainError::unavailable(cause));
        }
    };
    Ok(ChainError::Reverted { data, tx: Some(receipt.hash) })
}

/// Finds the block in which `nonce` was spent, by galloping back from the head and then bisecting.
async fn block_that_spent(
    rpc: &Rpc,
    from: Address,
    nonce: u64,
    head: &Block,
) -> Result<Option<Block>, ChainError> {
    let (mut unspent, mut spent, mut stride) = (0, head.number, 1_u64);
    while spent - unspent > 1 {
        let probe = spent.saturating_sub(stride).max(unspent.midpoint(spent));
        if rpc.nonce_at(from, probe).await? > nonce {
            spent = probe;
            stride = stride.saturating_mul(2);
        } else {
            unspent = probe;
        }
    }
    // Asking again by hash rules out a reorg during the search.
    let block = rpc.served_block(spent).await?;
    let before = rpc.nonce_at(from, block.parent_hash).await?;
    let after = rpc.nonce_at(from, block.hash).await?;
    Ok(((before..after).contains(&nonce) && !block.transactions.is_empty()).then_some(block))
}
