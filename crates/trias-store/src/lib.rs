//! The durable state of a Trias node: missions, their audit logs, and a few small records.
//!
//! A write is acknowledged only once it would survive a power cut. Bodies are opaque text here: the
//! store knows nothing of the chain or of what an entry means.
//!
//! Several nodes can share PostgreSQL. Each has a session, which is a lease on the database's clock, and
//! holds its missions and sending keys under it. What a lapsed session writes is refused.
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

mod beside;
mod copy;
mod error;
mod keys;
mod log;
mod missions;
mod open;
mod records;
mod runs;
mod session;
mod signals;

use std::{fs::File, sync::Arc};

use sqlx::{AnyPool, AssertSqlSafe};
use tokio::sync::broadcast;
use tokio_util::sync::DropGuard;

pub use self::{
    error::StoreError,
    keys::Turn,
    log::{Appended, Durable, EntryRow},
    missions::{MissionFilter, MissionRow, NewMission},
    records::Kind,
    signals::Signal,
};

/// A handle to the store. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Store {
    readers: AnyPool,
    /// SQLite has one writer at a time, so writes queue for one connection instead of spinning on a lock.
    writer: AnyPool,
    appender: log::Appender,
    engine: Engine,
    session: Arc<session::Session>,
    signals: broadcast::Sender<Signal>,
    /// Ends the heartbeat and the listener when the last clone goes.
    background: Arc<DropGuard>,
}

#[derive(Clone, Debug)]
enum Engine {
    /// With the lock that keeps other processes out.
    Sqlite(Arc<File>),
    Postgres,
}

impl Engine {
    /// Fills in what the two dialects spell differently: `{now}`, `{live}` and the row locks.
    fn sql(&self, template: &'static str) -> AssertSqlSafe<String> {
        let (now, skip_locked, for_share) = match self {
            // The file lock is the lease, so no time passes.
            Self::Sqlite(_) => ("0", "", ""),
            Self::Postgres => (
                "(extract(epoch FROM clock_timestamp()) * 1000)::bigint",
                "FOR UPDATE SKIP LOCKED",
                "FOR SHARE",
            ),
        };
        let live = "(SELECT id FROM sessions WHERE expires_ms > {now})";
        let sql = template.replace("{live}", live).replace("{now}", now);
        AssertSqlSafe(sql.replace("{skip_locked}", skip_locked).replace("{for_share}", for_share))
    }
}

/// SQL has no unsigned integers. No count or block number comes near the sign bit.
fn signed(value: u64) -> i64 {
    i64::try_from(value).unwrap_or(i64::MAX)
}

fn unsigned(value: i64) -> Result<u64, sqlx::Error> {
    u64::try_from(value).map_err(|error| sqlx::Error::Decode(error.into()))
}
