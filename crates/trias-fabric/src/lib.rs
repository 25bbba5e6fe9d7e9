//! The scheduler, pipeline, freeze mirror and reconciler of a Trias node.

pub mod dispatch;
