//! What can stop a sidecar from starting or its claims from being read.

use std::path::{Path, PathBuf};

use trias_protocol::ServiceId;

/// A failure of the sidecar itself, as opposed to that of a call.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two services of the configuration have one id.
    #[error("the service {0} is listed twice; remove one or rename it")]
    DuplicateService(ServiceId),
    /// Another sidecar has the data directory.
    #[error("{}: another sidecar is using this directory; stop it, or give each its own", .0.display())]
    Locked(PathBuf),
    /// The journal was written by a later release, and was left as it is.
    #[error("{}: format {found} is newer than this release reads; upgrade Trias", path.display())]
    NewerFormat {
        /// The journal.
        path: PathBuf,
        /// Its format's version.
        found: i64,
    },
    /// There is no journal to read.
    #[error("{}: no sidecar has run here; check the data directory", .0.display())]
    NoJournal(PathBuf),
    /// The data directory could not be read or written.
    #[error("{}: {cause}", path.display())]
    Storage {
        /// The file or directory.
        path: PathBuf,
        /// What the system or SQLite said.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    /// The listener failed.
    #[error("cannot serve: {0}")]
    Serve(std::io::Error),
}

impl Error {
    pub(crate) fn storage(path: &Path, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Storage { path: path.to_owned(), cause: cause.into() }
    }
}
