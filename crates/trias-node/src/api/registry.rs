//! Agents, services and the treasury, as the chain has them.

use alloy_primitives::{Address, B256};
use schemars::JsonSchema;
use serde::Serialize;
use trias_input::Decimal;
use trias_protocol::{AgentId, Party, ServiceId};

use super::shapes;

/// An agent that the project names.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Agent {
    #[schemars(with = "shapes::Hash")]
    pub(crate) id: AgentId,
    pub(crate) name: String,
    /// Who answers for it and is paid.
    #[schemars(with = "shapes::Party")]
    pub(crate) principal: Party,
    /// `active`, `understaked`, `suspended` or `unregistered`.
    pub(crate) status: String,
    /// Whether a freeze on it, or on everything, holds.
    pub(crate) frozen: bool,
    /// The key that signs its results.
    #[schemars(with = "Option<shapes::Address>")]
    pub(crate) key: Option<Address>,
    pub(crate) stake: Decimal,
    pub(crate) unbonding: Decimal,
    /// A moving average from 0 to 10,000.
    pub(crate) reputation: Option<u16>,
    /// How many tasks it has been paid for.
    pub(crate) settled_tasks: u32,
    /// The names of its services.
    pub(crate) services: Vec<String>,
}

/// A service that the project names.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Service {
    #[schemars(with = "shapes::Hash")]
    pub(crate) id: ServiceId,
    pub(crate) name: String,
    /// Its agent's name.
    pub(crate) agent: String,
    /// `active`, `retired` or `unregistered`.
    pub(crate) status: &'static str,
    /// Whether a freeze on it, on its agent or on everything holds.
    pub(crate) frozen: bool,
    pub(crate) version: Option<u32>,
    /// Where its sidecar listens. Its owner can write anything here.
    pub(crate) endpoint: Option<String>,
    #[schemars(with = "Option<shapes::Hash>")]
    pub(crate) code_hash: Option<B256>,
}

/// The money that the contracts hold, and the rules for it.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Treasury {
    /// The token's symbol.
    pub(crate) token: String,
    /// Fees, and the rest of slashed stake.
    pub(crate) protocol: Decimal,
    /// The insurance pool.
    pub(crate) insurance: Decimal,
    /// Escrows, and credits that are not yet withdrawn.
    pub(crate) escrowed: Decimal,
    /// All agents' stake.
    pub(crate) staked: Decimal,
    /// The treasury's share of each price.
    pub(crate) fee_percent: Decimal,
    /// The insurance pool's share of slashed stake.
    pub(crate) insurance_percent: Decimal,
    pub(crate) adjudicator_quorum: u8,
    pub(crate) min_stake: Decimal,
    /// The address of each contract, by its name.
    #[schemars(with = "std::collections::BTreeMap<String, shapes::Address>")]
    pub(crate) contracts: std::collections::BTreeMap<&'static str, Address>,
}
