//! The EIP-712 messages of the Agents and Guardian contracts.

use alloy::{
    primitives::{Address, B256, Signature, aliases::U96},
    sol_types::SolStruct,
};
use serde::{Deserialize, Serialize};
use trias_protocol::{AgentId, Domain, Key, decimal};

use super::{CaseStatus, Deployment, abi::Guardian};

/// The messages as wallets and contracts see them. The ABI does not carry EIP-712 types.
mod typed {
    alloy::sol! {
        struct Consent { bytes32 agent; uint32 nonce; }
        struct Ruling { bytes32 caseId; uint8 from; uint8 to; uint96 slash; }
    }
}

/// A key's agreement to sign for an agent. Its holder makes it, and the principal sends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyConsent {
    /// The key.
    pub key: Address,
    /// Its signature.
    pub signature: Signature,
}

impl KeyConsent {
    /// The nonce is 0 for a new agent, and the agent's `key_nonce` for a rotation.
    pub fn sign(deployment: &Deployment, agent: AgentId, nonce: u32, key: &Key) -> Self {
        let digest = digest(deployment, deployment.agents, &typed::Consent { agent: agent.0, nonce });
        Self { key: key.address(), signature: key.sign(&digest) }
    }
}

/// What adjudicators can decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    /// Ends the freeze of an open case.
    Lift,
    /// Confirms an open case, which fails the work held under it. It is final for a task or a mission.
    Uphold {
        /// Stake to take. It must be zero unless the case is on an agent or a service and has not lapsed.
        #[serde(with = "decimal")]
        slash: u128,
    },
    /// Ends the freeze of an upheld case on an agent, a service or everything.
    Reinstate,
}

/// A decision on a case, which adjudicators sign or vote for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ruling {
    /// See [`Scope::case_id`](trias_protocol::Scope::case_id).
    pub case: B256,
    /// The decision.
    pub decision: Decision,
}

impl Ruling {
    /// What an adjudicator signs.
    pub fn digest(&self, deployment: &Deployment) -> B256 {
        let Guardian::Ruling { caseId: case, from, to, slash } = self.to_abi();
        digest(deployment, deployment.guardian, &typed::Ruling { caseId: case, from, to, slash })
    }

    pub(super) fn to_abi(self) -> Guardian::Ruling {
        let (from, to, slash) = match self.decision {
            Decision::Lift => (CaseStatus::Open, CaseStatus::Lifted, 0),
            Decision::Uphold { slash } => (CaseStatus::Open, CaseStatus::Upheld, slash),
            Decision::Reinstate => (CaseStatus::Upheld, CaseStatus::Lifted, 0),
        };
        Guardian::Ruling {
            caseId: self.case,
            from: from as u8,
            to: to as u8,
            slash: U96::saturating_from(slash),
        }
    }
}

/// Every contract's domain is the same but for its address.
fn digest(deployment: &Deployment, contract: Address, message: &impl SolStruct) -> B256 {
    message.eip712_signing_hash(&Domain { collaboration: contract, ..deployment.domain() }.eip712())
}
