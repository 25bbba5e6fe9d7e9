//! `trias.toml` as it is written.

use std::{fmt, path::PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;
use trias_input::Version;

use super::{daemon::DaemonTable, governance::Governance, services::ServiceEntry, settings::NodeTable};

pub(super) const VERSION: u32 = 1;

/// A Trias project.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "trias.toml")]
pub(super) struct Config {
    /// The version of this format. Absent: 1.
    #[serde(rename = "version")]
    #[schemars(with = "Option<u32>")]
    _version: Option<Version<VERSION>>,
    /// The file with the institution's facts.
    #[serde(default = "default_institution")]
    pub(super) institution: PathBuf,
    /// Where the contracts are.
    #[serde(default)]
    pub(super) chain: Chain,
    /// Who holds which power on chain, and under which rules.
    #[serde(default)]
    pub(super) governance: Governance,
    /// How the node works.
    #[serde(default)]
    pub(super) node: NodeTable,
    /// How the daemon serves and alerts.
    #[serde(default)]
    pub(super) daemon: DaemonTable,
    /// What the calls of transaction tasks are checked with.
    #[serde(default)]
    pub(super) alignment: trias_alignment::Settings,
    /// The services that missions may name.
    #[serde(default)]
    pub(super) services: Vec<ServiceEntry>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Chain {
    /// JSON-RPC endpoints of one chain, in order of preference. Without any, the embedded chain.
    pub(super) rpc_urls: Vec<String>,
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A URL may hold an API key.
        f.debug_struct("Chain").finish_non_exhaustive()
    }
}

fn default_institution() -> PathBuf {
    "institution.toml".into()
}
