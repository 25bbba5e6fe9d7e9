//! The node's side of the chain: what it has seen there, and what it has yet to get there.

mod exposure;
mod journal;
mod registry;
mod watch;

pub(crate) use exposure::Exposure;
pub(crate) use journal::StoreJournal;
pub(crate) use registry::{Listing, Registry};
pub(crate) use watch::{View, Watch};
