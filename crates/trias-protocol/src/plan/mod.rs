//! A plan: everything that an approver agrees to, in the words that a person can read.

mod mission;
mod task;

use alloy_primitives::{Address, B256, keccak256};
use serde::{Deserialize, Serialize};
use trias_input::{Decimal, Timestamp};

pub use self::{
    mission::{Mission, PlanError},
    task::{Binding, Candidate, Limits, Retry, Task, Transaction},
};
use crate::{AgentId, ServiceId};

/// The contracts' limit on the name of an agent or a service, which missions and tasks keep to as well.
pub const MAX_NAME_BYTES: usize = 128;

/// The version of the plan format.
pub const PLAN_VERSION: u32 = 1;

/// A mission file with every name resolved and every input file read.
///
/// The approver's signature covers the canonical JSON of these types. A field added later must be left out
/// of that JSON when it has its default, or stored plans would lose their approvals.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    /// [`PLAN_VERSION`].
    pub version: u32,
    /// Who, why and on what grounds.
    pub header: Header,
    /// The tasks, each after those that it waits for.
    pub tasks: Vec<Task>,
}

/// The part of a plan that holds for all its tasks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Header {
    /// The name that people know the mission by.
    pub name: String,
    /// What the mission is for.
    pub intent: String,
    /// Whose money it is.
    pub sponsor: Party,
    /// Who asks for it.
    pub proposer: Party,
    /// Who approves it.
    pub approver: Party,
    /// Where the approver's authority comes from, root first.
    pub designation_chain: Vec<Link>,
    /// The interests that the approver declares.
    pub disclosures: Vec<Disclosure>,
    /// The members of an approving body who take no part.
    pub recused: Vec<String>,
    /// The token that prices are in.
    pub token: Token,
    /// The services that the tasks may use.
    pub providers: Vec<Provider>,
    /// The account that transaction tasks call from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<Address>,
    /// A contract that must also allow each task before value moves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predicate: Option<Address>,
    /// When the plan was put up for signing. No signature is older, so it serves as the signing time.
    pub issued_at: Timestamp,
    /// No task starts after this.
    pub deadline: Timestamp,
    /// Tells this plan from an equal one.
    pub salt: B256,
}

/// An entity of the institution, and the account that stands for it on chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Party {
    /// Its id in the institution.
    pub id: String,
    /// Its account.
    pub address: Address,
}

impl Party {
    /// The account that stands for an entity without a key, such as a body. Nobody has its key.
    pub fn keyless(id: &str) -> Address {
        Address::from_word(keccak256(format!("trias:keyless:{id}")))
    }
}

/// One step of a designation chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    /// Who designated.
    pub from: String,
    /// Who was designated.
    pub to: String,
    /// For what.
    pub mandate: String,
    /// The external source of authority that the chain starts at.
    pub root: Option<String>,
}

/// An interest that the approver declares.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Disclosure {
    /// Its kind, such as `financial`.
    pub kind: String,
    /// The entity that it is in.
    pub counterparty: String,
    /// When it was declared.
    pub date: Timestamp,
    /// `active`, `stale` or `withdrawn`.
    pub status: String,
    /// Its size.
    pub percent: Option<Decimal>,
}

/// The deployment's token, and what the approver took it to be worth.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Token {
    /// Its symbol.
    pub symbol: String,
    /// Its decimal places.
    pub decimals: u8,
    /// Dollars for one token.
    pub usd: Decimal,
}

/// One version of one agent's service.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Provider {
    /// The service's name.
    pub service: String,
    /// The agent's id in the institution.
    pub agent: String,
    /// Who answers for the agent, and is paid for its work.
    pub principal: Party,
    /// The version that is approved.
    pub version: u32,
    /// What the agent says it runs in that version.
    pub code_hash: B256,
}

impl Provider {
    /// The agent's id on chain.
    pub fn agent_id(&self) -> AgentId {
        AgentId::new(self.principal.address, &self.agent)
    }

    /// The service's id on chain.
    pub fn service_id(&self) -> ServiceId {
        ServiceId::new(self.agent_id(), &self.service)
    }
}
