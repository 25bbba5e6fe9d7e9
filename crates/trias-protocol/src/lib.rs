//! What the parties of Trias agree on: plans, signed messages, log entries and Merkle trees.
//!
//! Everything here is a pure function of its input. The crate does no I/O and reads no clock.
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

mod ids;
mod json;
mod key;
mod log;
mod merkle;
mod messages;
mod plan;
mod scope;
mod state;
mod terms;
pub mod wire;

pub use ids::{AgentId, MissionId, ServiceId};
pub use json::{Json, JsonError};
pub use key::{InvalidKey, Key, recover};
pub use log::{
    Approved, Awaiting, Basis, End, Entry, Event, Hold, Inclusion, InclusionProof, LOG_VERSION, LogTree,
    Sequel,
};
pub use messages::{
    Anchor, Approval, CONTRACTS_VERSION, Checkpoint, CheckpointError, Delivery, Domain, MAX_BATCH,
    MissionTerms, Parties, Review, SignedResult, decimal,
};
pub use plan::{
    Binding, Candidate, Disclosure, Header, Limits, Link, MAX_NAME_BYTES, Mission, PLAN_VERSION, Party, Plan,
    PlanError, Provider, Retry, Task, Token, Transaction,
};
pub use scope::Scope;
pub use state::{
    Delivered, Doubt, ForeignEntry, Lane, MissionStatus, Progress, Setback, TaskProgress, TaskState, Verified,
};
pub use terms::{
    Call, MAX_CALL_BYTES, MAX_CALLS, MAX_OFFERS, MAX_PAYEES, MAX_PREDECESSORS, MAX_TASKS, Offer, Payee,
    PlanPath, PlanTree, TaskFault, TaskProof, TaskTerms, TermsError, Tier,
};
