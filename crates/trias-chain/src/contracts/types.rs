//! What the contracts store, in plain types.

use std::fmt;

use alloy::primitives::{Address, B256, U256, keccak256};
use serde::{Deserialize, Serialize};
use trias_protocol::{AgentId, Anchor, Scope, decimal};

/// An enum that the ABI carries as a number, with the words that people read for it.
macro_rules! coded {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $code:literal, $words:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum $name { $($(#[$about])* $variant = $code,)* }

        impl $name {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            pub(super) fn from_code(code: u8) -> Option<Self> {
                Self::ALL.iter().copied().find(|value| *value as u8 == code)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $words,)* })
            }
        }
    };
}

coded! {
    /// What an account may do. No principal may mix a node's roles, adjudicating and approving.
    Role {
        /// Anchors logs and finishes missions.
        Operator = 0, "operator";
        /// Freezes.
        Guardian = 1, "guardian";
        /// Attests results and runs transaction tasks.
        Verifier = 2, "verifier";
        /// Rules on cases.
        Adjudicator = 3, "adjudicator";
        /// Approves missions.
        Approver = 4, "approver";
    }
}

impl Role {
    /// The roles that a node's key needs.
    pub const NODE: [Self; 3] = [Self::Operator, Self::Guardian, Self::Verifier];
}

coded! {
    /// Whether an agent can be named in a new mission.
    AgentStatus {
        /// It can.
        Active = 1, "active";
        /// It has less than the minimum stake.
        Understaked = 2, "understaked";
        /// Its principal or the governor has suspended it.
        Suspended = 3, "suspended";
    }
}

coded! {
    /// Where a mission stands. Between its end and its closing it still takes claims.
    MissionStatus {
        /// Work may be routed.
        Open = 1, "open";
        /// An operator ended it.
        Finished = 2, "finished";
        /// The sponsor ended it.
        Cancelled = 3, "cancelled";
        /// Its deadline passed.
        Expired = 4, "expired";
        /// The rest of its escrow has gone back to the sponsor.
        Closed = 5, "closed";
    }
}

coded! {
    /// What has become of a task on chain.
    Settlement {
        /// Nothing yet.
        Unsettled = 0, "unsettled";
        /// It was paid, or its calls were made.
        Settled = 1, "settled";
        /// Its result was presented while frozen, and its pay is set aside.
        Held = 2, "held";
        /// Its held pay went back to the sponsor.
        Void = 3, "void";
    }
}

coded! {
    /// What kept a task from being settled.
    Obstacle {
        /// It was settled before.
        AlreadySettled = 1, "it is already settled";
        /// Its held pay went back to the sponsor.
        Void = 2, "its pay was held and has gone back to the sponsor";
        /// The mission no longer takes it.
        TooLate = 3, "its mission has ended";
        /// It lacks the signatures that its tier asks for.
        Unverified = 4, "it lacks the valid, independent signatures that its tier asks for";
        /// The service has a newer version than the approved one.
        VersionChanged = 5, "its service is no longer at the approved version";
        /// A case stands against it.
        Frozen = 6, "it is frozen until the adjudicators rule";
        /// A predecessor is not settled.
        PredecessorUnsettled = 7, "a task before it is not settled; settle that first";
        /// The mission's predicate did not say yes.
        PredicateRefused = 8, "the mission's predicate did not allow it";
        /// The escrow does not cover its price.
        EscrowExhausted = 9, "the escrow does not cover its price";
    }
}

coded! {
    /// Where a case stands. Open and upheld cases freeze their scope.
    CaseStatus {
        /// Nobody has ruled.
        Open = 1, "open";
        /// The adjudicators confirmed the freeze.
        Upheld = 2, "upheld";
        /// The adjudicators ended the freeze.
        Lifted = 3, "lifted";
    }
}

coded! {
    /// A part of the treasury.
    Pool {
        /// Fees, and the rest of slashed stake.
        Protocol = 0, "protocol";
        /// Its share of slashed stake.
        Insurance = 1, "insurance";
    }
}

/// The parameters of a deployment. Periods are in seconds, and each is at least an hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Constitution {
    /// The treasury's share of each price, in basis points. At most 1,000.
    pub fee_bps: u16,
    /// The insurance pool's share of slashed stake, in basis points.
    pub insurance_bps: u16,
    /// How many adjudicators make a ruling. 1 to 16.
    pub adjudicator_quorum: u8,
    /// How long after a mission's end its work can be claimed. At most 90 days.
    pub grace_period: u32,
    /// How far ahead a deadline may lie. At most 1,825 days.
    pub max_duration: u32,
    /// How long a case can hold up money. At most 180 days.
    pub case_period: u32,
    /// How long unbonded stake can still be slashed. At most 180 days.
    pub unbonding_period: u32,
    /// How long an amendment waits. At most 30 days.
    pub timelock: u32,
    /// The stake that an agent needs to be named in a new mission.
    #[serde(with = "decimal")]
    pub min_stake: u128,
}

