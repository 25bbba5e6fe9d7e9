//! What the parties of Trias agree on: plans, signed messages, log entries and Merkle trees.
//!
//! Everything here is a pure function of its input. The crate does no I/O and reads no clock.

mod ids;
mod json;
mod key;
mod merkle;
mod messages;
mod scope;
mod terms;
pub mod wire;

pub use ids::{AgentId, MissionId, ServiceId};
pub use json::{Json, JsonError};
pub use key::{InvalidKey, Key, recover};
pub use messages::{
    Anchor, Approval, Checkpoint, CheckpointError, Delivery, Domain, MAX_BATCH, MissionTerms, Parties,
    Review, SignedResult, decimal,
};
pub use scope::Scope;
pub use terms::{
    Call, MAX_CALL_BYTES, MAX_CALLS, MAX_OFFERS, MAX_PAYEES, MAX_PREDECESSORS, MAX_TASKS, Offer, Payee,
    PlanPath, PlanTree, TaskFault, TaskProof, TaskTerms, TermsError, Tier,
};
