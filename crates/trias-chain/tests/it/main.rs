//! Tests of the chain layer, on the embedded chain and on anvil.
#![expect(clippy::unwrap_used, reason = "a panic fails the test")]

mod embedded;
mod rig;
