//! The EIP-712 messages that the Collaboration contract checks.

mod checkpoint;

use alloy_primitives::{Address, B256, Bytes, Signature, U256};
use alloy_sol_types::{Eip712Domain, SolStruct};
pub use checkpoint::{Anchor, Checkpoint, CheckpointError, MAX_BATCH, SignedResult};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{MissionId, Payee, PlanTree, ServiceId, merkle::Tree, terms::plan_root};

/// The version in the contracts' EIP-712 domain, which every signature binds.
pub const CONTRACTS_VERSION: &str = "1";

/// The messages as wallets and contracts see them.
pub(crate) mod typed {
    alloy_sol_types::sol! {
        struct Payee { bytes32 agent; bytes32 service; uint32 version; }
        struct MissionTerms {
            address sponsor;
            address proposer;
            address approver;
            uint128 budget;
            uint64 deadline;
            bytes32 tasksRoot;
            uint32 taskCount;
            Payee[] payees;
            address account;
            address predicate;
            bytes32 context;
            bytes32 salt;
        }
        struct Delivery { bytes32 mission; uint32 task; bytes32 service; bytes32 output; }
        struct Review { bytes32 mission; uint32 task; bytes32 output; }
        struct Rejection { bytes32 mission; uint32 task; bytes32 output; }
        struct Checkpoint { bytes32 mission; uint64 logSize; bytes32 logRoot; bytes results; }
    }
}

/// For `#[serde(with)]`: an amount as a decimal string, since JSON numbers lose digits past 2^53.
pub mod decimal {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    /// Writes the string.
    pub fn serialize<S: Serializer>(amount: &u128, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(amount)
    }

    /// Reads the string.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u128, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

/// The deployment that a signature is valid for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Domain {
    /// The chain.
    pub chain_id: u64,
    /// The Collaboration contract.
    pub collaboration: Address,
}

impl Domain {
    /// The EIP-712 domain.
    pub fn eip712(&self) -> Eip712Domain {
        let chain = U256::from(self.chain_id);
        Eip712Domain::new(
            Some("Trias".into()),
            Some(CONTRACTS_VERSION.into()),
            Some(chain),
            Some(self.collaboration),
            None,
        )
    }

    fn digest(&self, message: &impl SolStruct) -> B256 {
        message.eip712_signing_hash(&self.eip712())
    }
}

/// Who stands behind a mission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parties {
    /// Funds it, and gets the rest back.
    pub sponsor: Address,
    /// Proposed it.
    pub proposer: Address,
    /// Approves it: a key, an ERC-1271 account or a body.
    pub approver: Address,
}

/// What an approver signs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MissionTerms {
    /// Sponsor, proposer and approver.
    pub parties: Parties,
    /// What goes into escrow.
    #[serde(with = "decimal")]
    pub budget: u128,
    /// When the mission expires, in Unix seconds.
    pub deadline: u64,
    /// The root of the tree of tasks alone. See [`Self::plan_root`].
    pub tasks_root: B256,
    /// The number of tasks.
    pub task_count: u32,
    /// Everyone who may be paid.
    pub payees: Vec<Payee>,
    /// The account that transaction tasks call from.
    pub account: Option<Address>,
    /// A contract that must also allow each task.
    pub predicate: Option<Address>,
    /// The hash of what else the approver vouches for, which stays off chain.
    pub context: B256,
    /// Tells apart missions that are otherwise the same.
    pub salt: B256,
}

impl MissionTerms {
    /// Terms without an account or a predicate.
    pub fn new(plan: &PlanTree, parties: Parties, context: B256, deadline: u64, salt: B256) -> Self {
        Self {
            parties,
            budget: plan.budget(),
            deadline,
            tasks_root: plan.task_tree.root(),
            task_count: plan.tasks().last().map_or(0, |task| task.index + 1),
            payees: plan.payees().to_vec(),
            account: None,
            predicate: None,
            context,
            salt,
        }
    }

