//! The Trias contracts, the embedded chain, and the means to send to and follow a chain.
//!
//! Everything reaches a chain through an [`Rpc`], so the same code runs against the [`EmbeddedChain`]
//! and against an L2. A [`Sender`] writes, a [`Follower`] reads, and both fail with a [`ChainError`].
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

mod contracts;
mod embedded;
mod follower;
mod network;
mod rpc;
mod sender;

pub use contracts::{
    AgentRecord, AgentStatus, Amendment, Body, Case, CaseStatus, Constitution, Contracts, Decision, Deployer,
    Deployment, Event, Hold, Identity, InstitutionDigest, KeyConsent, MissionRecord, MissionStatus, Obstacle,
    Pool, Refusal, Release, Role, Ruling, SOLC_VERSION, STANDARD_JSON_INPUT, ServiceRecord, Settlement, Step,
    deploy,
};
pub use embedded::{EmbeddedChain, EmbeddedError};
pub use follower::{Change, Cursor, Finality, Follower, FollowerConfig, Heads, Update};
pub use network::{Limits, Network, UnknownNetwork};
pub use rpc::{Block, ChainError, Log, Receipt, Rpc, RpcConfig};
pub use sender::{
    Cost, FileJournal, Journal, JournalError, JournalRow, MemoryJournal, Sender, SenderConfig, SenderStatus,
    Tx,
};
