//! The node's side of the chain: what it has seen there, and what it has yet to get there.

mod exposure;
mod lane;
mod registry;
mod watch;

pub(crate) use exposure::Exposure;
pub(crate) use lane::Lane;
pub(crate) use registry::{Listing, Registry};
pub(crate) use watch::{View, Watch};
