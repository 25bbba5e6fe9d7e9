//! A project: a directory with `trias.toml`, and the places of everything else in it.

mod config;
mod documents;
mod edit;
mod governance;
mod plans;
mod services;
mod settings;

use std::path::{Path, PathBuf};

use trias_chain::{Constitution, EmbeddedChain, Rpc};
use trias_fabric::Settings;
use trias_input::{Diagnostic, Source};
use trias_store::Store;

use self::config::Config;
pub(crate) use self::{
    documents::{Documents, Schema, json_of},
    governance::Governance,
    services::{Runs, Service},
};
use crate::{Result, files};

const KEYS_DIR: &str = "keys";
const DATA_DIR: &str = ".trias";

/// A directory whose `trias.toml` has been read and checked.
#[derive(Debug)]
pub struct Project {
    dir: PathBuf,
    source: Source,
    config: Config,
    services: Vec<Service>,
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
        let source = Source::read(&path)?;
        let config: Config = files::parse_versioned(&source, config::VERSION)?;
        let services = services::resolve(&config.services, &source, &mut Documents::new(dir, dir))?;
        let project = Self { dir: dir.to_owned(), source, config, services };
        // Found now, a fault in these costs nothing.
        project.settings(true)?;
        // The token is not known yet, so a minimum stake need only suit one of the two usual kinds.
        project.constitution(6).or_else(|_| project.constitution(18))?;
        Ok(project)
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

    /// Opens the store, which no other process can then have.
    pub async fn open_store(&self) -> Result<Store> {
        files::private_dir(&self.data_dir())?;
        Ok(Store::sqlite(&self.data_dir().join("node.sqlite")).await?)
    }

    /// Connects to the project's chain. The embedded one comes along, for a caller that serves it.
    pub fn connect(&self) -> Result<(Rpc, Option<EmbeddedChain>)> {
        let urls = &self.config.chain.rpc_urls;
        if urls.is_empty() {
            files::private_dir(&self.data_dir())?;
            let chain = EmbeddedChain::open(self.data_dir().join("chain"))?;
            return Ok((Rpc::embedded(&chain), Some(chain)));
        }
        // No excerpt: a URL may hold an API key.
        let rpc = Rpc::http(urls).map_err(|error| {
            Diagnostic::new(format!("chain.rpc_urls: {error}")).in_file(self.source.name())
        })?;
        Ok((rpc, None))
    }

    /// The fabric's settings: the defaults for a local chain or a real one, and over them the project's.
    pub fn settings(&self, local: bool) -> Result<Settings, Diagnostic> {
        self.config.node.over(if local { Settings::local() } else { Settings::default() }, &self.source)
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
