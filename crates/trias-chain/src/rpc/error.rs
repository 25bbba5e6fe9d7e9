//! One error for everything that can go wrong with a chain, sorted by what to do next.

use alloy::{
    primitives::{Address, B256, Bytes, U256, utils::format_ether},
    rpc::json_rpc::{ErrorPayload, RpcError},
    sol_types::{Panic, Revert, SolError},
    transports::TransportError,
};

const MAX_MESSAGE_CHARS: usize = 300;

/// Why a read or a send failed. [`is_transient`](Self::is_transient) says whether to try again.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    /// The contract said no.
    #[error("the contract reverted{}", revert_reason(.data))]
    Reverted {
        /// The revert data; empty if there was none, or the node did not give it.
        data: Bytes,
        /// The transaction, if it reverted in a block and so cost gas.
        tx: Option<B256>,
    },
    /// No usable answer came. From a send, it means that the transaction had no effect. Try later.
    #[error("the chain is not available: {0}")]
    Unavailable(String),
    /// The transaction was signed but not seen in a block in time. The sender keeps at it, so it may
    /// still take effect: repeat it only if the contract accepts it once.
    #[error("transaction {tx} is not in a block yet, and may still be: {cause}")]
    Pending {
        /// The first hash that it was signed under.
        tx: B256,
        /// What holds it up, as far as is known.
        cause: String,
    },
    /// Another user of the key spent the nonce, so the transaction did not run. Try again.
    #[error("nonce {nonce} was spent by another user of this key; give each process a key of its own")]
    Displaced {
        /// The nonce.
        nonce: u64,
    },
    /// It needs more gas or bytes than one transaction may have. Split it.
    #[error("too large for one transaction: {0}")]
    TooLarge(String),
    /// The key cannot pay for it. Nothing was signed.
    #[error("{account} has {} ETH and needs {}; send it the difference", ether(*.balance), ether(*.needed))]
    InsufficientFunds {
        /// The sending account.
        account: Address,
        /// What it has, in wei.
        balance: U256,
        /// The most that its open transactions and this one can cost, in wei.
        needed: U256,
    },
    /// The node understood, and will say no again.
    #[error("the chain refused: {0}")]
    Refused(String),
    /// An endpoint serves another chain.
    #[error("{endpoint} serves chain {found}, not chain {expected}; correct the RPC URL")]
    WrongChain {
        /// Its scheme and host.
        endpoint: String,
        /// The chain id wanted.
        expected: u64,
        /// The chain id that it gave.
        found: u64,
    },
    /// A setting cannot be used.
    #[error("{0}")]
    Config(String),
    /// The sender's journal failed. Nothing was broadcast, though a row that was stored after all
    /// will be at the next start.
    #[error("the transaction journal failed: {0}")]
    Journal(String),
}

impl ChainError {
    /// Whether the same request may succeed later, with nobody stepping in.
    pub const fn is_transient(&self) -> bool {
        match self {
            Self::Unavailable(_) | Self::Pending { .. } | Self::Displaced { .. } | Self::Journal(_) => true,
            Self::Reverted { .. }
            | Self::TooLarge(_)
            | Self::InsufficientFunds { .. }
            | Self::Refused(_)
            | Self::WrongChain { .. }
            | Self::Config(_) => false,
        }
    }

    /// The revert data, if the contract reverted.
    pub(crate) const fn revert_data(&self) -> Option<&Bytes> {
        match self {
            Self::Reverted { data, .. } => Some(data),
            _ => None,
        }
    }

    pub(crate) fn unavailable(cause: impl AsRef<str>) -> Self {
        Self::Unavailable(printable(cause.as_ref()))
    }

    pub(crate) fn is_rate_limit(&self) -> bool {
        matches!(self, Self::Unavailable(cause) if says(cause, &["rate limited", "http 429"]))
    }

    /// The message without this type's own preamble.
    pub(crate) fn cause(&self) -> String {
        match self {
            Self::Unavailable(cause) => cause.clone(),
            other => other.to_string(),
        }
    }
}

fn ether(wei: U256) -> String {
    format_ether(wei).trim_end_matches('0').trim_end_matches('.').into()
}

