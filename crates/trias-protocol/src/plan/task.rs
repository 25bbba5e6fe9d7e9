//! One task of a plan.

use alloy_primitives::{Address, B256};
use serde::{Deserialize, Deserializer, Serialize};
use trias_input::Decimal;

use crate::{Call, Json, Tier};

/// A piece of paid work, or calls from the sponsor's account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Task {
    /// Its name within the mission.
    pub id: String,
    /// What it is for. The agent is told.
    pub intent: String,
    /// The kind of action, which mandates may restrict.
    pub operation: String,
    /// What the agent is given, with `null` wherever a binding goes.
    pub input: Json,
    /// The outputs of earlier tasks that complete the input.
    pub bindings: Vec<Binding>,
    /// The positions of the tasks that it waits for, ascending.
    pub after: Vec<u32>,
    /// How its result is verified.
    pub tier: Tier,
    /// Who may do it: all at once for a consensus, else the first that can.
    #[serde(deserialize_with = "without_spare_room")]
    pub candidates: Vec<Candidate>,
    /// The JSON Schema that the output must match.
    pub output_schema: Option<Json>,
    /// The hash that the canonical output must have.
    pub output_hash: Option<B256>,
    /// What one attempt may use.
    pub limits: Limits,
    /// What follows a failed attempt.
    pub retry: Retry,
    /// Makes it a transaction task, which has no candidates and no output.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transaction: Option<Box<Transaction>>,
}

/// A list grows by four at first, which counts in a plan of 100,000 tasks.
fn without_spare_room<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Candidate>, D::Error> {
    Box::<[Candidate]>::deserialize(deserializer).map(Vec::from)
}

/// Calls from the sponsor's account, and what the approver is told that they do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Transaction {
    /// The calls, which are made together or not at all.
    pub calls: Vec<Call>,
    /// The asset that they move: a symbol, or a token's address.
    pub asset: String,
    /// How much of it, in whole tokens.
    pub amount: Decimal,
    /// Dollars for one token of the asset.
    pub usd: Decimal,
    /// The address that is paid, credited or approved.
    pub recipient: Address,
    /// Who gains by it, if the institution knows them.
    pub beneficiary: Option<String>,
}

impl Transaction {
    /// Its value in dollars, unless that has too many digits.
    pub fn value_usd(&self) -> Option<Decimal> {
        self.amount.checked_mul(&self.usd)
    }
}

/// Puts part of an earlier task's output into an input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Binding {
    /// The position of the earlier task.
    pub task: u32,
    /// The JSON Pointer to the part of its output.
    pub from: String,
    /// The JSON Pointer to the place in the input.
    pub to: String,
}

/// A service that may do a task, at a price.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Candidate {
    /// Its position among the plan's providers.
    pub provider: u32,
    /// Its price in tokens, fees included.
    pub price: Decimal,
}

/// What one attempt may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limits {
    /// The time after which it has failed.
    pub timeout_ms: u64,
    /// The size of output beyond which the agent is frozen.
    pub max_output_bytes: u64,
    /// How long a reviewer may take. Without it, until the mission's deadline.
    pub review_ms: Option<u64>,
}

/// What follows a failed attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Retry {
    /// How many attempts each candidate gets.
    pub attempts: u32,
    /// The pause after the first failure. It doubles with each further one.
    pub backoff_ms: u64,
    /// Whether it is safe to run again when nobody knows how far an attempt got.
    pub repeatable: bool,
}

impl Limits {
    /// The longest timeout: one day.
    pub const MAX_TIMEOUT_MS: u64 = 86_400_000;
    /// The largest output.
    pub const MAX_OUTPUT_BYTES: u64 = 4 << 20;
}

impl Retry {
    /// The most attempts for one candidate.
    pub const MAX_ATTEMPTS: u32 = 100;
    /// The longest pause between attempts: five minutes.
    pub const MAX_BACKOFF_MS: u64 = 300_000;

    /// The pause after `failures` failed attempts.
    pub fn pause_ms(&self, failures: u32) -> u64 {
        let Some(doublings) = failures.checked_sub(1) else { return 0 };
        self.backoff_ms.saturating_mul(2_u64.saturating_pow(doublings)).min(Self::MAX_BACKOFF_MS)
    }
}
