//! The scheduler, pipeline, freeze mirror and reconciler of a Trias node.
//!
//! [`Fabric::admit`] takes a signed plan, and [`Fabric::run`] drives it to its end. For each attempt the
//! way is: clearance (the pre-check and the mirror), the call, the Guardian, the tier's verification,
//! and a checkpoint. Every step is appended to the mission's log, which is all the state there is.
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

mod admission;
mod admit;
mod alignment;
pub mod audit;
mod authority;
mod bells;
mod chain;
mod clock;
pub mod dispatch;
mod error;
mod fabric;
mod freeze;
mod guardian;
mod inbox;
mod inspect;
mod log;
mod notice;
mod peers;
mod reading;
mod reconcile;
mod report;
mod run;
mod settings;

pub use authority::{Edition, InstitutionFile};
pub use error::FabricError;
pub use fabric::Fabric;
pub use freeze::{Freeze, Origin};
pub use inspect::Health;
pub use notice::Notice;
pub use reading::Reading;
pub use reconcile::{Action, Difference, Divergence, Reconciliation};
pub use report::{Payment, Report, Summary, TaskReport};
pub use settings::Settings;

type Result<T> = std::result::Result<T, FabricError>;
