//! The embedded chain: revm behind an alloy transport.
//!
//! It follows Ethereum's Osaka rules and makes one block for each transaction, at once. Like an L2
//! sequencer it has no pool, and blocks may share a timestamp. It keeps no state trie, so its headers
//! carry no state root and it serves no proofs.

mod chain;
mod evm;
mod fault;
mod memo;
mod methods;
mod render;
mod server;
mod store;

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use tokio::sync::watch;

use self::{chain::Chain, store::Store};

/// A local EVM chain with id 31337. Clones share it.
///
/// Reach it through [`Rpc::embedded`](crate::Rpc::embedded). Beside the usual `eth_*` methods it has
/// anvil's `anvil_setBalance`, `anvil_mine`, `anvil_reorg`, `evm_mine` and `evm_increaseTime`.
#[derive(Clone, Debug)]
pub struct EmbeddedChain(Arc<Chain>);

impl EmbeddedChain {
    /// A new chain that lives as long as its last clone.
    #[expect(clippy::expect_used, clippy::missing_panics_doc, reason = "a store in memory does no I/O")]
    pub fn in_memory() -> Self {
        Self(Arc::new(Chain::new(Store::in_memory(&chain::genesis()).expect("a store in memory opens"))))
    }

    /// Opens the chain in `dir`, or starts one there. A block is on disk before anyone hears of it.
    ///
    /// The directory stays locked until the last clone is dropped.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, EmbeddedError> {
        Ok(Self(Arc::new(Chain::new(Store::open(dir.as_ref(), &chain::genesis())?))))
    }

    /// Makes the `safe` and `finalized` tags trail the head by so many blocks, until the chain is
    /// closed. They start at zero, since nothing but `anvil_reorg` undoes a block here.
    pub fn set_finality_lag(&self, safe: u64, finalized: u64) {
        self.0.set_finality_lag(safe, finalized);
    }

    pub(crate) fn changes(&self) -> watch::Sender<()> {
        self.0.changes.clone()
    }
}

/// Why the embedded chain could not be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EmbeddedError {
    /// Another process has it open.
    #[error("the chain in {} is in use by another process; stop that one first", dir.display())]
    Locked {
        /// The chain's directory.
        dir: PathBuf,
    },
    /// A later version of Trias wrote it. It was left untouched.
    #[error(
        "the chain in {} has format {found}, and this Trias reads up to {supported}; upgrade Trias",
        dir.display()
    )]
    NewerFormat {
        /// The chain's directory.
        dir: PathBuf,
        /// The format on disk.
        found: u32,
        /// The newest format that this version reads.
        supported: u32,
    },
    /// Its files are not what Trias wrote.
    #[error("the chain in {} is damaged ({cause}); restore the directory from a backup", dir.display())]
    Damaged {
        /// The chain's directory.
        dir: PathBuf,
        /// What is wrong.
        cause: String,
    },
    /// The file system refused.
    #[error("cannot open the chain in {}: {cause}", dir.display())]
    Io {
        /// The chain's directory.
        dir: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
}
