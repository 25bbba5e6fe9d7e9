//! The task that owns a key's nonces.
//!
//! It works in rounds. Each starts from what the chain says, not from what the last one believed:
//! it reads the head and the account's nonce there, answers for the nonces below, broadcasts those
//! above, and signs what is queued. So a dropped transaction, a reorg and a restart are all one case.

mod admit;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use alloy::{eips::BlockNumberOrTag, primitives::Bytes};
use tokio::{
    sync::oneshot,
    time::{Instant, timeout},
};
use trias_protocol::Key;

use super::{
    Journal, JournalRow, Shared, Tx,
    price::{self, Fees},
    refusal::Broadcast,
    slot::Slot,
    tx::Signed,
};
use crate::{Block, ChainError};

/// How often the same bytes must be rejected before their nonce is given to a self-transfer.
const REJECTIONS_BEFORE_CANCEL: u32 = 3;
/// Under load, the journal is pruned after this many transactions even if no check is due.
const PRUNE_EVERY: u64 = 64;
/// The most nonces kept against a reorg when finality stalls.
const MAX_RETAINED: u64 = 4_096;

pub(super) struct Writer {
    shared: Arc<Shared>,
    key: Key,
    journal: Arc<dyn Journal>,
    /// Every nonce that is signed for and not yet final.
    slots: BTreeMap<u64, Slot>,
    /// The account's next nonce on chain, as last read.
    mined: u64,
    /// Callers of `flush`, each with the first nonce that it does not wait for.
    flushes: Vec<(u64, oneshot::Sender<()>)>,
    /// When the journal was last pruned, and `mined` at that time.
    pruned: Option<(Instant, u64)>,
    /// How long the last broadcast took, which is a fair first wait for its block.
    round_trip: Duration,
    trouble: Option<ChainError>,
}

impl Writer {
    pub(super) async fn resume(
        shared: Arc<Shared>,
        key: Key,
        journal: Arc<dyn Journal>,
    ) -> Result<Self, ChainError> {
        let rows =
            journal.load(shared.address).await.map_err(|error| ChainError::Journal(error.to_string()))?;
        let signings = rows.into_iter().map(|row| {
            Signed::decode(row.raw)
                .filter(|signed| (signed.hash, signed.nonce) == (row.hash, row.nonce))
                .ok_or_else(|| {
                    ChainError::Config(format!(
                        "transaction {} is damaged in the journal; delete its row",
                        row.hash
                    ))
                })
        });
        let mut signings = signings.collect::<Result<Vec<_>, _>>()?;
        signings.sort_by_key(|signed| (signed.fees.cap, signed.gas));
        let mut slots = BTreeMap::<u64, Slot>::new();
        for signed in signings {
            match slots.get_mut(&signed.nonce) {
                Some(slot) => slot.replace(signed, 0),
                None => drop(slots.insert(signed.nonce, Slot::new(signed, 0))),
            }
        }
        let (flushes, pruned, trouble, round_trip) = (Vec::new(), None, None, Duration::ZERO);
        Ok(Self { shared, key, journal, slots, mined: 0, flushes, pruned, round_trip, trouble })
    }

    pub(super) async fn run(mut self) {
        let shared = self.shared.clone();
        let mut pause = Duration::ZERO;
        loop {
            shared.queue.lock().drop_abandoned();
            let unsigned = self.first_unsigned();
            self.flushes.extend(shared.flushes.lock().drain(..).map(|flush| (unsigned, flush)));
            let has_work = !self.slots.is_empty() || shared.queue.lock().len() > 0;
            let round = if has_work { self.round().await } else { Ok(false) };
            if let Err(error) = &round {
                tracing::debug!(sender = %shared.address, %error, "the sender will try again");
                self.trouble = Some(error.clone());
            }
            let settled = round.is_ok() && self.open().next().is_none();
            let busy = !settled || shared.queue.lock().len() > 0;
            if !busy {
                self.trouble = None;
            }
            self.publish();
            self.flushes.retain(|(_, flush)| !flush.is_closed());
            if round.is_ok() {
                let first_open = self.open().next().map_or(u64::MAX, |slot| slot.current.nonce);
                for (_, flush) in self.flushes.extract_if(.., |(end, _)| *end <= first_open) {
                    flush.send(()).ok();
                }
            }

            if round == Ok(true) {
                pause = Duration::ZERO;
            } else if busy {
                pause = (pause * 2)
                    .max(self.round_trip)
                    .max(Duration::from_millis(1))
                    .min(shared.config.poll_interval);
                timeout(pause, shared.wake.notified()).await.ok();
            } else if self.slots.is_empty() {
                shared.wake.notified().await;
            } else {
                timeout(shared.config.check_interval, shared.wake.notified()).await.ok();
            }
        }
    }

