//! What can go wrong in the store.

use std::{io, path::PathBuf, sync::Arc};

use sqlx::migrate::MigrateError;

/// A failure of the store. A write that fails may still have been made, so read before writing again.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Another process has the database open.
    #[error("another Trias process is using {}; stop it, or wait for it to end", .0.display())]
    InUse(PathBuf),
    /// A later release wrote the database. It was not changed.
    #[error("the database has schema version {0}, which is newer than this Trias; upgrade Trias")]
    Newer(i64),
    /// Another writer got there first. Nothing was written.
    #[error("another node has taken over, or has changed the history of approvals")]
    Conflict,
    /// The URL is not one of PostgreSQL. It is not repeated, since it may hold a password.
    #[error("the database URL is not usable; write it as postgres://user:password@host:port/database")]
    Url,
    /// The target of a move already has a node's data. Nothing was copied.
    #[error("the PostgreSQL database already has Trias data; move into an empty one")]
    NotEmpty,
    /// The database's file cannot be used.
    #[error("cannot use {}: {source}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: Arc<io::Error>,
    },
    /// The database failed.
    #[error("the database failed: {0}")]
    Database(Arc<sqlx::Error>),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match error.as_database_error() {
            Some(cause) if cause.is_unique_violation() => Self::Conflict,
            _ => Self::Database(Arc::new(error)),
        }
    }
}

impl From<MigrateError> for StoreError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(version) => Self::Newer(version),
            other => Self::Database(Arc::new(other.into())),
        }
    }
}