impl Default for Constitution {
    /// There is no minimum stake, because what is sensible depends on the token.
    fn default() -> Self {
        const DAY: u32 = 86_400;
        Self {
            fee_bps: 100,
            insurance_bps: 5_000,
            adjudicator_quorum: 2,
            grace_period: 3 * DAY,
            max_duration: 366 * DAY,
            case_period: 14 * DAY,
            unbonding_period: 7 * DAY,
            timelock: 2 * DAY,
            min_stake: 0,
        }
    }
}

/// Each contract's bindings have their own copy of the struct.
macro_rules! constitution {
    ($abi:expr) => {{
        let abi = $abi;
        $crate::contracts::Constitution {
            fee_bps: abi.feeBps,
            insurance_bps: abi.insuranceBps,
            adjudicator_quorum: abi.adjudicatorQuorum,
            grace_period: abi.gracePeriod,
            max_duration: abi.maxDuration,
            case_period: abi.casePeriod,
            unbonding_period: abi.unbondingPeriod,
            timelock: abi.timelock,
            min_stake: abi.minStake.to(),
        }
    }};
}
pub(super) use constitution;

/// A constitution that waits for its timelock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Amendment {
    /// The new parameters.
    pub constitution: Constitution,
    /// When anyone can enact it.
    pub ready_at: u64,
}

/// What the chain knows of the institution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstitutionDigest {
    /// The digest of its facts.
    pub digest: B256,
    /// It only grows, from 1.
    pub version: u64,
}

/// Members who approve together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Body {
    /// At most 64 keys. Those who share a principal count as one.
    pub members: Vec<Address>,
    /// How many must sign.
    pub quorum: u8,
}

impl Body {
    /// An address to stand for the body called `name`. Nobody has its key.
    pub fn id(name: &str) -> Address {
        Address::from_word(keccak256(format!("trias body {name}")))
    }
}

/// An agent in the registry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AgentRecord {
    /// Answers for it, owns its stake and receives its pay.
    pub principal: Address,
    /// Signs its results.
    pub key: Address,
    /// The nonce for the next [`KeyConsent`](super::KeyConsent).
    pub key_nonce: u32,
    /// Whether a new mission can name it.
    pub status: AgentStatus,
    /// Bonded stake.
    #[serde(with = "decimal")]
    pub stake: u128,
    /// Stake on its way out.
    #[serde(with = "decimal")]
    pub unbonding: u128,
    /// When that can be withdrawn, unless a case is pending.
    pub unbonds_at: u64,
    /// A moving average from 0 to 10,000.
    pub reputation: u16,
    /// How many tasks it has been paid for.
    pub settled_tasks: u32,
}

/// An entry in an ERC-8004 identity registry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    /// The registry's chain.
    pub chain_id: u64,
    /// The registry.
    pub registry: Address,
    /// The agent's id in it.
    pub token_id: U256,
}

/// One version of a service, as its owner describes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Release {
    /// The hash of its code.
    pub code_hash: B256,
    /// The hash of its input schema.
    pub input_schema: B256,
    /// The hash of its output schema.
    pub output_schema: B256,
}

/// A service in the registry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServiceRecord {
    /// Its owner.
    pub agent: AgentId,
    /// Where its sidecar listens. Anyone can write anything here.
    pub endpoint: String,
    /// Whether a new mission can name it.
    pub active: bool,
    /// The current version, from 1.
    pub version: u32,
    /// What that version is.
    pub release: Release,
}

/// A funded mission.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissionRecord {
    /// Where it stands.
    pub status: MissionStatus,
    /// The root of its plan.
    pub plan_root: B256,
    /// Who funded it.
    pub sponsor: Address,
    /// What is neither paid, held nor returned.
    #[serde(with = "decimal")]
    pub escrow: u128,
    /// The fee that it was opened under, in basis points.
    pub fee_bps: u16,
    /// The longest log that was anchored; of size zero if none was.
    pub anchor: Anchor,
    /// When it expires.
    pub deadline: u64,
    /// The end of its grace period.
    pub claims_until: u64,
    /// The number of tasks in its plan.
    pub task_count: u32,
    /// How many are settled.
    pub settled_count: u32,
    /// Where its transaction tasks call from.
    pub account: Option<Address>,
    /// The contract that must allow each task.
    pub predicate: Option<Address>,
}

/// Pay set aside for a result that was presented while frozen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hold {
    /// Before fees.
    #[serde(with = "decimal")]
    pub amount: u128,
    /// When anyone can return it to the sponsor.
    pub lapses_at: u64,
}

/// A freeze and what became of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Case {
    /// What is frozen.
    pub scope: Scope,
    /// The hash of why.
    pub evidence: B256,
    /// Where it stands.
    pub status: CaseStatus,
    /// The agent whose stake is at risk.
    pub agent: Option<AgentId>,
    /// The guardian who opened it.
    pub opened_by: Address,
    /// From then on it still freezes, but holds up no stake and can slash none.
    pub lapses_at: u64,
}
