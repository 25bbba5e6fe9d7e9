//! The sidecar that puts an existing agent under Trias governance.
