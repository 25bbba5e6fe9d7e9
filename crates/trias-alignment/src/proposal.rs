//! What is put up for checking.

use alloy::primitives::{Address, Bytes, U256};
use serde::Serialize;
use trias_input::{Decimal, Timestamp};

use crate::Token;

/// Calls, and what they are said to do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Proposal {
    /// What was asked, in a person's words.
    pub intent: String,
    /// The same in fields.
    pub claim: Claim,
    /// The chain on which the calls are to run.
    pub chain_id: u64,
    /// The account that makes the calls. Without it they cannot be simulated.
    pub account: Option<Address>,
    /// The calls, in order.
    pub calls: Vec<Call>,
    /// The last moment at which they may run.
    pub valid_to: Option<Timestamp>,
    /// Tokens that the caller vouches for. Their symbols outrank those of every list.
    #[serde(skip)]
    pub tokens: Vec<Token>,
    /// The parts that could not be read. Each is a finding.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub defects: Vec<Defect>,
}

impl Proposal {
    /// A proposal that claims nothing beyond its intent. Set the other fields as they are known.
    pub fn new(intent: impl Into<String>, chain_id: u64, calls: Vec<Call>) -> Self {
        Self {
            intent: intent.into(),
            claim: Claim::default(),
            chain_id,
            account: None,
            calls,
            valid_to: None,
            tokens: Vec::new(),
            defects: Vec::new(),
        }
    }
}

/// What the calls are said to do. Each part is compared when it is given.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Claim {
    /// The protocol's name. Only a judge reads it.
    pub protocol: Option<String>,
    /// Such as `transfer`, `deposit` or `swap`.
    pub operation: Option<String>,
    /// A symbol, or a token's address.
    pub asset: Option<String>,
    /// In whole tokens.
    pub amount: Option<Decimal>,
    /// The address that is paid, credited or approved.
    pub recipient: Option<Address>,
}

/// One call.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Call {
    /// The target.
    pub to: Address,
    /// Native currency to send, in wei.
    pub value: U256,
    /// The calldata.
    pub data: Bytes,
    /// Whether the target's code runs as the account itself.
    pub delegate: bool,
}

impl Call {
    /// A plain call.
    pub fn new(to: Address, value: U256, data: impl Into<Bytes>) -> Self {
        Self { to, value, data: data.into(), delegate: false }
    }
}

/// A part of a proposal that could not be read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Defect {
    /// Where it is, such as `proposed_tx.transactions[0].data`.
    pub field: String,
    /// What is wrong with it.
    pub cause: String,
}

impl Defect {
    /// A defect at `field`.
    #[doc(hidden)]
    pub fn new(field: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { field: field.into(), cause: cause.into() }
    }
}
