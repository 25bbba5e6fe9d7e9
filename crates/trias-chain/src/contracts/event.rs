//! What the contracts announce, in plain types.

use alloy::{
    primitives::{Address, B256},
    sol_types::SolEventInterface,
};
use serde::{Deserialize, Serialize};
use trias_protocol::{AgentId, Anchor, MissionId, Scope, ServiceId, decimal};

use super::{
    CaseStatus, Constitution, Identity, Obstacle, Pool, Release, Role, abi::Events::EventsEvents as Abi,
    types::constitution,
};
use crate::Log;

/// An event of the contracts. Names and endpoints in it are strangers' text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's line explains its fields")]
pub enum Event {
    /// A mission was funded.
    Opened {
        mission: MissionId,
        sponsor: Address,
        plan_root: B256,
        #[serde(with = "decimal")]
        budget: u128,
        deadline: u64,
    },
    /// A longer log was anchored.
    Anchored { mission: MissionId, anchor: Anchor, by: Address },
    /// Tasks were settled, each with the hash of its output, or of its calls.
    Settled { mission: MissionId, tasks: Vec<(u32, B256)> },
    /// A principal was credited `amount`, and the treasury `fee`, for one service's work in a batch.
    Paid {
        mission: MissionId,
        agent: AgentId,
        principal: Address,
        #[serde(with = "decimal")]
        amount: u128,
        #[serde(with = "decimal")]
        fee: u128,
    },
    /// A result in a checkpoint changed nothing.
    Skipped { mission: MissionId, task: u32, obstacle: Obstacle },
    /// A verified result was frozen, or followed a held one, and its pay was set aside.
    Held {
        mission: MissionId,
        task: u32,
        #[serde(with = "decimal")]
        amount: u128,
        lapses_at: u64,
    },
    /// A held task became void, and its pay was credited to the sponsor.
    HoldRefunded {
        mission: MissionId,
        task: u32,
        #[serde(with = "decimal")]
        amount: u128,
    },
    /// An operator finished a mission.
    Finished { mission: MissionId, claims_until: u64 },
    /// The sponsor cancelled a mission.
    Cancelled { mission: MissionId, claims_until: u64 },
    /// The rest of the escrow was credited to the sponsor.
    Closed {
        mission: MissionId,
        #[serde(with = "decimal")]
        refund: u128,
    },
    /// A credit was paid out.
    Withdrawn {
        account: Address,
        to: Address,
        #[serde(with = "decimal")]
        amount: u128,
    },
    /// A case was opened.
    Frozen { case: B256, scope: Scope, evidence: B256, by: Address },
    /// An adjudicator voted to give a case the status `to`.
    Voted {
        case: B256,
        adjudicator: Address,
        to: CaseStatus,
        #[serde(with = "decimal")]
        slash: u128,
    },
    /// A case was upheld or lifted. `still_frozen` tells whether any case stands on the scope now.
    Ruled { case: B256, scope: Scope, evidence: B256, status: CaseStatus, still_frozen: bool },
    /// An agent was registered.
    AgentRegistered { agent: AgentId, principal: Address, name: String },
    /// An agent has a new key.
    KeyChanged { agent: AgentId, key: Address },
    /// An agent named or cleared its ERC-8004 identity.
    IdentityChanged { agent: AgentId, identity: Option<Identity> },
    /// A suspension was set or lifted. `suspended` tells whether any remains.
    SuspensionChanged { agent: AgentId, suspended: bool },
    /// Stake was added.
    Staked {
        agent: AgentId,
        #[serde(with = "decimal")]
        amount: u128,
    },
    /// Stake began to unbond.
    Unbonding {
        agent: AgentId,
        #[serde(with = "decimal")]
        amount: u128,
        ready_at: u64,
    },
    /// Unbonded stake was paid out.
    StakeWithdrawn {
        agent: AgentId,
        to: Address,
        #[serde(with = "decimal")]
        amount: u128,
    },
    /// Stake went to the treasury.
    Slashed {
        agent: AgentId,
        #[serde(with = "decimal")]
        amount: u128,
    },
    /// A service was registered.
    ServiceRegistered { service: ServiceId, agent: AgentId, name: String },
    /// A service has a new current version.
    Published { service: ServiceId, version: u32, release: Release },
    /// A service moved.
    EndpointChanged { service: ServiceId, endpoint: String },
    /// A service was retired or brought back.
    ServiceActiveChanged { service: ServiceId, active: bool },
    /// The deployment is complete.
    Wired { collaboration: Address },
    /// The governorship was offered, or the offer was withdrawn.
    Nominated { nominee: Option<Address> },
    /// There is a new governor.
    GovernorChanged { governor: Address },
    /// An amendment's timelock began.
    AmendmentProposed { constitution: Constitution, ready_at: u64 },
    /// The pending amendment was dropped.
    AmendmentCancelled,
    /// A constitution came into force.
    ConstitutionChanged { constitution: Constitution },
    /// A role was granted or revoked.
    RoleChanged { account: Address, role: Role, held: bool },
    /// `principal` now answers for `account`.
    Affiliated { account: Address, principal: Address },
    /// A body's members or quorum were recorded.
    BodyChanged { body: Address, members: Vec<Address>, quorum: u8 },
    /// A version of the institution was published.
    InstitutionChanged { digest: B256, version: u64 },
    /// An account gave or withdrew a mandate for transaction tasks.
    MandateChanged { account: Address, sponsor: Address, allowed: bool },
    /// The treasury paid out.
    PaidOut {
        pool: Pool,
        to: Address,
        #[serde(with = "decimal")]
        amount: u128,
        reason: B256,
    },
}

