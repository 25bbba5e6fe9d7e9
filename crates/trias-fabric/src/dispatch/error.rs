//! The ways in which a request to a sidecar can fail, sorted by what the node does next.

use std::error::Error;

use trias_protocol::wire::{Refusal, one_line};

use super::Denied;

/// A request got no usable answer. The text is safe to print.
///
/// This does not say whether the agent ran. Sending the same attempt again finds out, and is always safe.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    /// There was no connection. Nothing was sent.
    #[error("cannot connect to the sidecar: {0}")]
    NotConnected(String),
    /// The connection broke, or a proxy answered in the sidecar's place.
    #[error("cannot reach the sidecar: {0}")]
    Unreachable(String),
    /// The answer was not complete in time.
    #[error("the sidecar did not answer in time")]
    TimedOut,
    /// The output was too large. Reading stopped at the limit.
    #[error("the output is over the limit of {limit} bytes")]
    Oversized {
        /// The limit, in bytes.
        limit: usize,
    },
    /// The answer is not of the protocol.
    #[error("the answer is not a sidecar's: {0}")]
    Malformed(String),
    /// The sidecar turned the request down, or would have for its size.
    #[error("the sidecar refused: {0}")]
    Refused(Refusal),
    /// The egress policy forbids the address. Nothing was sent.
    #[error(transparent)]
    Denied(Denied),
    /// The endpoint is not a URL that the node calls. Nothing was sent.
    #[error("the service's endpoint {0}; register it again as http(s)://host[:port][/path]")]
    BadEndpoint(&'static str),
}

impl CallError {
    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::NotConnected(_) | Self::Unreachable(_) | Self::TimedOut => true,
            Self::Refused(refusal) => refusal.code.is_transient(),
            Self::Oversized { .. } | Self::Malformed(_) | Self::Denied(_) | Self::BadEndpoint(_) => false,
        }
    }

    pub(super) fn malformed(cause: impl std::fmt::Display) -> Self {
        Self::Malformed(one_line(&cause.to_string()))
    }

    pub(super) fn transport(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let root = std::iter::successors(error.source(), |&cause| cause.source()).last().unwrap_or(&error);
        match root.downcast_ref::<Denied>() {
            Some(denied) => Self::Denied(*denied),
            None if error.is_connect() => Self::NotConnected(one_line(&root.to_string())),
            None => Self::Unreachable(one_line(&root.to_string())),
        }
    }
}
