//! What can go wrong between the user and the fabric.

use std::{
    io,
    path::{Path, PathBuf},
};

use trias_chain::{ChainError, EmbeddedError};
use trias_fabric::FabricError;
use trias_input::Diagnostic;
use trias_store::StoreError;

/// Why a project could not be opened, or a mission could not be brought to a report.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// Something that a person wrote is wrong.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// It needs keys that are not at hand, or gas. Each entry says who must do what.
    #[error("this waits for others:\n  {}", .0.join("\n  "))]
    Unsigned(Vec<String>),
    /// A transaction failed.
    #[error("{signer} could not {action}: {cause}")]
    Step {
        /// Who sent it.
        signer: String,
        /// What it was to do.
        action: String,
        /// What the chain or the contracts said.
        cause: String,
    },
    /// A file or directory cannot be used.
    #[error("cannot use {}: {cause}", path.display())]
    File {
        /// The file or directory.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
    /// The chain cannot be read.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// The embedded chain cannot be opened.
    #[error(transparent)]
    Embedded(#[from] EmbeddedError),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The fabric failed.
    #[error(transparent)]
    Fabric(#[from] FabricError),
    /// The daemon refused a request, or could not be reached.
    #[error(transparent)]
    Request(#[from] crate::api::Problem),
    /// A sidecar cannot start.
    #[error(transparent)]
    Sidecar(#[from] trias_agent::Error),
}

impl NodeError {
    /// For `map_err`.
    pub(crate) fn file(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }
}
