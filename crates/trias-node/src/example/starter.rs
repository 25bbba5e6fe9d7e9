//! The project that `trias init` writes for a real network: few parties, small sums and no keys.

use std::path::Path;

use trias_chain::Network;

use crate::Result;

const FILES: [(&str, &str); 4] = [
    ("institution.toml", include_str!("../../examples/first-mission/institution.toml")),
    ("mission.toml", include_str!("../../examples/first-mission/mission.toml")),
    ("data/payments.csv", include_str!("../../examples/spending-review/data/payments.csv")),
    ("trias.toml", include_str!("../../examples/first-mission/trias.toml")),
];

/// As [`init`](super::init), for `network`. Without `rpc_url`, the project uses the network's public RPC.
pub fn init_on(dir: &Path, network: Network, rpc_url: Option<&str>) -> Result<Vec<&'static str>> {
    if network.is_local() {
        return super::init(dir, rpc_url);
    }
    super::write(dir, &FILES, rpc_url.or(network.rpc_url))
}
