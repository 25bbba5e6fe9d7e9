//! What stands behind a sidecar and does the work.

mod a2a;
mod command;
mod content;
mod http;
mod mcp;
mod process;

use std::time::SystemTime;

use alloy_primitives::B256;
use futures::future::BoxFuture;
use serde_json::{Map, Value};
use tokio_util::sync::CancellationToken;
use trias_protocol::Json;

pub use self::{
    a2a::A2a,
    command::Command,
    http::{Http, HttpError},
    mcp::Mcp,
};

/// An agent's own code. Any `Fn(Call) -> impl Future<Output = Result<Json, Failure>>` is one.
pub trait Backend: Send + Sync + 'static {
    /// Does the work once. The future is dropped shortly after [`Call::stop`] fires.
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>>;

    /// Asks the agent what it takes and gives. The caller sets the time limit.
    fn describe(&self) -> BoxFuture<'_, Result<Description, Failure>> {
        Box::pin(async { Ok(Description::default()) })
    }
}

/// What an agent says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The JSON Schema of its input.
    pub input_schema: Option<Value>,
    /// The JSON Schema of its output.
    pub output_schema: Option<Value>,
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

    /// What a protocol with room for metadata tells the agent beside the input.
    fn metadata(&self) -> Map<String, Value> {
        Map::from_iter([
            ("trias/job".into(), self.job.to_string().into()),
            ("trias/attempt".into(), self.attempt.into()),
            ("trias/intent".into(), self.intent.as_str().into()),
            ("trias/deadline_ms".into(), u64::try_from(self.deadline_ms()).unwrap_or(u64::MAX).into()),
        ])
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

    /// The same failure, met before the agent was given the work.
    fn before_work(self) -> Self {
        match self {
            Self::Uncertain(reason) => Self::Temporary(reason),
            other => other,
        }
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
