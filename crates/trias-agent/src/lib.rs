//! The sidecar that puts an existing agent under Trias governance.
//!
//! A [`Sidecar`] holds one agent's key. It checks who is calling against a [`Registry`], runs each attempt
//! at most once on a [`Backend`], signs the result, and keeps the [`claims`] that its owner can be paid by.
//!
//! This crate is private to the `trias` binary, and its items may change with any release.
#![cfg_attr(doc, doc(hidden))]

mod attempts;
pub mod backend;
mod error;
mod gate;
mod journal;
mod registry;
mod routes;
mod server;
mod sidecar;

pub use backend::Backend;
pub use error::Error;
pub use journal::{Claim, claims, deliveries, is_running};
pub use registry::{Registry, RegistryError};
pub use sidecar::{Service, Sidecar, SidecarConfig};
