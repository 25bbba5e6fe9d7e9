//! The state of the node at a glance.

use alloy_primitives::{Address, B256};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use trias_input::Decimal;
use trias_protocol::MissionId;

use super::shapes;

/// Whether all is well, and what needs a person.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Overview {
    /// The version of Trias.
    pub version: String,
    /// The node's clock.
    pub now_ms: i64,
    /// Whether `/readyz` says yes.
    pub ready: bool,
    /// The first 200 things that need attention, gravest first.
    pub attention: Vec<Attention>,
    /// How many there are in all.
    pub attention_total: usize,
    /// The node's link to the chain.
    pub chain: Chain,
    /// The token's symbol.
    pub token: String,
    /// The value of the work that this node has begun and the chain has not settled.
    pub unanchored: Decimal,
    /// How large that may grow while the chain is out of reach.
    pub max_unanchored: Decimal,
    /// How many missions there are.
    pub missions: Missions,
    /// What was paid in each of the last 60 minutes, oldest first.
    pub last_hour: Vec<Throughput>,
    /// The same for each of the last 48 half hours.
    pub last_day: Vec<Throughput>,
}

/// A node's link to the chain.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Chain {
    /// The EIP-155 chain id.
    pub id: u64,
    /// The network's name.
    pub name: String,
    /// The block explorer. `/tx/HASH`, `/address/ADDRESS` and `/block/NUMBER` go after it.
    pub explorer: Option<String>,
    /// The embedded chain's JSON-RPC URL, which works on the node's own machine.
    pub rpc_url: Option<String>,
    /// The newest block that the node has read.
    pub block: Option<u64>,
    /// How long ago the node last knew that it had the newest block.
    pub lag_ms: u64,
    /// The lag beyond which the view is stale.
    pub stale_after_ms: u64,
    /// The account that the node sends from.
    #[schemars(with = "shapes::Address")]
    pub account: Address,
    /// That account's ether, as last seen.
    pub gas_funds: Option<Decimal>,
    /// Below this, the funds count as low.
    pub min_gas_funds: Decimal,
    /// How many of the node's transactions are not yet in a block.
    pub pending: usize,
    /// How long the oldest of them has waited.
    pub oldest_pending_ms: u64,
}

/// Counts of missions.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Missions {
    /// All that were ever admitted.
    pub total: u64,
    /// Those under way.
    pub running: u64,
    /// Those that wait for a person.
    pub waiting: u64,
    /// Those that wait for their sponsor.
    pub unfunded: u64,
}

/// What was paid in one stretch of time.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Throughput {
    /// When it began.
    pub at_ms: i64,
    /// How many tasks.
    pub tasks: u64,
    /// Their price, fees included.
    pub paid: Decimal,
}

/// Something that a person should know of or do.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Attention {
    /// It stays the same for as long as the matter lasts.
    pub key: String,
    /// What kind of matter it is.
    pub kind: Concern,
    /// How grave that kind is.
    pub severity: Severity,
    /// The matter in a line.
    pub title: String,
    /// The cause.
    pub detail: String,
    /// When it began, if that is known.
    pub since_ms: Option<i64>,
    /// The mission that it concerns.
    #[schemars(with = "Option<shapes::Hash>")]
    pub mission: Option<MissionId>,
    /// The task that it concerns.
    pub task: Option<String>,
    /// The case that it concerns.
    #[schemars(with = "Option<shapes::Hash>")]
    pub case: Option<B256>,
}

/// The kinds of matter that need attention, gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Concern {
    /// A mission's log contradicts the chain.
    Divergence,
    /// The chain has not been read for too long.
    StaleChain,
    /// The node's institution is unreadable, or not the one on chain.
    Institution,
    /// A transaction has waited too long for a block.
    StuckTransaction,
    /// The node's account is short of ether.
    LowGas,
    /// A freeze waits for a ruling.
    Freeze,
    /// Somebody must say whether a call may be repeated.
    Decision,
    /// An output waits for its reviewer.
    Review,
    /// A mission waits for its sponsor.
    Funding,
    /// The pre-check refused something in the last day.
    Refusal,
    /// A task failed in the last day.
    Failure,
}

/// How grave a matter is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The node cannot do its work, or soon will not.
    Critical,
    /// Some work waits for a person.
    Action,
    /// Nothing waits, but a person should know.
    Notice,
}

impl Attention {
    /// `about` tells it from others of its kind.
    pub(crate) fn new(kind: Concern, about: impl std::fmt::Display, title: String, detail: String) -> Self {
        let severity = match kind {
            _ if kind <= Concern::LowGas => Severity::Critical,
            _ if kind <= Concern::Funding => Severity::Action,
            _ => Severity::Notice,
        };
        let key = format!("{}/{about}", crate::daemon::keyword(kind));
        Self { key, kind, severity, title, detail, since_ms: None, mission: None, task: None, case: None }
    }
}
