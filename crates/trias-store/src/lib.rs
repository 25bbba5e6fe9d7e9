//! The durable state of a Trias node: missions, their audit logs, and a few small records.
//!
//! A write is acknowledged only once it would survive a power cut. Bodies are opaque text here: the
//! store knows nothing of the chain or of what an entry means.

mod error;
mod log;
mod missions;
mod open;
mod records;

use std::sync::Arc;

use sqlx::AnyPool;

pub use self::{
    error::StoreError,
    log::{Appended, EntryRow},
    missions::{MissionFilter, MissionRow, NewMission},
    records::Kind,
};

/// A handle to the store. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Store {
    readers: AnyPool,
    /// SQLite has one writer at a time, so writes queue for one connection instead of spinning on a lock.
    writer: AnyPool,
    appender: log::Appender,
    _lock: Arc<std::fs::File>,
}

/// SQL has no unsigned integers. No count or block number comes near the sign bit.
fn signed(value: u64) -> i64 {
    i64::try_from(value).unwrap_or(i64::MAX)
}

fn unsigned(value: i64) -> Result<u64, sqlx::Error> {
    u64::try_from(value).map_err(|error| sqlx::Error::Decode(error.into()))
}
