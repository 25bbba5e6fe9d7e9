//! Builds the embedded chain's blocks.

use std::time::{SystemTime, UNIX_EPOCH};

use alloy::{
    consensus::{
        EMPTY_ROOT_HASH, Header, Receipt, ReceiptEnvelope, TxEnvelope, proofs, transaction::SignerRecoverable,
    },
    eips::{BlockId, BlockNumberOrTag, Decodable2718, eip7685::EMPTY_REQUESTS_HASH},
    primitives::{Address, B256, Bytes, Sealable, Sealed, U256},
};
use parking_lot::Mutex;
use revm::state::EvmState;
use tokio::sync::watch;

use super::{
    evm::Machine,
    fault::Fault,
    store::{Account, Batch, Executed, Store, View},
};
use crate::Network;

/// In wei: about what an L2 asks. Nobody competes for these blocks, so it never moves.
pub(super) const BASE_FEE: u64 = 1_000_000;
const BLOCK_GAS_LIMIT: u64 = 60_000_000;
const MAX_BLOCKS_AT_ONCE: u64 = 100_000;
/// About 35,000 years, which keeps every timestamp far from overflow.
const MAX_CLOCK_OFFSET_S: u64 = 1 << 40;

#[derive(Debug)]
pub(super) struct Chain {
    store: Store,
    /// How many blocks `safe` and `finalized` trail the head.
    finality_lag: Mutex<(u64, u64)>,
    /// Rings after each write.
    pub(super) changes: watch::Sender<()>,
}

pub(super) fn genesis() -> Sealed<Header> {
    empty_header(0, B256::ZERO, now()).seal_slow()
}

fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

fn empty_header(number: u64, parent_hash: B256, timestamp: u64) -> Header {
    Header {
        number,
        parent_hash,
        timestamp,
        gas_limit: BLOCK_GAS_LIMIT,
        base_fee_per_gas: Some(BASE_FEE),
        // Being random, it also tells a block from the one that it replaces in a reorg.
        mix_hash: B256::random(),
        withdrawals_root: Some(EMPTY_ROOT_HASH),
        blob_gas_used: Some(0),
        excess_blob_gas: Some(0),
        parent_beacon_block_root: Some(B256::ZERO),
        requests_hash: Some(EMPTY_REQUESTS_HASH),
        ..Header::default()
    }
}

/// The header that a block made now would start from.
pub(super) fn next_header(view: &View, parent: &Sealed<Header>) -> Result<Header, Fault> {
    let timestamp = parent.timestamp.max(now() + view.clock_offset()?);
    Ok(empty_header(parent.number + 1, parent.hash(), timestamp))
}

impl Chain {
    pub(super) fn new(store: Store) -> Self {
        super::memo::remember_signers();
        Self { store, finality_lag: Mutex::default(), changes: watch::Sender::default() }
    }

    pub(super) fn view(&self) -> Result<View, Fault> {
        Ok(self.store.view()?)
    }

    pub(super) fn set_finality_lag(&self, safe: u64, finalized: u64) {
        *self.finality_lag.lock() = (safe, finalized.max(safe));
        self.changes.send_replace(());
    }

    pub(super) fn find(&self, view: &View, id: BlockId) -> Result<Option<Sealed<Header>>, Fault> {
        let (safe, finalized) = *self.finality_lag.lock();
        let number = match id {
            BlockId::Hash(id) => {
                return Ok(view.header_of(id.block_hash)?.filter(|header| header.hash() == id.block_hash));
            }
            BlockId::Number(tag) => match tag {
                BlockNumberOrTag::Latest | BlockNumberOrTag::Pending => return Ok(Some(view.head()?)),
                BlockNumberOrTag::Safe => view.head()?.number.saturating_sub(safe),
                BlockNumberOrTag::Finalized => view.head()?.number.saturating_sub(finalized),
                BlockNumberOrTag::Earliest => 0,
                BlockNumberOrTag::Number(number) => number,
            },
        };
        Ok(view.header(number)?)
    }