    /// The [`PlanTree::root`] of the plan that these terms approve.
    pub fn plan_root(&self) -> B256 {
        let payees = Tree::new(self.payees.iter().map(Payee::leaf).collect());
        plan_root(self.tasks_root, self.task_count as usize, payees.root(), self.payees.len())
    }

    /// The mission's id, which is also the digest that its approver signs.
    pub fn id(&self, domain: &Domain) -> MissionId {
        MissionId(domain.digest(&typed::MissionTerms {
            sponsor: self.parties.sponsor,
            proposer: self.parties.proposer,
            approver: self.parties.approver,
            budget: self.budget,
            deadline: self.deadline,
            tasksRoot: self.tasks_root,
            taskCount: self.task_count,
            payees: self.payees.iter().map(Payee::typed).collect(),
            account: self.account.unwrap_or_default(),
            predicate: self.predicate.unwrap_or_default(),
            context: self.context,
            salt: self.salt,
        }))
    }

    /// The terms as a wallet takes them in `eth_signTypedData_v4`.
    pub fn typed_data(&self, domain: &Domain) -> Value {
        let eip712 = domain.eip712();
        json!({
            "types": {
                "EIP712Domain": members(&eip712.encode_type()),
                "MissionTerms": members(&typed::MissionTerms::eip712_root_type()),
                "Payee": members(&typed::Payee::eip712_root_type()),
            },
            "primaryType": typed::MissionTerms::NAME,
            "domain": {
                "name": eip712.name,
                "version": eip712.version,
                "chainId": domain.chain_id,
                "verifyingContract": domain.collaboration,
            },
            "message": {
                "sponsor": self.parties.sponsor,
                "proposer": self.parties.proposer,
                "approver": self.parties.approver,
                "budget": self.budget.to_string(),
                "deadline": self.deadline.to_string(),
                "tasksRoot": self.tasks_root,
                "taskCount": self.task_count,
                "payees": self.payees,
                "account": self.account.unwrap_or_default(),
                "predicate": self.predicate.unwrap_or_default(),
                "context": self.context,
                "salt": self.salt,
            },
        })
    }
}

/// Turns `Name(type name,...)` into the member list of typed data.
fn members(signature: &str) -> Value {
    let members = signature.split(['(', ',', ')']).filter_map(|member| member.split_once(' '));
    members.map(|(kind, name)| json!({ "name": name, "type": kind })).collect()
}

/// Signatures over a [`MissionId`]: the approver's, or those of a body's members in any order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Approval {
    /// 65 bytes from a key, or whatever an ERC-1271 account accepts.
    pub signatures: Vec<Bytes>,
}

impl FromIterator<Signature> for Approval {
    fn from_iter<I: IntoIterator<Item = Signature>>(signatures: I) -> Self {
        Self { signatures: signatures.into_iter().map(|signature| signature.as_bytes().into()).collect() }
    }
}

/// An agent's word that its service produced an output for a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delivery {
    /// The mission.
    pub mission: MissionId,
    /// The task's index.
    pub task: u32,
    /// The service that did the work.
    pub service: ServiceId,
    /// The hash of the output.
    pub output: B256,
}

impl Delivery {
    /// What the agent's key signs.
    pub fn digest(&self, domain: &Domain) -> B256 {
        let Self { mission, task, service, output } = *self;
        domain.digest(&typed::Delivery { mission: mission.0, task, service: service.0, output })
    }
}

/// A reviewer's acceptance of an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Review {
    /// The mission.
    pub mission: MissionId,
    /// The task's index.
    pub task: u32,
    /// The hash of the output.
    pub output: B256,
}

impl Review {
    /// What the reviewer signs.
    pub fn digest(&self, domain: &Domain) -> B256 {
        domain.digest(&typed::Review { mission: self.mission.0, task: self.task, output: self.output })
    }

    /// What the reviewer signs to turn the output down instead. No contract accepts it.
    pub fn rejection(&self, domain: &Domain) -> B256 {
        domain.digest(&typed::Rejection { mission: self.mission.0, task: self.task, output: self.output })
    }
}
