//! Missions, their tasks and their reviews.

use std::sync::Arc;

use alloy_primitives::{Address, B256, Signature};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use trias_check::Verdict;
use trias_fabric::Payment;
use trias_input::{Decimal, Timestamp};
use trias_protocol::{Approval, Awaiting, Domain, Json, MissionId, MissionStatus, Party, Plan, TaskState};

use super::shapes;

/// A mission in a list.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct MissionSummary {
    /// Its id on chain.
    #[schemars(with = "shapes::Hash")]
    pub id: MissionId,
    /// Its name.
    pub name: String,
    /// What its submitter tells a repeat by.
    pub fingerprint: String,
    /// Where it stands.
    #[schemars(with = "shapes::MissionStatus")]
    pub status: MissionStatus,
    /// Whether the node has nothing left to do for it.
    pub closed: bool,
    /// The id of the party that approved it.
    pub approver_id: String,
    /// When the node took it.
    pub admitted_at: Timestamp,
    /// How many tasks it has.
    pub tasks: u32,
    /// How many of them are paid.
    pub completed: u32,
    /// The most that it can cost.
    pub budget: Decimal,
    /// The price of its settled tasks, fees included.
    pub paid: Decimal,
}

/// A mission, without its tasks.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Mission {
    /// Its id on chain.
    #[schemars(with = "shapes::Hash")]
    pub id: MissionId,
    /// Its name.
    pub name: String,
    /// What its submitter tells a repeat by.
    pub fingerprint: String,
    /// What it is for.
    pub intent: String,
    /// Where it stands.
    #[schemars(with = "shapes::MissionStatus")]
    pub status: MissionStatus,
    /// Whether the node has nothing left to do for it.
    pub closed: bool,
    /// Whether it has ended, and its log was then found to agree with the chain.
    pub reconciled: bool,
    /// Whose money it is.
    #[schemars(with = "shapes::Party")]
    pub sponsor: Party,
    /// Who asked for it.
    #[schemars(with = "shapes::Party")]
    pub proposer: Party,
    /// Who approved it.
    #[schemars(with = "shapes::Party")]
    pub approver: Party,
    /// When its plan was made.
    pub issued_at: Timestamp,
    /// When the node took it.
    pub admitted_at: Timestamp,
    /// No task starts after this.
    pub deadline: Timestamp,
    /// The token's symbol.
    pub token: String,
    /// The most that it can cost.
    pub budget: Decimal,
    /// The price of its settled tasks, fees included.
    pub paid: Decimal,
    /// The treasury's part of that.
    pub fees: Decimal,
    /// The budget less what was paid.
    pub unspent: Decimal,
    /// The gas used to settle its tasks.
    pub gas: u64,
    /// How many attempts passed the pre-check.
    pub checks: u64,
    /// How many tasks it has.
    pub tasks: u32,
    /// How many of them are paid.
    pub completed: u32,
    /// The length of its log.
    pub entries: u64,
    /// Who earned what.
    #[schemars(with = "Vec<shapes::Payment>")]
    pub payments: Vec<Payment>,
}

/// A signed plan, as its file has it. Its id is its hash, so a repeat changes nothing.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Submission {
    /// The version of the format: 1.
    pub(crate) version: u32,
    /// The deployment that it was signed for.
    #[schemars(with = "shapes::Domain")]
    pub(crate) domain: Domain,
    /// The plan.
    #[schemars(with = "shapes::Plan")]
    pub(crate) plan: Arc<Plan>,
    /// The approver's signatures.
    #[schemars(with = "shapes::PlanApproval")]
    pub(crate) approval: Approval,
    /// Up to 128 bytes. While the latest mission of this name has the same and has not ended, that one is
    /// the answer, and no other is admitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) fingerprint: Option<String>,
    /// Only admit it, and leave its start to `POST /v1/missions/{mission}/run`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) admit_only: bool,
}

/// Every task of a mission, in the plan's order, with no more than a drawing needs.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Graph {
    pub(crate) tasks: Vec<Vertex>,
}

/// A task in a graph.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Vertex {
    pub(crate) id: String,
    #[schemars(with = "shapes::TaskState")]
    pub(crate) state: TaskState,
    /// The positions of the tasks that it waits for. All are before its own.
    pub(crate) after: Vec<u32>,
}

