//! A Trias project and the node that runs it.
//!
//! Each layer adds one thing to the one before, so that a command opens no more than it needs:
//!
//! | | Is |
//! |---|---|
//! | [`Project`] | a directory with a checked `trias.toml` |
//! | [`Site`] | a project on its chain, with the keys at hand and the institution |
//! | [`Node`] | a site with its store and a running fabric |
//! | [`Local`] | a node that also plays every other party whose key is at hand |
//! | [`Daemon`] | a node that stays up, and serves the [`api`] and the console |
//!
//! A mission file is read into a [`Draft`], which a site turns into a plan.
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

pub mod api;
mod client;
mod console;
mod daemon;
mod error;
pub mod example;
mod export;
mod files;
mod http;
mod keyring;
mod local;
mod mission;
mod node;
mod project;
mod routes;
mod site;
mod units;

pub use client::{Client, Submitted};
pub use daemon::{Daemon, DaemonOptions};
pub use error::NodeError;
pub use keyring::{KeyInfo, Keyring, Prompt};
pub use local::{Activity, Balance, Benchmark, Latency, Local, Observer, Outcome, Workload};
pub use mission::{Draft, SignedPlan, Standing};
pub use node::Node;
pub use project::{Project, ServiceEntry};
pub use site::{
    Agent, AgentListing, Awaited, Claimed, Docket, Order, Powers, Progress, Quote, Rollout, Seat,
    ServiceListing, Serving, Site, Step, Taken, Tally, Unpaid, Verdict, Vote,
};

use std::time::{SystemTime, UNIX_EPOCH};

use trias_input::Timestamp;

use trias_protocol::MAX_NAME_BYTES;

type Result<T, E = NodeError> = std::result::Result<T, E>;

fn now() -> Timestamp {
    moment(SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs()))
}

fn moment(seconds: u64) -> Timestamp {
    Timestamp::from_unix(seconds.try_into().unwrap_or(i64::MAX))
}
