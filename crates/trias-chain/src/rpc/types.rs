//! Blocks, logs and receipts, with only the fields that every L2 has and Trias needs.

use alloy::{
    primitives::{Address, B256, Bloom, BloomInput, Bytes, U64, U256},
    rpc::types,
    serde::quantity,
    sol_types::SolEvent,
};
use serde::{Deserialize, Deserializer, de::Error};

/// Far above any chain's height and any account's nonce, and far below where sums with them overflow.
const MAX_COUNTER: u64 = 1 << 53;

fn counter<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let count: u64 = quantity::deserialize(deserializer)?;
    if count < MAX_COUNTER {
        Ok(count)
    } else {
        Err(D::Error::custom("a block number or a nonce is too large"))
    }
}

/// How many transactions an account has sent.
#[derive(Debug, Deserialize)]
pub(crate) struct Nonce(#[serde(deserialize_with = "counter")] pub(crate) u64);

/// A block, with its transactions by hash, so that an L2's own transaction types cannot break it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Block {
    /// Its height, as the RPC counts. On Arbitrum, Solidity's `block.number` is another thing.
    #[serde(deserialize_with = "counter")]
    pub number: u64,
    /// Its hash.
    pub hash: B256,
    /// Its parent's hash.
    pub parent_hash: B256,
    /// Seconds since 1970. Several blocks may share one.
    #[serde(with = "quantity")]
    pub timestamp: u64,
    /// In wei.
    #[serde(default, with = "quantity")]
    pub base_fee_per_gas: u128,
    #[serde(default)]
    pub(crate) transactions: Vec<B256>,
    #[serde(default)]
    logs_bloom: Option<Bytes>,
}

impl Block {
    /// False only when the block's bloom filter rules it out.
    pub(crate) fn may_have_logs_of(&self, addresses: &[Address]) -> bool {
        let bloom = self.logs_bloom.as_ref().and_then(|bloom| Bloom::try_from(bloom.as_ref()).ok());
        bloom
            .is_none_or(|bloom| addresses.iter().any(|a| bloom.contains_input(BloomInput::Raw(a.as_slice()))))
    }
}

/// Who sent the transactions of a block.
#[derive(Debug, Deserialize)]
pub(super) struct Origins {
    pub(super) transactions: Vec<Origin>,
}

/// An L2's own transactions may lack either field.
#[derive(Debug, PartialEq, Eq, Deserialize)]
pub(super) struct Origin {
    pub(super) from: Option<Address>,
    pub(super) nonce: Option<U64>,
}

/// An event in a block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Log {
    /// The emitting contract, the topics and the data.
    pub inner: alloy::primitives::Log,
    /// The block's number.
    pub block_number: u64,
    /// The block's hash.
    pub block_hash: B256,
    /// The transaction's hash.
    pub tx_hash: B256,
    /// Its place among the logs of the block.
    pub index: u64,
}

impl Log {
    /// The contract that emitted it. Anyone can emit any event, so check this before believing one.
    pub const fn address(&self) -> Address {
        self.inner.address
    }

    /// The event, if it is an `E`.
    pub fn decode<E: SolEvent>(&self) -> Option<E> {
        E::decode_log_data(&self.inner.data).ok()
    }

    /// `None` for a log that is in no block.
    pub(crate) fn mined(log: types::Log) -> Option<Self> {
        Some(Self {
            block_number: log.block_number?,
            block_hash: log.block_hash.filter(|_| !log.removed)?,
            tx_hash: log.transaction_hash?,
            index: log.log_index?,
            inner: log.inner,
        })
    }
}

/// A transaction that succeeded in a block. A reorg can still undo it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Receipt {
    /// The transaction's hash.
    pub hash: B256,
    /// The block's number.
    pub block_number: u64,
    /// The block's hash.
    pub block_hash: B256,
    /// The gas that it used.
    pub gas_used: u64,
    /// What it cost in wei, with the L1 data fee.
    pub fee: U256,
    /// Its events, in order.
    pub logs: Vec<Log>,
    /// The contract that it created.
    pub contract_address: Option<Address>,
}

/// A receipt as a node gives it: perhaps of a failure, or of a block that does not exist yet.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct RawReceipt {
    transaction_hash: B256,
    #[serde(default, with = "quantity::opt")]
    block_number: Option<u64>,
    block_hash: Option<B256>,
    #[serde(with = "quantity")]
    pub(crate) status: bool,
    #[serde(with = "quantity")]
    gas_used: u64,
    effective_gas_price: Option<U256>,
    l1_fee: Option<U256>,
    logs: Vec<types::Log>,
    contract_address: Option<Address>,
}

impl RawReceipt {
    pub(crate) fn mined(self) -> Option<Receipt> {
        let gas_fee = self.effective_gas_price.unwrap_or_default().saturating_mul(U256::from(self.gas_used));
        Some(Receipt {
            hash: self.transaction_hash,
            block_number: self.block_number?,
            block_hash: self.block_hash.filter(|hash| !hash.is_zero())?,
            gas_used: self.gas_used,
            fee: gas_fee.saturating_add(self.l1_fee.unwrap_or_default()),
            logs: self.logs.into_iter().map(Log::mined).collect::<Option<_>>()?,
            contract_address: self.contract_address,
        })
    }
}