/// A task in a list.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Task {
    /// Its position in the plan.
    pub(crate) index: u32,
    pub(crate) id: String,
    pub(crate) intent: String,
    #[schemars(with = "shapes::TaskState")]
    pub(crate) state: TaskState,
    /// The positions of the tasks that it waits for.
    pub(crate) after: Vec<u32>,
    /// The service that delivered, or else the one that is first in line.
    pub(crate) service: String,
    pub(crate) agent: String,
    /// The most that it can cost.
    pub(crate) price: Decimal,
    pub(crate) paid: Decimal,
    pub(crate) attempts: u32,
    /// Why it is held, or ended unpaid.
    pub(crate) reason: Option<String>,
    #[schemars(with = "Option<shapes::Awaiting>")]
    pub(crate) waiting_for: Option<Awaiting>,
}

/// A task, and all that has happened to it.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct TaskDetail {
    #[serde(flatten)]
    pub(crate) task: Task,
    /// What the agent is given, with `null` where an earlier task's output goes.
    #[schemars(with = "Value")]
    pub(crate) input: Json,
    /// Its verified output, or the one that waits for its reviewer.
    #[schemars(with = "Value")]
    pub(crate) output: Option<Json>,
    /// The verdict that refused it, or one of its candidates.
    pub(crate) verdict: Option<Verdict>,
    pub(crate) timeline: Vec<Moment>,
}

/// An entry of the log, as it concerns one task.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Moment {
    /// The entry's position in the log.
    pub(crate) seq: u64,
    pub(crate) at_ms: i64,
    /// The entry's kind, such as `cleared`, `refused`, `delivered`, `verified` or `settled`.
    pub(crate) event: &'static str,
    /// What happened, in a sentence.
    pub(crate) text: String,
    #[schemars(with = "Option<shapes::Hash>")]
    pub(crate) transaction: Option<B256>,
    pub(crate) block: Option<u64>,
    /// The explorer's page for the transaction, if the chain has an explorer.
    pub(crate) explorer_url: Option<String>,
}

/// A verdict that did not pass, with the tasks that got it.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Refusal {
    pub(crate) tasks: Vec<String>,
    pub(crate) verdict: Verdict,
}

/// An output that waits for its reviewer.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Review {
    /// The mission.
    #[schemars(with = "shapes::Hash")]
    pub mission: MissionId,
    /// The mission's name.
    pub mission_name: String,
    /// The task's id.
    pub task: String,
    /// The task's position in the plan.
    pub index: u32,
    /// What the task is for.
    pub intent: String,
    /// The key that must sign.
    #[schemars(with = "shapes::Address")]
    pub reviewer: Address,
    /// The hash of the output.
    #[schemars(with = "shapes::Hash")]
    pub output_hash: B256,
    /// When the output came.
    pub since_ms: i64,
}

/// What a reviewer reads and signs.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ReviewForm {
    /// What is under review.
    #[serde(flatten)]
    pub review: Review,
    /// The output.
    #[schemars(with = "Value")]
    pub output: Json,
    /// The message that accepts it.
    #[schemars(with = "shapes::TypedData")]
    pub accept: Value,
    /// The message that turns it down.
    #[schemars(with = "shapes::TypedData")]
    pub reject: Value,
}

/// A reviewer's signature of either message of the form.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "ReviewSignature")]
pub(crate) struct Opinion {
    pub(crate) signature: Signed,
}

/// What a reviewer's signature was found to say.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Reviewed {
    pub(crate) accepted: bool,
}

/// A signature as wallets write it: 65 bytes in hex.
#[derive(Clone, Copy, Debug, JsonSchema)]
#[schemars(with = "shapes::Signature")]
pub(crate) struct Signed(pub(crate) Signature);

impl Serialize for Signed {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&alloy_primitives::hex::encode_prefixed(self.0.as_bytes()))
    }
}

impl<'de> Deserialize<'de> for Signed {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let signature = String::deserialize(deserializer)?.trim().parse();
        signature.map(Self).map_err(|_| serde::de::Error::custom("a signature is 65 bytes in hex"))
    }
}