fn revert_reason(data: &Bytes) -> String {
    if let Some(refusal) = crate::Refusal::decode(data) {
        format!(": {refusal}")
    } else if let Ok(revert) = Revert::abi_decode(data) {
        format!(": {}", printable(&revert.reason))
    } else if let Ok(panic) = Panic::abi_decode(data) {
        format!(": {panic}")
    } else if data.is_empty() {
        String::new()
    } else {
        format!(" with {}", printable(&data.to_string()))
    }
}

/// Makes a stranger's text fit for one line of a terminal or a log.
fn printable(text: &str) -> String {
    text.trim().chars().take(MAX_MESSAGE_CHARS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Whether `message` has any of the lower-case `phrases`. Nodes agree on words better than on codes.
pub(crate) fn says(message: &str, phrases: &[&str]) -> bool {
    let message = message.to_lowercase();
    phrases.iter().any(|phrase| message.contains(phrase))
}

const RATE_LIMITED: &[&str] =
    &["rate limit", "rate-limit", "ratelimit", "too many requests", "request limit", "compute units"];
/// Plain answers that some nodes word like a fault of their own. Asking again would not change them.
const ANSWERS: &[&str] = &[
    "nonce too",
    "already known",
    "underpriced",
    "safe block not found",
    "finalized block not found",
    "block not found: safe",
    "block not found: finalized",
];
const NOT_READY: &[&str] = &[
    "header not found",
    "header for hash not found",
    "unknown block",
    "block not found",
    "resource not found",
    "blockoutofrange",
    "block is out of range",
    "beyond current head",
    "indexing is in progress",
    "no backend",
    "timeout",
    "timed out",
    "unavailable",
    "try again",
    "internal error",
    "txpool is full",
];
const TOO_LARGE: &[&str] = &[
    "oversized data",
    "per-transaction gas limit",
    "gas limit too high",
    "gas too high",
    "exceeds block gas limit",
    "gas required exceeds",
    "out of gas",
    "outofgas",
    "initcode size",
    "code size exceeded",
    "contractsizelimit",
];

impl From<&ErrorPayload> for ChainError {
    fn from(error: &ErrorPayload) -> Self {
        let text = &*error.message;
        let data = error.as_revert_data().or_else(|| error.try_data_as()?.ok().filter(|_| error.code == 3));
        // Infura also uses -32005 for a query with too many results, which waiting does not mend.
        let rate_limited = matches!(error.code, 429 | -32_016 | -32_007)
            || (error.code == -32_005 && !says(text, &["results", "range", "size"]))
            || says(text, RATE_LIMITED);
        match data {
            Some(data) if !data.is_empty() => Self::Reverted { data, tx: None },
            _ if rate_limited => Self::unavailable(format!("rate limited: {text}")),
            _ if says(text, &["revert"]) => Self::Reverted { data: Bytes::new(), tx: None },
            _ if says(text, TOO_LARGE) => Self::TooLarge(printable(text)),
            _ if says(text, NOT_READY) && !says(text, ANSWERS) => Self::unavailable(text),
            _ => Self::Refused(printable(text)),
        }
    }
}

impl From<TransportError> for ChainError {
    fn from(error: TransportError) -> Self {
        match error {
            RpcError::ErrorResp(payload) => Self::from(&payload),
            RpcError::Transport(kind) => {
                match kind.as_custom().and_then(|custom| custom.downcast_ref::<Self>()) {
                    Some(sorted) => sorted.clone(),
                    None => Self::unavailable(kind.to_string()),
                }
            }
            RpcError::NullResp => Self::unavailable("the node answered null"),
            RpcError::DeserError { err, .. } => Self::unavailable(format!("an unreadable answer: {err}")),
            other => Self::Refused(printable(&other.to_string())),
        }
    }
}

impl From<alloy::contract::Error> for ChainError {
    fn from(error: alloy::contract::Error) -> Self {
        match error {
            alloy::contract::Error::TransportError(error) => error.into(),
            other => Self::Refused(printable(&other.to_string())),
        }
    }
}
