//! An entry of a mission's log.

use schemars::JsonSchema;
use serde_json::Value;
use trias_check::Verdict;
use trias_input::Timestamp;

use super::{Awaiting, Hash, Hex, Plan, PlanApproval};

/// An entry of a mission's log. `task` is a position in the plan, and `candidate` one in that task.
#[derive(JsonSchema)]
pub(crate) struct LogEntry {
    seq: u64,
    at_ms: i64,
    #[serde(flatten)]
    event: Event,
}

#[derive(JsonSchema)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Event {
    Admitted { version: u32, plan: Box<Plan>, approval: PlanApproval, by_contract: bool, basis: Basis },
    Funded { fee_bps: u16 },
    Unfunded,
    Cleared { task: u32, candidate: u8, attempt: u32, basis: Basis },
    Refused { task: u32, candidate: u8, basis: Basis, reason: String, verdict: Option<Box<Verdict>> },
    Barred { task: u32, candidate: u8, reason: String },
    AttemptFailed { task: u32, candidate: u8, reason: String, then: String },
    Quarantined { task: u32, candidate: u8, output: Option<Hash> },
    Delivered { task: u32, candidate: u8, output: Value, signature: SignatureParts },
    Held { task: u32, hold: Hold },
    Released { task: u32 },
    Verified { task: u32, output: Hash, candidates: Vec<u8>, review: Option<SignatureParts> },
    Stopped { task: u32, end: String, reason: String },
    Settled { tasks: Vec<u32>, checkpoint: Option<Inclusion> },
    Unsettled { tasks: Vec<u32> },
    Lost,
    Adopted { anchor: Anchor },
    Reconciled { block: u64 },
    Ended,
}

/// What a pre-check was made on: the time, the institution, and the history of approvals.
#[derive(JsonSchema)]
struct Basis {
    at: Timestamp,
    institution: Hash,
    history: u64,
    history_hash: Hash,
}

#[derive(JsonSchema)]
#[serde(rename_all = "camelCase")]
struct SignatureParts {
    r: Hex,
    s: Hex,
    y_parity: Hex,
    v: Option<Hex>,
}

#[derive(JsonSchema)]
struct Hold {
    on: Awaiting,
    reason: String,
}

#[derive(JsonSchema)]
struct Inclusion {
    transaction: Hash,
    block: u64,
    gas: u64,
}

/// A log's length and Merkle root, as the chain has them.
#[derive(JsonSchema)]
struct Anchor {
    size: u64,
    root: Hash,
}
