//! What a freeze applies to.

use std::fmt;

use alloy_primitives::{B256, U256, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};

use crate::{AgentId, MissionId, ServiceId};

/// What a freeze applies to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// All work in the deployment.
    Everything,
    /// Every task of a mission.
    Mission(MissionId),
    /// One task, by its index in the plan.
    Task(MissionId, u32),
    /// Every service of an agent.
    Agent(AgentId),
    /// One service.
    Service(ServiceId),
}

impl Scope {
    /// The kind, subject and task index by which the Guardian contract knows this scope.
    pub fn to_parts(self) -> (u8, B256, u32) {
        match self {
            Self::Everything => (0, B256::ZERO, 0),
            Self::Mission(mission) => (1, mission.0, 0),
            Self::Task(mission, task) => (2, mission.0, task),
            Self::Agent(agent) => (3, agent.0, 0),
            Self::Service(service) => (4, service.0, 0),
        }
    }

    /// The inverse of [`Self::to_parts`].
    pub fn from_parts(kind: u8, subject: B256, task: u32) -> Option<Self> {
        match kind {
            0 => Some(Self::Everything),
            1 => Some(Self::Mission(MissionId(subject))),
            2 => Some(Self::Task(MissionId(subject), task)),
            3 => Some(Self::Agent(AgentId(subject))),
            4 => Some(Self::Service(ServiceId(subject))),
            _ => None,
        }
    }

    /// The hash under which the Guardian contract counts this scope's cases.
    pub fn key(self) -> B256 {
        let (kind, subject, task) = self.to_parts();
        keccak256((U256::from(kind), subject, task).abi_encode())
    }

    /// The id of the case that freezing this scope on `evidence` opens.
    pub fn case_id(self, evidence: B256) -> B256 {
        keccak256((self.key(), evidence).abi_encode())
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Everything => f.write_str("everything"),
            Self::Mission(mission) => write!(f, "mission {mission:#}"),
            Self::Task(mission, task) => write!(f, "task {task} of mission {mission:#}"),
            Self::Agent(agent) => write!(f, "agent {agent:#}"),
            Self::Service(service) => write!(f, "service {service:#}"),
        }
    }
}
