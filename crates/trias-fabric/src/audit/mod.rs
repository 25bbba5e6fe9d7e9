//! The record, as a stranger checks it: with a file and a chain, and no database or key.
//!
//! [`export()`] writes every log, with the editions and approvals that their verdicts rested on. [`verify()`]
//! holds such a file against the chain. [`prove`] cuts one entry out of it, in a file that [`verify()`] also takes.

mod basis;
mod chronicle;
mod export;
mod file;
mod findings;
mod proof;
mod replay;
mod trail;
mod verify;

use std::io;

use trias_chain::ChainError;
use trias_input::Diagnostic;
use trias_store::StoreError;

pub use self::{
    export::{Exported, export},
    file::is_export,
    findings::{Audit, Conclusion, Finding, MissionAudit, Severity},
    proof::prove,
    verify::verify,
};

/// Why there is no result. What is wrong with a record is a [`Finding`], and not one of these.
#[derive(Debug, thiserror::Error)]
pub enum AuditError {
    /// The file is not one that this release reads, or does not hold what was asked for.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The chain cannot be read.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// The store cannot be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The output cannot be written.
    #[error("cannot write the file: {0}")]
    Write(#[from] io::Error),
}

type Result<T> = std::result::Result<T, AuditError>;