    /// The slots that are not in a block, or whose caller has yet to hear that they are.
    fn open(&self) -> impl Iterator<Item = &Slot> {
        self.slots.values().filter(|slot| slot.current.nonce >= self.mined || slot.is_awaited())
    }

    fn first_unsigned(&self) -> u64 {
        self.slots.last_key_value().map_or(0, |(last, _)| last + 1).max(self.mined)
    }

    fn publish(&self) {
        let mut progress = self.shared.progress.lock();
        progress.open = self.open().count();
        progress.oldest = self.open().map(|slot| slot.since).min();
        progress.trouble.clone_from(&self.trouble);
    }

    /// Returns whether the queue moved.
    async fn round(&mut self) -> Result<bool, ChainError> {
        let shared = self.shared.clone();
        let began = Instant::now();
        let (head, chain_id) =
            match async { Ok((shared.rpc.fresh_head().await?, shared.rpc.chain_id().await?)) }.await {
                Ok(view) => view,
                Err(error) => return Err(self.fail_queue_if_lasting(error)),
            };
        if let Some(slot) = self.slots.values().find(|slot| slot.current.chain_id != chain_id) {
            let other = slot.current.chain_id;
            return Err(self.fail_queue_if_lasting(ChainError::Config(format!(
                "the journal holds transactions for chain {other}, not {chain_id}; give each chain its own"
            ))));
        }
        self.mined = shared.rpc.nonce_at(shared.address, head.number).await?;

        self.answer_callers(&head).await;
        self.fill_gap(&head).await?;
        let unmined: Vec<u64> = self.slots.range(self.mined..).map(|(nonce, _)| *nonce).collect();
        for nonce in unmined {
            if !self.push(nonce, &head).await? {
                break;
            }
        }
        let moved = self.admit(&head, began).await?;
        if !moved && let Err(error) = self.prune().await {
            tracing::debug!(%error, "the journal was not pruned");
        }
        Ok(moved)
    }

    fn fail_queue_if_lasting(&self, error: ChainError) -> ChainError {
        if matches!(error, ChainError::Config(_) | ChainError::WrongChain { .. }) {
            for request in self.shared.queue.lock().drain() {
                request.reply.send(Err(error.clone())).ok();
            }
        }
        error
    }

    async fn answer_callers(&mut self, head: &Block) {
        let Shared { rpc, address, .. } = &*self.shared;
        let mut answers = Vec::new();
        for slot in self.slots.range_mut(..self.mined).map(|(_, slot)| slot) {
            slot.spent.get_or_insert((Instant::now(), head.number));
            if !slot.is_awaited() {
                continue;
            }
            match slot.outcome(rpc, *address, head).await {
                Ok(Some((block, outcome))) => {
                    rpc.saw_inclusion(block);
                    slot.was_answered = true;
                    answers.extend(slot.caller.take().map(|caller| (caller, outcome)));
                }
                Ok(None) => {
                    rpc.rotate();
                    self.trouble =
                        Some(ChainError::unavailable("the nonce is spent, but the node has no receipt"));
                }
                Err(error) => self.trouble = Some(error),
            }
        }
        if !answers.is_empty() && self.open().next().is_none() {
            self.trouble = None;
        }
        // A caller that asks for the status next must not find its own transaction pending.
        self.publish();
        for (caller, outcome) in answers {
            caller.send(outcome).ok();
        }
    }