    /// Runs a signed transaction in a block of its own.
    pub(super) fn send(&self, raw: Bytes) -> Result<B256, Fault> {
        let limit = Network::LOCAL.limits.bytes;
        if raw.len() > limit {
            return Err(Fault::Refused(format!(
                "oversized data: transaction size {}, limit {limit}",
                raw.len()
            )));
        }
        let tx = TxEnvelope::decode_2718_exact(&raw).map_err(|error| Fault::Params(error.to_string()))?;
        if tx.is_eip4844() {
            return Err(Fault::refused("transaction type not supported"));
        }
        let from = tx.recover_signer().map_err(|_| Fault::refused("invalid sender"))?;
        let hash = *tx.tx_hash();

        self.write(|view, batch| {
            let parent = view.head()?;
            let mut header = next_header(view, &parent)?;
            let outcome = Machine::new(view, parent.number, &header).transact(&tx, from)?;
            let (success, gas_used) = (outcome.result.is_success(), outcome.result.tx_gas_used());
            let logs = if success { outcome.result.into_logs() } else { Vec::new() };
            let receipt =
                Receipt { status: success.into(), cumulative_gas_used: gas_used, logs: logs.clone() };
            let receipt = ReceiptEnvelope::from_typed(tx.tx_type(), receipt.with_bloom());

            header.gas_used = gas_used;
            header.logs_bloom = *receipt.logs_bloom();
            header.receipts_root = proofs::calculate_receipt_root(&[receipt]);
            header.transactions_root = proofs::calculate_transaction_root(&[tx]);
            put_state(batch, header.number, outcome.state)?;
            batch.put_block(&header.seal_slow(), Some(&Executed { hash, raw, from, success, logs }))?;
            Ok(hash)
        })
    }

    /// Replaces the last `undo` blocks, and their transactions, with `count` empty ones.
    pub(super) fn mine(&self, undo: u64, count: u64) -> Result<(), Fault> {
        if count > MAX_BLOCKS_AT_ONCE {
            return Err(Fault::Params(format!("at most {MAX_BLOCKS_AT_ONCE} blocks at once")));
        }
        self.write(|view, batch| {
            let too_deep = || Fault::Params("the reorg is deeper than the chain".into());
            let keep = view.head()?.number.checked_sub(undo).ok_or_else(too_deep)?;
            let mut parent = view.header(keep)?.ok_or_else(too_deep)?;
            if undo > 0 {
                batch.truncate(keep)?;
            }
            for _ in 0..count {
                parent = next_header(view, &parent)?.seal_slow();
                batch.put_block(&parent, None)?;
            }
            Ok(())
        })
    }

    /// Changes a balance as of the head block, as anvil does.
    pub(super) fn set_balance(&self, address: Address, balance: U256) -> Result<(), Fault> {
        self.write(|view, batch| {
            let head = view.head()?.number;
            Ok(batch.put_account(head, address, &Account { balance, ..view.account(address, head)? }, [])?)
        })
    }

    /// Puts the clock ahead, and returns how far ahead it now is.
    pub(super) fn increase_time(&self, seconds: u64) -> Result<u64, Fault> {
        self.write(|view, batch| {
            let offset = view.clock_offset()?.saturating_add(seconds);
            if offset > MAX_CLOCK_OFFSET_S {
                return Err(Fault::Params(format!("the clock goes at most {MAX_CLOCK_OFFSET_S} s ahead")));
            }
            batch.set_clock_offset(offset)?;
            Ok(offset)
        })
    }

    fn write<T>(&self, change: impl FnOnce(&View, &Batch) -> Result<T, Fault>) -> Result<T, Fault> {
        let batch = self.store.batch()?;
        let result = change(&self.store.view()?, &batch)?;
        batch.commit()?;
        self.changes.send_replace(());
        Ok(result)
    }
}

fn put_state(batch: &Batch, block: u64, state: EvmState) -> Result<(), Fault> {
    for (address, changed) in state.into_iter().filter(|(_, account)| account.is_touched()) {
        // Since EIP-6780 only a contract made in this transaction can vanish, so it has no stored slots.
        if changed.is_selfdestructed() {
            batch.put_account(block, address, &Account::default(), [])?;
            continue;
        }
        let info = &changed.info;
        let new_code =
            changed.is_created() || info.code.as_ref().is_some_and(revm::bytecode::Bytecode::is_eip7702);
        if let Some(code) = info.code.as_ref().filter(|_| new_code) {
            batch.put_code(info.code_hash, code.original_byte_slice())?;
        }
        let account = Account { nonce: info.nonce, balance: info.balance, code_hash: info.code_hash };
        let slots = changed.changed_storage_slots().map(|(slot, value)| (*slot, value.present_value));
        batch.put_account(block, address, &account, slots)?;
    }
    Ok(())
}
