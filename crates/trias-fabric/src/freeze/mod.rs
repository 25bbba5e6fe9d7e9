//! The Local Freeze Mirror: what is frozen here or on chain, and the way from here to the chain.

mod mirror;
mod relay;

use alloy_primitives::{B256, keccak256};
pub(crate) use mirror::{Mirror, Permit};
pub(crate) use relay::relay;
use serde::{Deserialize, Serialize};
use trias_protocol::{MissionId, Scope};

use crate::error::to_json;

/// A freeze, and how far its case has come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Freeze {
    /// The id of its case, which adjudicators rule on.
    pub case: B256,
    /// What it stops.
    pub scope: Scope,
    /// Who made it.
    pub origin: Origin,
    /// Why. The chain holds only the hash, so another node's reason is not known here.
    pub reason: Option<String>,
    /// The hash of the JSON array of its scope, origin, reason and time.
    pub evidence: B256,
    /// When this node made it or learned of it, in milliseconds since 1970.
    pub at_ms: i64,
    /// The block that opened its case. Until there is one, it holds on this node alone.
    pub opened: Option<u64>,
    /// The block in which the adjudicators confirmed it.
    pub upheld: Option<u64>,
    /// The block in which they lifted it. It holds until that block is sure enough.
    pub lifted: Option<u64>,
    /// Whether it stops work.
    pub active: bool,
}

/// Who made a freeze.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Origin {
    /// A person who runs this node.
    Operator,
    /// This node's Guardian, for what happened in a mission.
    Guardian(MissionId),
    /// This node's reconciler.
    Reconciler,
    /// Another guardian.
    Chain,
}

impl Freeze {
    fn local(scope: Scope, origin: Origin, reason: &str, at_ms: i64) -> Self {
        let evidence = keccak256(to_json(&(scope, origin, reason, at_ms)));
        Self { origin, reason: Some(reason.to_owned()), ..Self::foreign(scope, evidence, at_ms) }
    }

    fn foreign(scope: Scope, evidence: B256, at_ms: i64) -> Self {
        Self {
            case: scope.case_id(evidence),
            scope,
            origin: Origin::Chain,
            reason: None,
            evidence,
            at_ms,
            opened: None,
            upheld: None,
            lifted: None,
            active: true,
        }
    }

    /// Whether the contracts, too, would refuse to pay.
    pub(crate) fn binds_chain(&self) -> bool {
        self.opened.is_some() && self.lifted.is_none()
    }

    /// Whether `mission` should end without the frozen work, rather than wait for a ruling.
    pub(crate) fn is_final_for(&self, mission: MissionId) -> bool {
        self.lifted.is_none() && (self.upheld.is_some() || self.origin == Origin::Guardian(mission))
    }

    /// Why work under it is stopped, for a task's log.
    pub(crate) fn explain(&self) -> String {
        let subject = match self.scope {
            Scope::Everything => "all work",
            Scope::Mission(_) => "the mission",
            Scope::Task(..) => "the task",
            Scope::Agent(_) => "the agent",
            Scope::Service(_) => "the service",
        };
        let reason = self.reason.as_deref().unwrap_or("another guardian opened a case");
        format!("{subject} is frozen: {reason} (case {:#})", self.case)
    }
}
