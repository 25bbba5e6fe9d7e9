//! What stands behind a sidecar and does the work.

mod command;
mod http;

use std::time::SystemTime;

use alloy_primitives::B256;
pub use command::Command;
use futures::future::BoxFuture;
pub use http::{Http, HttpError};
use tokio_util::sync::CancellationToken;
use trias_protocol::Json;

/// An agent's own code. Any `Fn(Call) -> impl Future<Output = Result<Json, Failure>>` is one.
pub trait Backend: Send + Sync + 'static {
    /// Does the work once. The future is dropped shortly after [`Call::stop`] fires.
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>>;
}

impl<F, Fut> Backend for F
where
    F: Fn(Call) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Json, Failure>> + Send + 'static,
{
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>> {
        Box::pin(self(call))
    }
}

/// One attempt, as a backend sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Call {
    /// The same for every attempt of a task with one input, so that an agent can spot a repeat.
    pub job: B256,
    /// The node's number for this attempt.
    pub attempt: u32,
    /// What the task is for, in words.
    pub intent: String,
    /// The input.
    pub input: Json,
    /// When the result stops being wanted.
    pub deadline: SystemTime,
    /// Fires at the deadline, on the node's cancellation, and when the sidecar stops.
    pub stop: CancellationToken,
}

impl Call {
    fn deadline_ms(&self) -> u128 {
        self.deadline.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis()
    }
}

/// Why a call gave no result, sorted by what may be done next. The node sees the text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// Nothing was done, and trying again may work.
    #[error("{0}")]
    Temporary(String),
    /// Trying again would end the same way.
    #[error("{0}")]
    Permanent(String),
    /// Some of the work may have been done, so only a repeatable task is tried again.
    #[error("{0}")]
    Uncertain(String),
}

impl Failure {
    fn stopped() -> Self {
        Self::Uncertain("the call was stopped".into())
    }

    pub(crate) fn oversized(limit: usize) -> Self {
        Self::Permanent(format!("the output is over the limit of {limit} bytes"))
    }
}

/// Silence is a failure, never an empty success.
fn parse_output(output: &[u8]) -> Result<Json, Failure> {
    if output.trim_ascii().is_empty() {
        return Err(Failure::Permanent("the agent gave no output; it must give one JSON document".into()));
    }
    Json::parse(output).map_err(|error| Failure::Permanent(format!("the agent's output: {error}")))
}
