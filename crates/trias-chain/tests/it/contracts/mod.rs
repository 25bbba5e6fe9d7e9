//! The contracts on revm, driven through the typed client.
#![expect(clippy::indexing_slicing, reason = "a panic fails the test")]

mod access;
mod approval;
mod artifacts;
mod errors;
mod gas;
mod gate;
mod guardian;
mod lifecycle;
mod management;
mod promises;
mod random;
mod registries;
mod replay;
mod safe;
mod tiers;
mod tokens;
mod world;
