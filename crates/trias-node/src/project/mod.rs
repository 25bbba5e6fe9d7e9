//! A project: a directory with `trias.toml`, and the places of everything else in it.

mod backends;
mod config;
mod daemon;
mod documents;
mod edit;
mod governance;
mod plans;
mod services;
mod settings;
mod store;

use std::path::{Path, PathBuf};

use trias_alignment::Aligner;
use trias_chain::{Constitution, EmbeddedChain, EmbeddedError, Rpc};
use trias_fabric::Settings;
use trias_input::{Diagnostic, Source};

use self::config::Config;
pub use self::services::ServiceEntry;
pub(crate) use self::{
    daemon::{DaemonSettings, Webhook, variable},
    documents::{Documents, Schema, json_of},
    governance::Governance,
    plans::{Database, Known, Note},
    services::{Runs, Service},
};
use crate::{
    Result,
    daemon::presence::{self, Sighting, Whereabouts},
    files,
};

const KEYS_DIR: &str = "keys";
pub(crate) const DATA_DIR: &str = ".trias";

/// A directory whose `trias.toml` has been read and checked.
#[derive(Debug)]
pub struct Project {
    dir: PathBuf,
    source: Source,
    config: Config,
    services: Vec<Service>,
    is_scratch: bool,
}

impl Project {
    /// The name of the project's file.
    pub const FILE: &str = "trias.toml";

    /// Reads the project in `dir`. The empty path is the working directory.
    pub fn open(dir: &Path) -> Result<Self, Diagnostic> {
        let path = dir.join(Self::FILE);
        if !path.exists() {
            return Err(Diagnostic::new(format!("there is no project here: {} is missing", path.display()))
                .with_help("name the project with --project DIR, or make one with `trias init DIR`"));
        }
        let source = files::read_written(&path)?;
        let config = files::parse::<Config, { config::VERSION }>(&source)?;
        let services = services::resolve(&config.services, &source, &mut Documents::new(dir, dir))?;
        let project = Self { dir: dir.to_owned(), source, config, services, is_scratch: false };
        // Found now, a fault in these costs nothing.
        project.daemon_settings()?;
        project.settings(true)?;
        // The token is not known yet, so a minimum stake need only suit one of the two usual kinds.
        project.constitution(6).or_else(|_| project.constitution(18))?;
        Ok(project)
    }

    /// As [`Self::open`], for a throw-away project, which the environment cannot point at a real database or chain.
    pub fn scratch(dir: &Path) -> Result<Self, Diagnostic> {
        Ok(Self { is_scratch: true, ..Self::open(dir)? })
    }

    fn variable(&self, name: &str) -> Option<String> {
        variable(name).filter(|_| !self.is_scratch)
    }

    /// The JSON Schema of `trias.toml`.
    pub fn json_schema() -> serde_json::Value {
        schemars::schema_for!(Config).to_value()
    }

    /// Its directory.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// The file with the institution's facts.
    pub fn institution_path(&self) -> PathBuf {
        self.dir.join(&self.config.institution)
    }

    /// Where the node keeps its state.
    pub fn data_dir(&self) -> PathBuf {
        self.dir.join(DATA_DIR)
    }

    pub(crate) fn keys_dir(&self) -> PathBuf {
        self.dir.join(KEYS_DIR)
    }

    /// Connects to the project's chain. The embedded one comes along, for a caller that serves it.
    /// While a daemon holds it, it is reached through that daemon.
    pub fn connect(&self) -> Result<(Rpc, Option<EmbeddedChain>)> {
        let urls = self.rpc_urls();
        if urls.is_empty() {
            files::private_dir(&self.data_dir())?;
            return match EmbeddedChain::open(self.data_dir().join("chain")) {
                Ok(chain) => Ok((Rpc::embedded(&chain), Some(chain))),
                Err(locked @ EmbeddedError::Locked { .. }) => match presence::look(&self.data_dir())? {
                    Sighting::Up(Whereabouts { rpc_url: Some(url), .. }) => Ok((Rpc::http([url])?, None)),
                    _ => Err(locked.into()),
                },
                Err(error) => Err(error.into()),
            };
        }
        // No excerpt: a URL may hold an API key.
        let rpc = Rpc::http(urls).map_err(|error| {
            Diagnostic::new(format!("chain.rpc_urls: {error}")).in_file(self.source.name())
        })?;
        Ok((rpc, None))
    }

    pub(crate) fn has_embedded_chain(&self) -> bool {
        self.rpc_urls().is_empty()
    }

    /// Those of `TRIAS_RPC_URLS`, which keeps API keys out of the file, or else the file's.
    fn rpc_urls(&self) -> Vec<String> {
        match self.variable("TRIAS_RPC_URLS") {
            Some(list) => list.split(',').map(|url| url.trim().to_owned()).collect(),
            None => self.config.chain.rpc_urls.clone(),
        }
    }

    /// The fabric's settings: the defaults for a local chain or a real one, and over them the project's.
    pub fn settings(&self, local: bool) -> Result<Settings, Diagnostic> {
        self.config.node.over(if local { Settings::local() } else { Settings::default() }, &self.source)
    }

    /// Reads what transaction tasks are checked with: descriptors, lists and the judge.
    pub(crate) fn aligner(&self) -> Result<Aligner, Diagnostic> {
        Aligner::load(&self.config.alignment.clone().relative_to(&self.dir))
    }

    /// The constitution that the project asks for, with a token of so many decimals.
    pub fn constitution(&self, decimals: u8) -> Result<Constitution, Diagnostic> {
        self.config.governance.constitution.resolve(decimals, &self.source)
    }

    pub(crate) fn governance(&self) -> &Governance {
        &self.config.governance
    }

    pub(crate) fn services(&self) -> &[Service] {
        &self.services
    }

    pub(crate) fn source(&self) -> &Source {
        &self.source
    }
}
