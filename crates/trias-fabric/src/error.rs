//! Why the fabric could not do what was asked.

use alloy_primitives::B256;
use trias_chain::ChainError;
use trias_input::Diagnostic;
use trias_protocol::MissionId;
use trias_store::StoreError;

use crate::Divergence;

/// A failure of the fabric. A task that is refused or fails is an outcome, and not one of these.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FabricError {
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The chain failed, or said no.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// The institution's file cannot be read.
    #[error(transparent)]
    Institution(#[from] Diagnostic),
    /// The node's copy of the institution is not the one on chain.
    #[error(
        "this node's institution has the digest {node:#}, and the chain has {}; have the governor run \
         `trias institution apply`, or restore the file",
        chain.map_or("none".into(), |digest| format!("{digest:#}"))
    )]
    InstitutionDiffers {
        /// The digest of the node's copy.
        node: B256,
        /// The digest on chain.
        chain: Option<B256>,
    },
    /// The log and the chain contradict each other. The mission is frozen, and nothing was repaired.
    #[error(transparent)]
    Diverged(#[from] Divergence),
    /// The node has no such mission.
    #[error("this node has no mission {0}")]
    UnknownMission(MissionId),
    /// The request cannot be granted as it stands. The text says why.
    #[error("{0}")]
    Invalid(String),
    /// Something in the store is not what this release writes.
    #[error("the stored {0}; restore the database from a backup, or upgrade Trias")]
    Damaged(String),
    /// The node is stopping.
    #[error("the node is stopping; what is unfinished resumes when it starts again")]
    Stopping,
}

impl FabricError {
    /// Whether waiting may be enough.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Chain(error) if error.is_transient())
    }

    pub(crate) fn damaged(what: &str) -> impl FnOnce(serde_json::Error) -> Self {
        move |cause| Self::Damaged(format!("{what} cannot be read: {cause}"))
    }
}

/// The JSON of a value for the store.
#[expect(clippy::expect_used, reason = "the stored types have only string keys and no failing serializer")]
pub(crate) fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("stored types serialize")
}
