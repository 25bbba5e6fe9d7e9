//! The mission file as it is written.

use std::fmt;

use alloy_primitives::B256;
use schemars::JsonSchema;
use serde::{
    Deserialize, Deserializer,
    de::{Error, MapAccess, Visitor, value::MapAccessDeserializer},
};
use serde_json::Value;
use trias_input::{Decimal, Timestamp, Version, lenient};

use super::transaction::TransactionEntry;
use crate::units::{Deadline, Period, Size, Switch, Whole};

pub(super) const VERSION: u32 = 1;

/// A Trias mission. Parties are named by their ids in the institution.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "mission.toml")]
pub(super) struct MissionFile {
    /// The version of this format. Absent: 1.
    #[serde(rename = "version")]
    #[schemars(with = "Option<u32>")]
    _version: Option<Version<VERSION>>,
    /// The name that it is resumed and reported by.
    #[serde(deserialize_with = "lenient::text")]
    pub(super) name: String,
    /// What it is for.
    pub(super) intent: String,
    /// Whose money it is.
    pub(super) sponsor: String,
    /// Who asks for it.
    pub(super) proposer: String,
    /// Who approves it.
    pub(super) approver: String,
    /// The mandate that the approver acts under, where it holds several.
    pub(super) mandate: Option<String>,
    /// Where the approver's authority comes from, root first. Absent: derived from the institution.
    pub(super) designation_chain: Option<Vec<LinkEntry>>,
    /// The interests that the approver declares.
    #[serde(default)]
    pub(super) disclosures: Vec<DisclosureEntry>,
    /// The members of an approving body who take no part.
    #[serde(default)]
    pub(super) recused: Vec<String>,
    /// No task starts after this.
    pub(super) deadline: Deadline,
    /// The most that the tasks may cost together, in tokens.
    pub(super) budget: Option<Decimal>,
    /// Dollars for one token. It may be left out on a local chain, where it is 1.
    pub(super) token_price_usd: Option<Decimal>,
    /// The Safe that transaction tasks call from. Absent: a stand-in on a local chain, else the sponsor.
    pub(super) account: Option<String>,
    /// The address of a contract that must also allow each task before value moves.
    pub(super) predicate: Option<String>,
    /// What a task has unless it says otherwise.
    #[serde(default)]
    pub(super) defaults: Defaults,
    /// The work, in any order.
    pub(super) tasks: Vec<TaskEntry>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LinkEntry {
    /// Who designated.
    pub(super) from: String,
    /// Who was designated.
    pub(super) to: String,
    /// For what.
    pub(super) mandate: String,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct DisclosureEntry {
    /// The kind of interest, such as `financial`.
    pub(super) kind: String,
    /// The entity that it is in.
    pub(super) counterparty: String,
    /// When it was declared.
    pub(super) date: Timestamp,
    /// `active`, `stale` or `withdrawn`. Absent: `active`.
    pub(super) status: Option<String>,
    /// Its size.
    pub(super) percent: Option<Decimal>,
}

/// Each key means what it means in a task.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Defaults {
    pub(super) operation: Option<String>,
    pub(super) price: Option<Decimal>,
    pub(super) timeout: Option<Period>,
    pub(super) max_output: Option<Size>,
    pub(super) retries: Option<Whole<u32>>,
    pub(super) backoff: Option<Period>,
    pub(super) repeatable: Option<Switch>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TaskEntry {
    /// Its name within the mission.
    #[serde(deserialize_with = "lenient::text")]
    pub(super) id: String,
    /// What it is for. The agent is told.
    pub(super) intent: String,
    /// The kind of action, which mandates may restrict. Absent: `service`.
    pub(super) operation: Option<String>,
    /// The service of `trias.toml` that does it.
    pub(super) service: Option<String>,
    /// In place of a service: calls from the mission's account.
    pub(super) transaction: Option<Box<TransactionEntry>>,
    /// What one agent is paid for it, in tokens and with fees included.
    pub(super) price: Option<Decimal>,
    /// The tasks that it waits for, beside those whose output it takes.
    #[serde(default)]
    pub(super) after: Vec<String>,
    /// What the agent is given. `{ from_task, path }` and `{ from_file, format }` may stand anywhere in it.
    pub(super) input: Option<Value>,
    /// How its result is verified. Absent: tier 1.
    pub(super) verification: Option<Verification>,
    /// The services to try, in order, when the first cannot do it.
    #[serde(default)]
    pub(super) fallbacks: Vec<Choice>,
    /// The JSON Schema that the output must match: a table, or the path of a file.
    pub(super) output_schema: Option<Value>,
    /// The Keccak-256 that the canonical output must have.
    #[schemars(with = "Option<String>")]
    pub(super) output_hash: Option<B256>,
    /// How long one attempt may take. Absent: `60s`.
    pub(super) timeout: Option<Period>,
    /// The size of output beyond which the agent is frozen. Absent: `1 MiB`.
    pub(super) max_output: Option<Size>,
    /// How many more attempts follow a failed one. Absent: 2.
    pub(super) retries: Option<Whole<u32>>,
    /// The pause before the first retry, which then doubles. Absent: `500ms`.
    pub(super) backoff: Option<Period>,
    /// Whether it is safe to run again when nobody knows how far an attempt got. Absent: false.
    pub(super) repeatable: Option<Switch>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Verification {
    /// 1: the output is checked. 2: a panel must agree on it. 3: a person must accept it.
    pub(super) tier: Whole<u8>,
    /// Tier 2: the services that do the task beside `service`. Each is paid.
    #[serde(default)]
    pub(super) panel: Vec<Choice>,
    /// Tier 2: how many must agree. Absent: more than half.
    pub(super) quorum: Option<Whole<u8>>,
    /// Tier 3: the entity that reviews.
    pub(super) reviewer: Option<String>,
    /// Tier 3: how long the reviewer may take. Absent: until the mission's deadline.
    pub(super) review_deadline: Option<Period>,
}

/// A service by its name, or with a price of its own.
#[derive(Debug, JsonSchema)]
#[serde(untagged)]
pub(super) enum Choice {
    Named(String),
    Priced(Priced),
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Priced {
    pub(super) service: String,
    pub(super) price: Option<Decimal>,
}

/// By hand, because serde's untagged enums lose the place and the cause of an error.
impl<'de> Deserialize<'de> for Choice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;

        impl<'de> Visitor<'de> for Either {
            type Value = Choice;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a service's name, or a table with `service` and `price`")
            }

            fn visit_str<E: Error>(self, name: &str) -> Result<Choice, E> {
                Ok(Choice::Named(name.to_owned()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Choice, A::Error> {
                Priced::deserialize(MapAccessDeserializer::new(map)).map(Choice::Priced)
            }
        }

        deserializer.deserialize_any(Either)
    }
}
