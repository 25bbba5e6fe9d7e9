//! What a caller asks the sender for, and its signed form.

use alloy::{
    consensus::{SignableTransaction, Transaction, TxEip1559, TxEnvelope},
    eips::{Decodable2718, Encodable2718},
    primitives::{Address, B256, Bytes, TxKind, U256},
};
use serde_json::{Value, json};
use trias_protocol::Key;

use super::price::Fees;

/// The most that signing adds to the size of the data.
const ENVELOPE_BYTES: usize = 192;
pub(super) const TRANSFER_GAS: u64 = 21_000;

/// A transaction, before the sender gives it a nonce, a gas limit and fees.
#[derive(Clone, Debug)]
#[must_use]
pub struct Tx {
    pub(super) to: TxKind,
    pub(super) data: Bytes,
    pub(super) value: U256,
    pub(super) urgent: bool,
}

impl Tx {
    /// Calls a contract; with no data, it is a plain transfer.
    pub fn call(to: Address, data: impl Into<Bytes>) -> Self {
        Self { to: TxKind::Call(to), data: data.into(), value: U256::ZERO, urgent: false }
    }

    /// Creates a contract from its init code.
    pub fn create(code: impl Into<Bytes>) -> Self {
        Self { to: TxKind::Create, data: code.into(), value: U256::ZERO, urgent: false }
    }

    /// Sends ether along, in wei.
    pub const fn value(mut self, wei: U256) -> Self {
        self.value = wei;
        self
    }

    /// Goes ahead of every ordinary transaction that has no nonce yet.
    pub const fn urgent(mut self) -> Self {
        self.urgent = true;
        self
    }

    /// The account that it calls, or `None` if it creates a contract.
    pub const fn target(&self) -> Option<Address> {
        self.to.into_to()
    }

    /// Its calldata or init code.
    pub const fn calldata(&self) -> &Bytes {
        &self.data
    }

    /// An upper bound on its size once signed.
    pub(super) fn size(&self) -> usize {
        self.data.len() + ENVELOPE_BYTES
    }

    /// The least gas limit that EIP-7623 allows.
    pub(super) fn gas_floor(&self) -> u64 {
        TRANSFER_GAS + self.data.iter().map(|byte| if *byte == 0 { 10 } else { 40 }).sum::<u64>()
    }

    pub(super) fn does_the_same_as(&self, other: &Self) -> bool {
        (self.to, self.value, &self.data) == (other.to, other.value, &other.data)
    }

    /// Its form for `eth_call` and `eth_estimateGas`.
    pub(super) fn request(&self, from: Address) -> Value {
        json!({ "from": from, "to": self.to, "data": self.data, "value": self.value })
    }
}

/// One signing of a transaction.
#[derive(Clone, Debug)]
pub(super) struct Signed {
    pub(super) tx: Tx,
    pub(super) chain_id: u64,
    pub(super) nonce: u64,
    pub(super) gas: u64,
    pub(super) fees: Fees,
    pub(super) hash: B256,
    pub(super) raw: Bytes,
}

impl Signed {
    pub(super) fn new(key: &Key, chain_id: u64, nonce: u64, tx: Tx, gas: u64, fees: Fees) -> Self {
        let unsigned = TxEip1559 {
            chain_id,
            nonce,
            gas_limit: gas,
            max_fee_per_gas: fees.cap,
            max_priority_fee_per_gas: fees.tip,
            to: tx.to,
            value: tx.value,
            input: tx.data.clone(),
            ..TxEip1559::default()
        };
        let signature = key.sign(&unsigned.signature_hash());
        let signed = TxEnvelope::from(unsigned.into_signed(signature));
        Self { tx, chain_id, nonce, gas, fees, hash: *signed.tx_hash(), raw: signed.encoded_2718().into() }
    }

    pub(super) fn decode(raw: Bytes) -> Option<Self> {
        let signed = TxEnvelope::decode_2718_exact(&raw).ok()?;
        Some(Self {
            tx: Tx { to: signed.kind(), data: signed.input().clone(), value: signed.value(), urgent: false },
            chain_id: signed.chain_id()?,
            nonce: signed.nonce(),
            gas: signed.gas_limit(),
            fees: Fees { cap: signed.max_fee_per_gas(), tip: signed.max_priority_fee_per_gas()? },
            hash: *signed.tx_hash(),
            raw,
        })
    }

    /// The most that it can take from the balance, apart from L1 fees.
    pub(super) fn max_cost(&self) -> U256 {
        self.fees.most_for(self.gas).saturating_add(self.tx.value)
    }
}
