//! Freezes, rulings and reconciliation.

use alloy_primitives::{Address, B256};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use trias_fabric::Difference;
use trias_input::Decimal;
use trias_protocol::MissionId;

use super::{Signed, shapes};

/// What a freeze applies to. Each part is a name or an id.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum Target {
    /// All work in the deployment.
    Everything {},
    /// Every task of a mission.
    Mission { mission: String },
    /// One task of a mission.
    Task { mission: String, task: String },
    /// Every service of an agent.
    Agent { agent: String },
    /// One service.
    Service { service: String },
}

/// An order to stop work.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Order {
    pub(crate) target: Target,
    /// Why. The chain gets only its hash.
    pub(crate) reason: String,
}

/// A freeze, and how far its case has come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Case {
    /// The id that adjudicators rule on.
    #[schemars(with = "shapes::Hash")]
    pub id: B256,
    /// What it stops, by ids.
    pub target: Target,
    /// The same in words, with names where the node knows them.
    pub subject: String,
    /// Who made it: `operator`, `guardian`, `reconciler`, or `chain` for another guardian.
    pub origin: String,
    /// Why, unless another guardian made it or a restore has lost that.
    pub reason: Option<String>,
    /// When the node made it or learned of it.
    pub at_ms: i64,
    /// How far it has come.
    pub stage: Stage,
    /// Whether it stops work. A lifted one does until its block is sure enough.
    pub active: bool,
    /// The block that brought it to its stage.
    pub block: Option<u64>,
    /// The explorer's page for that block.
    pub explorer_url: Option<String>,
}

/// How far a case has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// It holds here, and is on its way to the chain.
    Local,
    /// It is on chain, and waits for a ruling.
    Open,
    /// The adjudicators confirmed it.
    Upheld,
    /// The adjudicators ended it.
    Lifted,
}

/// What adjudicators can decide.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Decision {
    /// End the freeze of an open case.
    Lift,
    /// Confirm an open case.
    Uphold,
    /// End the freeze of an upheld case on an agent, a service or everything.
    Reinstate,
}

/// A ruling that is asked about.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Motion {
    pub(crate) decision: Decision,
    /// The stake to take, when upholding a case on an agent or a service.
    pub(crate) slash: Option<Decimal>,
}

/// An adjudicator's signature of a ruling's `typed_data`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Ballot {
    pub(crate) decision: Decision,
    pub(crate) slash: Option<Decimal>,
    pub(crate) signature: Signed,
}

/// A ruling, and who is behind it so far.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Ruling {
    /// What an adjudicator signs.
    #[schemars(with = "shapes::TypedData")]
    pub(crate) typed_data: Value,
    /// Those who have signed it here, or voted for it on chain.
    #[schemars(with = "Vec<shapes::Address>")]
    pub(crate) backers: Vec<Address>,
    /// How many independent adjudicators it takes.
    pub(crate) quorum: u8,
    /// The transaction that carried it out, if this request made the quorum.
    #[schemars(with = "Option<shapes::Hash>")]
    pub(crate) transaction: Option<B256>,
}

/// How the logs stand against the chain.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Reconciliation {
    /// How often each open mission is compared when nothing calls for it.
    pub(crate) every_ms: u64,
    /// Missions whose log has contradicted the chain.
    pub(crate) divergences: Vec<Divergence>,
    /// The last hundred times that this process brought a log in line, newest first.
    pub(crate) repairs: Vec<Repair>,
}

/// A contradiction, with both versions. Nothing was repaired.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Divergence {
    #[schemars(with = "shapes::Hash")]
    pub(crate) mission: MissionId,
    pub(crate) mission_name: String,
    /// Whether the mission is still frozen for it.
    pub(crate) frozen: bool,
    #[schemars(with = "Vec<shapes::Difference>")]
    pub(crate) differences: Vec<Difference>,
}

/// Differences that the node mended.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub(crate) struct Repair {
    #[schemars(with = "shapes::Hash")]
    pub(crate) mission: MissionId,
    pub(crate) at_ms: i64,
    /// The first hundred.
    #[schemars(with = "Vec<shapes::Difference>")]
    pub(crate) differences: Vec<Difference>,
}