/// A task's index in 4 bytes, then the hash of its output.
fn settled_task(packed: &[u8]) -> Option<(u32, B256)> {
    let (index, output) = packed.split_first_chunk()?;
    Some((u32::from_be_bytes(*index), B256::try_from(output).ok()?))
}

impl Event {
    /// The event in a log. Anyone can emit a look-alike, so the log must come from one of
    /// [`Deployment::addresses`](super::Deployment::addresses).
    #[expect(clippy::too_many_lines, reason = "one arm for each event")]
    pub fn decode(log: &Log) -> Option<Self> {
        Some(match Abi::decode_raw_log(log.inner.topics(), &log.inner.data.data).ok()? {
            Abi::Opened(e) => Self::Opened {
                mission: MissionId(e.mission),
                sponsor: e.sponsor,
                plan_root: e.planRoot,
                budget: e.budget,
                deadline: e.deadline,
            },
            Abi::Anchored(e) => Self::Anchored {
                mission: MissionId(e.mission),
                anchor: Anchor { size: e.logSize, root: e.logRoot },
                by: e.by,
            },
            Abi::Settled(e) => Self::Settled {
                mission: MissionId(e.mission),
                tasks: e.tasks.chunks(36).map(settled_task).collect::<Option<_>>()?,
            },
            Abi::Paid(e) => Self::Paid {
                mission: MissionId(e.mission),
                agent: AgentId(e.agent),
                principal: e.principal,
                amount: e.amount.saturating_to(),
                fee: e.fee.saturating_to(),
            },
            Abi::Skipped(e) => Self::Skipped {
                mission: MissionId(e.mission),
                task: e.task,
                obstacle: Obstacle::from_code(e.obstacle)?,
            },
            Abi::Held(e) => Self::Held {
                mission: MissionId(e.mission),
                task: e.task,
                amount: e.amount,
                lapses_at: e.lapsesAt.to(),
            },
            Abi::HoldRefunded(e) => {
                Self::HoldRefunded { mission: MissionId(e.mission), task: e.task, amount: e.amount }
            }
            Abi::Finished(e) => {
                Self::Finished { mission: MissionId(e.mission), claims_until: e.claimsUntil.to() }
            }
            Abi::Cancelled(e) => {
                Self::Cancelled { mission: MissionId(e.mission), claims_until: e.claimsUntil.to() }
            }
            Abi::Closed(e) => Self::Closed { mission: MissionId(e.mission), refund: e.refund },
            Abi::Withdrawn(e) => {
                Self::Withdrawn { account: e.account, to: e.to, amount: e.amount.saturating_to() }
            }
            Abi::Frozen(e) => Self::Frozen {
                case: e.caseId,
                scope: Scope::from_parts(e.scope.kind, e.scope.subject, e.scope.task)?,
                evidence: e.evidence,
                by: e.by,
            },
            Abi::Voted(e) => Self::Voted {
                case: e.caseId,
                adjudicator: e.adjudicator,
                to: CaseStatus::from_code(e.to)?,
                slash: e.slash.to(),
            },
            Abi::Ruled(e) => Self::Ruled {
                case: e.caseId,
                scope: Scope::from_parts(e.scope.kind, e.scope.subject, e.scope.task)?,
                evidence: e.evidence,
                status: CaseStatus::from_code(e.status)?,
                still_frozen: e.stillFrozen,
            },
            Abi::AgentRegistered(e) => {
                Self::AgentRegistered { agent: AgentId(e.agent), principal: e.principal, name: e.name }
            }
            Abi::KeyChanged(e) => Self::KeyChanged { agent: AgentId(e.agent), key: e.key },
            Abi::IdentityChanged(e) => Self::IdentityChanged {
                agent: AgentId(e.agent),
                identity: (!e.identity.registry.is_zero()).then_some(Identity {
                    chain_id: e.identity.chainId,
                    registry: e.identity.registry,
                    token_id: e.identity.tokenId,
                }),
            },
            Abi::SuspensionChanged(e) => {
                Self::SuspensionChanged { agent: AgentId(e.agent), suspended: e.suspended }
            }
            Abi::Staked(e) => Self::Staked { agent: AgentId(e.agent), amount: e.amount.to() },
            Abi::Unbonding(e) => {
                Self::Unbonding { agent: AgentId(e.agent), amount: e.amount.to(), ready_at: e.readyAt.to() }
            }
            Abi::StakeWithdrawn(e) => {
                Self::StakeWithdrawn { agent: AgentId(e.agent), to: e.to, amount: e.amount.to() }
            }
            Abi::Slashed(e) => Self::Slashed { agent: AgentId(e.agent), amount: e.amount.to() },
            Abi::ServiceRegistered(e) => Self::ServiceRegistered {
                service: ServiceId(e.service),
                agent: AgentId(e.agent),
                name: e.name,
            },
            Abi::Published(e) => Self::Published {
                service: ServiceId(e.service),
                version: e.version,
                release: Release {
                    code_hash: e.release.codeHash,
                    input_schema: e.release.inputSchema,
                    output_schema: e.release.outputSchema,
                },
            },
            Abi::EndpointChanged(e) => {
                Self::EndpointChanged { service: ServiceId(e.service), endpoint: e.endpoint }
            }
            Abi::ServiceActiveChanged(e) => {
                Self::ServiceActiveChanged { service: ServiceId(e.service), active: e.active }
            }
            Abi::Wired(e) => Self::Wired { collaboration: e.suite.collaboration },
            Abi::Nominated(e) => Self::Nominated { nominee: (!e.nominee.is_zero()).then_some(e.nominee) },
            Abi::GovernorChanged(e) => Self::GovernorChanged { governor: e.governor },
            Abi::AmendmentProposed(e) => Self::AmendmentProposed {
                constitution: constitution!(e.constitution),
                ready_at: e.readyAt.to(),
            },
            Abi::AmendmentCancelled(_) => Self::AmendmentCancelled,
            Abi::ConstitutionChanged(e) => {
                Self::ConstitutionChanged { constitution: constitution!(e.constitution) }
            }
            Abi::RoleChanged(e) => {
                Self::RoleChanged { account: e.account, role: Role::from_code(e.role)?, held: e.held }
            }
            Abi::Affiliated(e) => Self::Affiliated { account: e.account, principal: e.principal },
            Abi::BodyChanged(e) => Self::BodyChanged { body: e.body, members: e.members, quorum: e.quorum },
            Abi::InstitutionChanged(e) => Self::InstitutionChanged { digest: e.digest, version: e.version },
            Abi::MandateChanged(e) => {
                Self::MandateChanged { account: e.account, sponsor: e.sponsor, allowed: e.allowed }
            }
            Abi::PaidOut(e) => Self::PaidOut {
                pool: Pool::from_code(e.pool)?,
                to: e.to,
                amount: e.amount.saturating_to(),
                reason: e.reason,
            },
        })
    }

    /// The mission that it concerns, if any.
    pub const fn mission(&self) -> Option<MissionId> {
        match self {
            Self::Opened { mission, .. }
            | Self::Anchored { mission, .. }
            | Self::Settled { mission, .. }
            | Self::Paid { mission, .. }
            | Self::Skipped { mission, .. }
            | Self::Held { mission, .. }
            | Self::HoldRefunded { mission, .. }
            | Self::Finished { mission, .. }
            | Self::Cancelled { mission, .. }
            | Self::Closed { mission, .. }
            | Self::Frozen { scope: Scope::Mission(mission) | Scope::Task(mission, _), .. }
            | Self::Ruled { scope: Scope::Mission(mission) | Scope::Task(mission, _), .. } => Some(*mission),
            _ => None,
        }
    }
}
