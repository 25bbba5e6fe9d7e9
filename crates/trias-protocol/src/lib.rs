//! Plans, signed messages, log entries and Merkle trees of Trias.
