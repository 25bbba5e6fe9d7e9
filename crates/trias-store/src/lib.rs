//! Durable state of a Trias node.