    /// Spends a nonce that has no transaction and blocks later ones.
    async fn fill_gap(&mut self, head: &Block) -> Result<(), ChainError> {
        if self.slots.range(self.mined..).next().is_some_and(|(lowest, _)| *lowest > self.mined) {
            let (tx, gas) = self.self_transfer(head).await?;
            let fees = Fees::market(&self.shared.rpc, head, self.shared.config.max_fee_per_gas).await?;
            let signed = self.sign(self.mined, tx, gas, fees).await?;
            self.record(&signed).await?;
            tracing::warn!(sender = %self.shared.address, nonce = self.mined, "filling a gap in the nonces");
            self.slots.insert(self.mined, Slot::new(signed, head.number));
        }
        Ok(())
    }

    /// Broadcasts a slot if that is due, and mends what the node objects to. Returns whether later
    /// nonces are worth sending.
    async fn push(&mut self, nonce: u64, head: &Block) -> Result<bool, ChainError> {
        let config = &self.shared.config;
        let Some(slot) = self.slots.get_mut(&nonce) else { return Ok(true) };
        slot.was_pending = true;
        if slot.spent.take().is_some() {
            // A reorg took it back, which says nothing about its price.
            (slot.broadcast_at, slot.priced) = (None, (Instant::now(), head.number));
            slot.since = Instant::now();
        }
        // Only blocks that leave it out show that its price is wrong; a stopped sequencer does not.
        let (priced_at, priced_head) = slot.priced;
        let passed_over = slot.broadcast_at.is_some()
            && head.number > priced_head
            && priced_at.elapsed() >= config.replace_after;
        let resend_after = config.resend_after;
        if passed_over && nonce == self.mined {
            self.replace(nonce, head, Replacement::Fees).await?;
        }

        let Some(slot) = self.slots.get_mut(&nonce) else { return Ok(true) };
        if slot.broadcast_at.is_some_and(|at| at.elapsed() < resend_after) {
            return Ok(true);
        }
        let started = Instant::now();
        let answer = self.shared.rpc.command("eth_sendRawTransaction", [slot.current.raw.clone()]).await;
        self.round_trip = started.elapsed();
        let (error, replacement) = match Broadcast::from(answer) {
            Broadcast::Taken => {
                (slot.broadcast_at, slot.rejections) = (Some(Instant::now()), 0);
                return Ok(true);
            }
            Broadcast::Wait(error) => (error, None),
            Broadcast::Underpriced(error) => (error, Some(Replacement::Fees)),
            Broadcast::TooLittleGas(error) => (error, Some(Replacement::Gas)),
            // A node that refuses even a self-transfer is out of order; the request was not at fault.
            Broadcast::Rejected(error) if slot.cancelled.is_some() => {
                slot.cancelled = Some(ChainError::unavailable(error.cause()));
                (error, None)
            }
            Broadcast::Rejected(error) => {
                slot.rejections += 1;
                let give_up = slot.rejections >= REJECTIONS_BEFORE_CANCEL;
                (error.clone(), give_up.then_some(Replacement::Cancel(error)))
            }
        };
        self.trouble = Some(error);
        if let Some(replacement) = replacement {
            self.replace(nonce, head, replacement).await?;
        }
        Ok(false)
    }

