//! The contracts on revm, driven through the typed client.
#![expect(clippy::indexing_slicing, reason = "a panic fails the test")]

mod lifecycle;
mod world;
