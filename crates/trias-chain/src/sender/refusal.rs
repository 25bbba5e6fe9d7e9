//! What a node's answer to a broadcast means.

use crate::{ChainError, rpc::says};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Broadcast {
    /// The node has it, or has mined something at its nonce. Receipts will tell which.
    Taken,
    /// It may go through as it is, later.
    Wait(ChainError),
    /// Its fees are too low.
    Underpriced(ChainError),
    /// Its gas limit has gone stale.
    TooLittleGas(ChainError),
    /// The node does not want it, for a reason that waiting is not known to mend.
    Rejected(ChainError),
}

const TAKEN: &[&str] = &[
    "already known",
    "alreadyknown",
    "known transaction",
    "already imported",
    "already exists",
    "nonce too low",
    "nonce is too low",
    "oldnonce",
    "nonce has already been used",
];
const WAIT: &[&str] = &["nonce too high", "nonce gap", "in-flight transaction limit", "insufficient funds"];
const UNDERPRICED: &[&str] = &[
    "underpriced",
    "less than block base fee",
    "fee too low",
    "feetoolow",
    "price too low",
    "below minimum",
];
const TOO_LITTLE_GAS: &[&str] = &["intrinsic gas too low", "floor data gas"];

impl From<Result<(), ChainError>> for Broadcast {
    fn from(answer: Result<(), ChainError>) -> Self {
        let Err(error) = answer else { return Self::Taken };
        let text = error.to_string();
        // "unknown transaction type" is no "known transaction".
        if says(&text, TAKEN) && !says(&text, &["unknown transaction"]) {
            Self::Taken
        } else if says(&text, UNDERPRICED) {
            Self::Underpriced(error)
        } else if says(&text, TOO_LITTLE_GAS) {
            Self::TooLittleGas(error)
        } else if says(&text, WAIT) || !matches!(error, ChainError::Refused(_) | ChainError::TooLarge(_)) {
            Self::Wait(error)
        } else {
            Self::Rejected(error)
        }
    }
}