    /// Signs again under the same nonce, so that at most one of the two can run.
    async fn replace(&mut self, nonce: u64, head: &Block, what: Replacement) -> Result<(), ChainError> {
        let shared = self.shared.clone();
        let Some(old) = self.slots.get(&nonce).map(|slot| slot.current.clone()) else { return Ok(()) };
        let ceiling = shared.config.max_fee_per_gas;
        let raised = old.fees.raised(Fees::market(&shared.rpc, head, ceiling).await?, ceiling);
        let (changed, cancelled) = match what {
            Replacement::Fees => (None, None),
            Replacement::Cancel(why) => (Some(self.self_transfer(head).await?), Some(why)),
            Replacement::Gas => match price::estimate(&shared.rpc, shared.address, &old.tx, head).await {
                Ok(gas) => (Some((old.tx.clone(), price::gas_limit(gas.max(old.gas)))), None),
                Err(error) if error.is_transient() => return Err(error),
                Err(why) => (Some(self.self_transfer(head).await?), Some(why)),
            },
        };
        if changed.is_none() && raised.is_none() {
            self.trouble = Some(at_the_ceiling(head, ceiling));
            return Ok(());
        }
        let (tx, gas) = changed.unwrap_or((old.tx, old.gas));
        let signed = self.sign(nonce, tx, gas, raised.unwrap_or(old.fees)).await?;
        if signed.hash == old.hash {
            return Ok(());
        }
        self.record(&signed).await?;
        tracing::info!(nonce, old = %old.hash, new = %signed.hash, "replacing a transaction");
        if let Some(slot) = self.slots.get_mut(&nonce) {
            slot.replace(signed, head.number);
            slot.cancelled = slot.cancelled.take().or(cancelled);
        }
        Ok(())
    }

    async fn self_transfer(&self, head: &Block) -> Result<(Tx, u64), ChainError> {
        let tx = Tx::call(self.shared.address, Bytes::new());
        let gas = price::estimate(&self.shared.rpc, self.shared.address, &tx, head).await?;
        Ok((tx, price::gas_limit(gas)))
    }

    async fn sign(&self, nonce: u64, tx: Tx, gas: u64, fees: Fees) -> Result<Signed, ChainError> {
        Ok(Signed::new(&self.key, self.shared.rpc.chain_id().await?, nonce, tx, gas, fees))
    }

    async fn record(&self, signed: &Signed) -> Result<(), ChainError> {
        let Signed { nonce, hash, .. } = *signed;
        let row = JournalRow { sender: self.shared.address, nonce, hash, raw: signed.raw.clone() };
        self.journal.record(row).await.map_err(|error| ChainError::Journal(error.to_string()))
    }

    /// Forgets the nonces that no reorg can bring back.
    async fn prune(&mut self) -> Result<(), ChainError> {
        let Shared { rpc, address, config, .. } = &*self.shared;
        let due = |(at, mined): (Instant, u64)| {
            at.elapsed() >= config.check_interval || self.mined >= mined + PRUNE_EVERY
        };
        if !self.pruned.is_none_or(due) {
            return Ok(());
        }
        self.pruned = Some((Instant::now(), self.mined));
        let finalized = match rpc.tagged_block(BlockNumberOrTag::Finalized).await? {
            // Most nodes keep no state that old. Then it goes by when each nonce was seen spent.
            Some(block) => rpc.nonce_at(*address, block.number).await.unwrap_or_else(|_| {
                let is_final = |slot: &&Slot| slot.spent.is_some_and(|(_, head)| head <= block.number);
                self.slots.values().take_while(is_final).last().map_or(0, |slot| slot.current.nonce + 1)
            }),
            None => 0,
        };
        let first_open = self.open().next().map_or(self.mined, |slot| slot.current.nonce.min(self.mined));
        let keep_from = finalized.max(self.mined.saturating_sub(MAX_RETAINED)).min(first_open);
        if self.slots.first_key_value().is_some_and(|(first, _)| *first < keep_from) {
            let forgotten = self.journal.forget_below(*address, keep_from).await;
            forgotten.map_err(|error| ChainError::Journal(error.to_string()))?;
            self.slots = self.slots.split_off(&keep_from);
        }
        Ok(())
    }
}

enum Replacement {
    Fees,
    Gas,
    Cancel(ChainError),
}

fn at_the_ceiling(head: &Block, ceiling: u128) -> ChainError {
    let base_fee = head.base_fee_per_gas;
    ChainError::unavailable(format!(
        "fees are held at the ceiling of {ceiling} wei; the base fee is {base_fee} wei"
    ))
}
