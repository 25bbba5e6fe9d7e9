//! The node's client for sidecars, and the policy on where it may connect.

mod client;
mod egress;
mod error;

pub use client::Client;
pub use egress::{Denied, EgressPolicy, InvalidRule, Scope};
pub use error::CallError;

#[cfg(test)]
mod tests;
