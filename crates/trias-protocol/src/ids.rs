//! The names that the contracts know things by. Each can be computed without asking the chain.

use std::{fmt, str::FromStr};

use alloy_primitives::{Address, B256, hex::FromHexError, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub B256);

        /// Prints in full, or shortened with `{:#}`.
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl FromStr for $name {
            type Err = FromHexError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }
    };
}

id! {
    /// A mission: the EIP-712 digest of the terms that its approver signed.
    MissionId
}

id! {
    /// An agent. The id includes its principal, so nobody can take another's name.
    AgentId
}

id! {
    /// A service of one agent.
    ServiceId
}

impl AgentId {
    /// The id of the agent that `principal` registers as `name`.
    pub fn new(principal: Address, name: &str) -> Self {
        Self(keccak256((principal, keccak256(name)).abi_encode()))
    }
}

impl ServiceId {
    /// The id of the service that `agent` offers as `name`.
    pub fn new(agent: AgentId, name: &str) -> Self {
        Self(keccak256((agent.0, keccak256(name)).abi_encode()))
    }
}
