//! Tests of the chain layer, on the embedded chain and on anvil.
#![expect(clippy::unwrap_used, reason = "a panic fails the test")]

mod anvil;
mod contracts;
mod embedded;
mod follower;
mod fuzz;
mod journal;
mod rig;
mod rpc;
mod sender;
mod storm;
