//! The audit log. Each mission has its own, and its state is nothing but the fold of that log.

mod tree;

use std::sync::Arc;

use alloy_primitives::{B256, Keccak256, Signature};
use serde::{Deserialize, Serialize};
use trias_input::{Decimal, Timestamp};

pub use self::tree::{InclusionProof, LogTree};
use crate::{Anchor, Approval, Json, Plan};

/// The version of the log format, named in each log's first entry.
pub const LOG_VERSION: u32 = 1;

/// One step of a mission.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// Its position in the log, from 0.
    pub seq: u64,
    /// The node's clock, in milliseconds since 1970.
    pub at_ms: i64,
    /// What happened.
    #[serde(flatten)]
    pub event: Event,
}

impl Entry {
    /// Reads an entry's text. Prefer it to `Deserialize`, which buffers a plan at ten times its size.
    pub fn parse(text: &str) -> serde_json::Result<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "snake_case")]
        enum Tag {
            Admitted,
        }
        #[derive(Deserialize)]
        struct First {
            seq: u64,
            at_ms: i64,
            event: Tag,
            version: u32,
            plan: Arc<Plan>,
            approval: Approval,
            by_contract: bool,
            basis: Basis,
        }
        if text.starts_with(r#"{"seq":0,"#)
            && let Ok(First { seq, at_ms, event: Tag::Admitted, version, plan, approval, by_contract, basis }) =
                serde_json::from_str(text)
        {
            return Ok(Self {
                seq,
                at_ms,
                event: Event::Admitted { version, plan, approval, by_contract, basis },
            });
        }
        serde_json::from_str(text)
    }

    /// The hash of an entry's text, chained to the hash before it, or to the mission's id for the first.
    pub fn hash(previous: B256, text: &str) -> B256 {
        let mut hasher = Keccak256::new();
        hasher.update([0]);
        hasher.update(previous);
        hasher.update(text);
        hasher.finalize()
    }
}

/// What can happen in a mission. `task` and `candidate` are positions in the plan.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum Event {
    /// The node took the signed plan, and checked every task on `basis`. `by_contract` is set when the
    /// approval is not a plain signature and the chain vouched for it.
    Admitted { version: u32, plan: Arc<Plan>, approval: Approval, by_contract: bool, basis: Basis },
    /// The budget is in escrow, under a fee of `fee_bps` basis points.
    Funded { fee_bps: u16 },
    /// A reorg took back the funding.
    Unfunded,
    /// The pre-check passed on `basis` and nothing was frozen, so the candidate is being called.
    Cleared { task: u32, candidate: u8, attempt: u32, basis: Basis },
    /// The pre-check did not pass. `verdict` is there when the cause is one of authority.
    Refused { task: u32, candidate: u8, basis: Basis, reason: String, verdict: Option<Json> },
    /// A freeze that this mission cannot outlast rules the candidate out.
    Barred { task: u32, candidate: u8, reason: String },
    /// An attempt came to nothing; `then` says what follows.
    AttemptFailed { task: u32, candidate: u8, reason: String, then: Sequel },
    /// A freeze or the mission's end caught a call in flight. The `output`, if one came, is not used.
    Quarantined { task: u32, candidate: u8, output: Option<B256> },
    /// The agent's signed output passed the Guardian and the task's own checks.
    Delivered { task: u32, candidate: u8, output: Json, signature: Signature },
    /// The task cannot go on for now.
    Held { task: u32, hold: Hold },
    /// A person allowed another attempt at a call whose outcome is unknown.
    Released { task: u32 },
    /// The result met its tier. `candidates` are to be paid for it; `review` is the reviewer's signature.
    Verified { task: u32, output: B256, candidates: Vec<u8>, review: Option<Signature> },
    /// The task ended unpaid.
    Stopped { task: u32, end: End, reason: String },
    /// The chain has paid these tasks, in `checkpoint` if this node sent it.
    Settled { tasks: Vec<u32>, checkpoint: Option<Inclusion> },
    /// A reorg took back the payment of these tasks.
    Unsettled { tasks: Vec<u32> },
    /// Fills the place of an entry that was anchored but is not in a restored backup.
    Lost,
    /// The chain holds `anchor`, which covers entries that are now [`Event::Lost`].
    Adopted { anchor: Anchor },
    /// The log and the chain agreed on roots, task states and the escrow at `block`.
    Reconciled { block: u64 },
    /// No task will run any more.
    Ended,
}

/// What a verdict rested on, beside the plan. With it an auditor can reach the same verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Basis {
    /// The time of the check.
    pub at: Timestamp,
    /// The digest of the institution.
    pub institution: B256,
    /// How many approvals the node's history had.
    pub history: u64,
    /// The hash of the last of them, which is chained to all before it.
    pub history_hash: B256,
}

/// One mission in the node's history of approvals. Its hash is chained as an [`Entry`]'s is, from zero.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Approved {
    /// The mission.
    pub mission: crate::MissionId,
    /// Who proposed it.
    pub proposer: String,
    /// Who approved it.
    pub approver: String,
    /// Under which mandate.
    pub mandate: Option<String>,
    /// When the node took it.
    pub at: Timestamp,
    /// Its budget in dollars.
    pub usd: Decimal,
    /// Whether the pre-check refused it before escrow. Then it counts in no other mission's check.
    pub refused: bool,
}

/// A transaction of the node's that the chain has included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Inclusion {
    /// The transaction's hash.
    pub transaction: B256,
    /// Its block.
    pub block: u64,
    /// The gas that it used.
    pub gas: u64,
}

/// What follows a failed attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sequel {
    /// No reply came. The same attempt is sent again, and the sidecar runs it at most once.
    Resend,
    /// The sidecar could not take the call yet. It is sent again, and does not count as a failure.
    Defer,
    /// A new attempt.
    Retry,
    /// Nobody knows how far it got, and it is not safe to repeat.
    AskPerson,
    /// This candidate is out.
    GiveUp,
    /// This candidate is out, and the Guardian has frozen its agent.
    Freeze,
}

/// Why a task cannot go on for now.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hold {
    /// What it waits for.
    pub on: Awaiting,
    /// The same in words, with what would end the wait.
    pub reason: String,
}

/// What a held task waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Awaiting {
    /// A ruling that lifts a freeze.
    Ruling,
    /// Its reviewer.
    Review,
    /// Somebody to say whether a call may be repeated.
    Decision,
    /// The node's copy of the institution to be the one on chain.
    Institution,
    /// The chain to be within reach.
    Chain,
}

/// How a task can end unpaid, gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum End {
    /// The pre-check did not pass.
    Refused,
    /// The Guardian stopped it.
    Frozen,
    /// It produced no verified result.
    Failed,
    /// A task before it ended unpaid, or the mission was cancelled or expired.
    Cancelled,
}
