//! A signed plan.

use schemars::JsonSchema;
use serde_json::Value;
use trias_input::{Decimal, Timestamp};

use super::{Address, Hash, Hex, Party};

/// The deployment that a plan is signed for.
#[derive(JsonSchema)]
pub(crate) struct Domain {
    chain_id: u64,
    collaboration: Address,
}

/// The signatures of the approver, or of a body's members.
#[derive(JsonSchema)]
pub(crate) struct PlanApproval {
    signatures: Vec<Hex>,
}

/// Everything that an approver agrees to. `trias mission plan` makes one.
#[derive(JsonSchema)]
pub(crate) struct Plan {
    version: u32,
    header: PlanHeader,
    tasks: Vec<PlanTask>,
}

#[derive(JsonSchema)]
struct PlanHeader {
    name: String,
    intent: String,
    sponsor: Party,
    proposer: Party,
    approver: Party,
    designation_chain: Vec<PlanDesignation>,
    disclosures: Vec<PlanDisclosure>,
    recused: Vec<String>,
    token: PlanToken,
    providers: Vec<PlanProvider>,
    /// The Safe that transaction tasks spend from.
    account: Option<Address>,
    predicate: Option<Address>,
    issued_at: Timestamp,
    deadline: Timestamp,
    salt: Hash,
}

#[derive(JsonSchema)]
struct PlanDesignation {
    from: String,
    to: String,
    mandate: String,
    root: Option<String>,
}

#[derive(JsonSchema)]
struct PlanDisclosure {
    kind: String,
    counterparty: String,
    date: Timestamp,
    status: String,
    percent: Option<Decimal>,
}

#[derive(JsonSchema)]
struct PlanToken {
    symbol: String,
    decimals: u8,
    usd: Decimal,
}

#[derive(JsonSchema)]
struct PlanProvider {
    service: String,
    agent: String,
    principal: Party,
    version: u32,
    code_hash: Hash,
}

#[derive(JsonSchema)]
struct PlanTask {
    id: String,
    intent: String,
    operation: String,
    input: Value,
    bindings: Vec<PlanBinding>,
    /// The positions of the tasks that it waits for.
    after: Vec<u32>,
    tier: PlanTier,
    candidates: Vec<PlanCandidate>,
    output_schema: Option<Value>,
    output_hash: Option<Hash>,
    limits: PlanLimits,
    retry: PlanRetry,
    transaction: Option<PlanTransaction>,
}

/// A part of an earlier task's output, and its place in the input.
#[derive(JsonSchema)]
struct PlanBinding {
    task: u32,
    from: String,
    to: String,
}

#[derive(JsonSchema)]
#[serde(rename_all = "snake_case")]
enum PlanTier {
    Attested,
    Consensus { quorum: u8 },
    Reviewed { reviewer: Address },
}

#[derive(JsonSchema)]
struct PlanCandidate {
    /// A position in the header's `providers`.
    provider: u32,
    price: Decimal,
}

#[derive(JsonSchema)]
struct PlanLimits {
    timeout_ms: u64,
    max_output_bytes: u64,
    review_ms: Option<u64>,
}

#[derive(JsonSchema)]
struct PlanRetry {
    attempts: u32,
    backoff_ms: u64,
    repeatable: bool,
}

#[derive(JsonSchema)]
struct PlanTransaction {
    calls: Vec<PlanCall>,
    asset: String,
    amount: Decimal,
    usd: Decimal,
    recipient: Address,
    beneficiary: Option<String>,
}

#[derive(JsonSchema)]
struct PlanCall {
    to: Address,
    /// In wei.
    value: Hex,
    data: Hex,
}
