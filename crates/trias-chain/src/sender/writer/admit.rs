//! Gives queued requests their nonces. They are priced together, since estimates take most of a round.

use std::collections::VecDeque;

use alloy::{eips::BlockNumberOrTag, primitives::U256};
use futures::future::join_all;
use tokio::time::Instant;

use super::{Writer, at_the_ceiling};
use crate::{
    Block, ChainError, Cost,
    rpc::says,
    sender::{
        Shared, Tx,
        price::{self, Fees},
        queue::Request,
        slot::Slot,
        tx::Signed,
    },
};

/// What holds for every transaction after one head.
#[derive(Clone, Copy)]
struct Terms {
    fees: Fees,
    balance: U256,
}

type Quote = Result<(Terms, Cost), ChainError>;

impl Writer {
    /// Signs and broadcasts queued requests while there is room. `head` was read at `began`.
    ///
    /// Returns whether any went out, or was refused.
    pub(super) async fn admit(&mut self, head: &Block, began: Instant) -> Result<bool, ChainError> {
        let mut batch = self.next_batch(began);
        let quotes = self.quote(&batch, head).await;
        let moved = self.send(&mut batch, quotes, head).await;
        let mut queue = self.shared.queue.lock();
        batch.into_iter().rev().for_each(|request| queue.put_back(request));
        moved
    }

    /// Urgent requests, or else ordinary ones: these then get a later head, which may show what those did.
    fn next_batch(&mut self, began: Instant) -> VecDeque<Request> {
        let shared = self.shared.clone();
        let mut queue = shared.queue.lock();
        let urgent = queue.has_urgent();
        // Urgent requests have as much room again, so that ordinary ones cannot shut them out.
        let room = shared.config.max_in_flight.max(1).saturating_mul(1 + usize::from(urgent));
        let mut batch = VecDeque::new();
        while self.unmined().count() + batch.len() < room
            && let Some(request) = queue.pop(urgent)
        {
            match self.rejoin(request) {
                // It may build on a block after this round's head. The next round follows at once.
                Some(request) if request.since > began => {
                    queue.put_back(request);
                    break;
                }
                request => batch.extend(request),
            }
        }
        batch
    }

    /// Hands a request the open transaction that does the same and that nobody waits for, if there is
    /// one. That is a caller trying again after a timeout or a restart, and it must not pay twice.
    fn rejoin(&mut self, request: Request) -> Option<Request> {
        let twin = self.slots.values_mut().find(|slot| slot.is_repeated_by(&request));
        let Some(slot) = twin else { return Some(request) };
        if request.claim.sign(slot.current.hash) {
            slot.caller = Some(request.reply);
        }
        None
    }

    async fn quote(&self, batch: &VecDeque<Request>, head: &Block) -> Vec<Quote> {
        let Shared { rpc, address, config, .. } = &*self.shared;
        if batch.is_empty() || head.base_fee_per_gas > config.max_fee_per_gas {
            return vec![Err(at_the_ceiling(head, config.max_fee_per_gas)); batch.len()];
        }
        let (estimates, fees, balance) = tokio::join!(
            join_all(batch.iter().map(|request| price::estimate(rpc, *address, &request.tx, head))),
            Fees::market(rpc, head, config.max_fee_per_gas),
            rpc.request::<_, U256>("eth_getBalance", (*address, BlockNumberOrTag::Number(head.number))),
        );
        let terms = &fees.and_then(|fees| Ok(Terms { fees, balance: balance? }));
        let quotes = batch.iter().zip(estimates).map(|(request, gas)| async move {
            let (gas, terms) = (gas?, terms.clone()?);
            Ok((terms, price::cost(rpc, head, terms.fees, gas, request.tx.size()).await?))
        });
        join_all(quotes).await
    }

    /// Leaves in `batch` the requests that must wait for another round.
    async fn send(
        &mut self,
        batch: &mut VecDeque<Request>,
        quotes: Vec<Quote>,
        head: &Block,
    ) -> Result<bool, ChainError> {
        let mut moved = false;
        for quote in quotes {
            let Some(request) = batch.pop_front() else { break };
            let Some(request) = self.rejoin(request) else { continue };
            match self.prepare(&request.tx, quote).await {
                Ok((signed, l1_fee)) => moved |= self.commit(request, signed, l1_fee, head).await?,
                // The estimate could not see what is in flight, which may be what it needs.
                Err(error @ (ChainError::Reverted { .. } | ChainError::InsufficientFunds { .. }))
                    if self.unmined().next().is_some() =>
                {
                    self.trouble = Some(error);
                    batch.push_front(request);
                    break;
                }
                Err(error) if error.is_transient() || head_is_too_old(&error) => {
                    batch.push_front(request);
                    return Err(error);
                }
                Err(error) => {
                    request.reply.send(Err(error)).ok();
                    moved = true;
                }
            }
            if batch.front().is_some_and(|next| !next.tx.urgent) && self.shared.queue.lock().has_urgent() {
                break;
            }
        }
        Ok(moved)
    }

    /// Takes the nonce last, so that a failure leaves no gap. Also gives the L1 fee.
    async fn prepare(&self, tx: &Tx, quote: Quote) -> Result<(Signed, U256), ChainError> {
        let Shared { rpc, address, .. } = &*self.shared;
        let (Terms { fees, balance }, cost) = quote?;
        // An OP-stack node may drop a transaction that cannot pay its L1 fee without a word.
        let in_flight = self.unmined().flat_map(|slot| [slot.current.max_cost(), slot.l1_fee]);
        let needed = in_flight.fold(cost.max.saturating_add(tx.value), U256::saturating_add);
        if balance < needed && rpc.balance(*address).await? < needed {
            return Err(ChainError::InsufficientFunds { account: *address, balance, needed });
        }
        let signed = self.sign(self.first_unsigned(), tx.clone(), price::gas_limit(cost.gas), fees).await?;
        Ok((signed, cost.l1_fee))
    }

    /// Journals a signing and broadcasts it, unless its caller has given up. Returns whether it went out.
    async fn commit(
        &mut self,
        request: Request,
        signed: Signed,
        l1_fee: U256,
        head: &Block,
    ) -> Result<bool, ChainError> {
        if request.reply.is_closed() || !request.claim.sign(signed.hash) {
            return Ok(false);
        }
        if let Err(error) = self.record(&signed).await {
            request.reply.send(Err(error)).ok();
            return Ok(false);
        }
        let nonce = signed.nonce;
        // Arbitrum refuses a nonce that comes before its turn, so nothing overtakes.
        let in_turn = self.unmined().all(|slot| slot.broadcast_at.is_some());
        let mut slot = Slot::new(signed, head.number);
        (slot.caller, slot.since) = (Some(request.reply), request.since);
        (slot.l1_fee, slot.was_pending) = (l1_fee, true);
        self.slots.insert(nonce, slot);
        self.publish();
        Ok(in_turn && self.push(nonce, head).await?)
    }

    fn unmined(&self) -> impl Iterator<Item = &Slot> {
        self.slots.range(self.mined..).map(|(_, slot)| slot)
    }
}

/// A node may keep the state of only 128 blocks, which a slow round on a fast chain outlasts.
fn head_is_too_old(error: &ChainError) -> bool {
    matches!(error, ChainError::Refused(why) if says(why, &["missing trie node", "historical state", "is pruned"]))
}
