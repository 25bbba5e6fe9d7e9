//! What the parties of Trias agree on: plans, signed messages, log entries and Merkle trees.
//!
//! Everything here is a pure function of its input. The crate does no I/O and reads no clock.

mod ids;
mod json;
mod key;

pub use ids::{AgentId, MissionId, ServiceId};
pub use json::{Json, JsonError};
pub use key::{InvalidKey, Key, recover};
