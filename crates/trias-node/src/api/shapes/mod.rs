//! The JSON Schemas of other crates' types, which need not know of the API. The tests hold real answers to
//! them, field by field.
#![allow(dead_code, reason = "these types are only described, and never made")]

mod log;
mod plan;

use std::{borrow::Cow, collections::BTreeMap};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::Value;
use trias_check::Verdict;
use trias_input::Decimal;

pub(crate) use self::{
    log::LogEntry,
    plan::{Domain, Plan, PlanApproval},
};

macro_rules! shapes {
    ($($name:ident $schema:tt)*) => {$(
        pub(crate) enum $name {}

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

shapes! {
    Hex { "type": "string", "pattern": "^0x[0-9a-fA-F]*$" }
    Hash { "type": "string", "pattern": "^0x[0-9a-fA-F]{64}$" }
    Address { "type": "string", "pattern": "^0x[0-9a-fA-F]{40}$" }
    Signature { "type": "string", "pattern": "^0x[0-9a-fA-F]{130}$" }
    MissionStatus {
        "enum": ["unfunded", "running", "waiting", "completed", "refused", "frozen", "failed", "cancelled"]
    }
    TaskState {
        "enum": [
            "waiting", "eligible", "executing", "pending_verification", "pending_review",
            "pending_finalization", "completed", "refused", "frozen", "failed", "cancelled"
        ]
    }
    Awaiting { "type": "string", "examples": ["ruling", "review", "decision", "institution", "chain"] }
    Action { "type": "string", "examples": ["send", "wait", "adopt", "rewind", "freeze"] }
}

/// An entity of the institution, and its account.
#[derive(JsonSchema)]
#[schemars(rename = "Account")]
pub(crate) struct Party {
    id: String,
    address: Address,
}

/// What one agent earned its principal.
#[derive(JsonSchema)]
pub(crate) struct Payment {
    principal: String,
    agent: String,
    tasks: u32,
    /// After fees.
    amount: Decimal,
}

/// One thing on which the node and the chain differ, with both versions.
#[derive(JsonSchema)]
pub(crate) struct Difference {
    subject: String,
    node: String,
    chain: String,
    /// What the node does about it.
    action: Action,
}

/// What differed between a mission's log and the chain, as `trias reconcile --json` prints it.
#[derive(JsonSchema)]
pub(crate) struct Comparison {
    mission: Hash,
    /// The newest block that was read.
    block: u64,
    differences: Vec<Difference>,
}

/// A mission's tasks, money and results, as `trias run --json` prints them. A field that `Mission` also
/// has means the same here, but for `tasks`.
#[derive(JsonSchema)]
pub(crate) struct Report {
    id: Hash,
    name: String,
    status: MissionStatus,
    reconciled: bool,
    token: String,
    budget: Decimal,
    paid: Decimal,
    fees: Decimal,
    unspent: Decimal,
    gas: u64,
    checks: u64,
    payments: Vec<Payment>,
    tasks: Vec<TaskReport>,
    /// Whether it had ended before this request.
    ended_earlier: bool,
    /// Whether its budget ever went into escrow.
    was_funded: bool,
    /// The output of each paid task that no other task waits for, by the task's id.
    outputs: BTreeMap<String, Value>,
    /// Empty unless the node has just played the other parties.
    balances: Vec<Balance>,
}

#[derive(JsonSchema)]
struct TaskReport {
    id: String,
    state: TaskState,
    service: String,
    agent: String,
    paid: Decimal,
    attempts: u32,
    /// The hash of its output.
    output: Option<Hash>,
    reason: Option<String>,
    waiting_for: Option<Awaiting>,
    verdict: Option<Verdict>,
}

/// A party's tokens before and after a run.
#[derive(JsonSchema)]
struct Balance {
    party: String,
    address: Address,
    before: Decimal,
    after: Decimal,
}

/// An EIP-712 message, for `eth_signTypedData_v4`.
#[derive(JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct TypedData {
    types: BTreeMap<String, Vec<BTreeMap<String, String>>>,
    primary_type: String,
    domain: BTreeMap<String, Value>,
    message: BTreeMap<String, Value>,
}

#[cfg(test)]
mod tests {
    use schemars::schema_for;
    use serde::de::DeserializeOwned;
    use serde_json::json;

    use super::*;

    /// Serde lists the variants when it meets one that it does not know.
    fn variants<T: DeserializeOwned>(unknown: Value) -> Vec<String> {
        let error = serde_json::from_value::<T>(unknown).err().unwrap().to_string();
        error.split('`').skip(3).step_by(2).map(str::to_owned).collect()
    }

    /// No run gives every variant, so real answers cannot show that one is missing.
    #[test]
    fn closed_lists_have_every_variant() {
        let statuses = variants::<trias_protocol::MissionStatus>(json!("?"));
        assert_eq!(schema_for!(MissionStatus).as_value()["enum"], json!(statuses));
        let states = variants::<trias_protocol::TaskState>(json!("?"));
        assert_eq!(schema_for!(TaskState).as_value()["enum"], json!(states));

        let entry = schema_for!(LogEntry).to_value();
        let described = entry["oneOf"].as_array().unwrap().iter();
        let described: Vec<_> = described.map(|it| it["properties"]["event"]["const"].clone()).collect();
        assert_eq!(described, variants::<trias_protocol::Event>(json!({ "event": "?" })));
    }
}
