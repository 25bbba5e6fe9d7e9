//! The fabric against the real contracts on the embedded chain, and real sidecars on loopback.

#![expect(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test may panic")]

mod agents;
mod audit;
mod freezes;
mod missions;
mod nodes;
mod precheck;
mod reconcile;
mod recovery;
mod rig;
mod simulation;
mod tiers;
mod transactions;
