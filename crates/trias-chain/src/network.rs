//! The chains that Trias knows by name, and what each allows.

use std::{fmt, str::FromStr, time::Duration};

use alloy::primitives::{Address, B256, address};

/// The most that one transaction may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The highest gas limit.
    pub gas: u64,
    /// The largest signed transaction, in bytes.
    pub bytes: usize,
}

/// The cap of EIP-7825.
pub(crate) const GAS_CAP: u64 = 1 << 24;

/// A chain, and the facts about it that its RPC does not tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Network {
    /// The name that a user types.
    pub name: &'static str,
    /// The EIP-155 chain id.
    pub chain_id: u64,
    /// The public, rate-limited RPC URL.
    pub rpc_url: Option<&'static str>,
    /// The block explorer.
    pub explorer: Option<&'static str>,
    /// The usual time between blocks; zero where a block is made for each transaction.
    pub block_time: Duration,
    /// The most that one transaction may hold.
    pub limits: Limits,
    /// The test USDC token.
    pub usdc: Option<Address>,
}

impl Network {
    /// The embedded chain, or anvil.
    pub const LOCAL: Self = Self {
        name: "local",
        block_time: Duration::ZERO,
        limits: Limits { gas: GAS_CAP, bytes: 128 * 1024 },
        ..Self::custom(31_337)
    };

    /// Base's testnet.
    pub const BASE_SEPOLIA: Self = Self {
        name: "base-sepolia",
        chain_id: 84_532,
        rpc_url: Some("https://sepolia.base.org"),
        explorer: Some("https://sepolia.basescan.org"),
        block_time: Duration::from_millis(200),
        limits: Limits { gas: GAS_CAP, bytes: 130_000 },
        usdc: Some(address!("0x036CbD53842c5426634e7929541eC2318f3dCF7e")),
    };

    /// Optimism's testnet.
    pub const OP_SEPOLIA: Self = Self {
        name: "op-sepolia",
        chain_id: 11_155_420,
        rpc_url: Some("https://sepolia.optimism.io"),
        explorer: Some("https://optimism-sepolia.blockscout.com"),
        block_time: Duration::from_secs(2),
        limits: Limits { gas: GAS_CAP, bytes: 90_000 },
        usdc: Some(address!("0x5fd84259d66Cd46123540766Be93DFE6D43130D7")),
    };

    /// Arbitrum's testnet.
    pub const ARBITRUM_SEPOLIA: Self = Self {
        name: "arbitrum-sepolia",
        chain_id: 421_614,
        rpc_url: Some("https://sepolia-rollup.arbitrum.io/rpc"),
        explorer: Some("https://sepolia.arbiscan.io"),
        block_time: Duration::from_millis(250),
        limits: Limits { gas: 32_000_000, bytes: 95_000 },
        usdc: Some(address!("0x75faf114eafb1BDbe2F0316DF893fd58CE46AA4d")),
    };

    /// Every network that has a name.
    pub const KNOWN: &'static [Self] =
        &[Self::LOCAL, Self::BASE_SEPOLIA, Self::OP_SEPOLIA, Self::ARBITRUM_SEPOLIA];

    /// An unknown chain gets the tightest limits of the known ones.
    const fn custom(chain_id: u64) -> Self {
        Self {
            name: "custom",
            chain_id,
            rpc_url: None,
            explorer: None,
            block_time: Duration::from_millis(200),
            limits: Limits { gas: GAS_CAP, bytes: 90_000 },
            usdc: None,
        }
    }

    /// The known network with this id, or a custom one with cautious limits.
    pub fn from_chain_id(chain_id: u64) -> Self {
        Self::KNOWN.iter().copied().find(|known| known.chain_id == chain_id).unwrap_or(Self::custom(chain_id))
    }

    /// Whether this is a development chain, on which nothing has value.
    pub const fn is_local(&self) -> bool {
        self.chain_id == Self::LOCAL.chain_id
    }

    /// The explorer's page for a transaction.
    pub fn tx_link(&self, hash: B256) -> Option<String> {
        self.explorer.map(|explorer| format!("{explorer}/tx/{hash}"))
    }

    /// The explorer's page for an account or a contract.
    pub fn address_link(&self, address: Address) -> Option<String> {
        self.explorer.map(|explorer| format!("{explorer}/address/{address}"))
    }

    /// The explorer's page for a block.
    pub fn block_link(&self, number: u64) -> Option<String> {
        self.explorer.map(|explorer| format!("{explorer}/block/{number}"))
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (chain {})", self.name, self.chain_id)
    }
}

/// A name that no network has. It is not repeated, since it may be a URL with a key in it.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "unknown network; use one of {}, or give an RPC URL",
    Network::KNOWN.iter().map(|known| known.name).collect::<Vec<_>>().join(", ")
)]
#[non_exhaustive]
pub struct UnknownNetwork;

impl FromStr for Network {
    type Err = UnknownNetwork;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::KNOWN.iter().copied().find(|known| known.name.eq_ignore_ascii_case(name)).ok_or(UnknownNetwork)
    }
}
