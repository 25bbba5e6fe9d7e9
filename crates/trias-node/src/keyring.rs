//! The private keys that this project holds. Every key is looked up here and nowhere else.

use std::{fmt, path::PathBuf};

use alloy_primitives::{Address, B256};
use trias_authority::EntityRef;
use trias_chain::Network;
use trias_input::{Diagnostic, Source, Timestamp, normalize};
use trias_protocol::{Key, Party};

use crate::{Project, Result, files};

/// In capitals, which no normalized id has, so that no entity can share these keys.
const NODE: &str = "NODE";
const GOVERNOR: &str = "GOVERNOR";

/// The keys at hand. On a local chain, one development seed gives a key to every party.
#[derive(Clone)]
pub struct Keyring {
    seed: Option<B256>,
}

impl Keyring {
    /// Loads the project's keys for use on a chain. A development seed is refused unless that is local.
    pub fn open(project: &Project, chain_id: u64) -> Result<Self> {
        let path = seed_path(project);
        let fault = |cause: String| Diagnostic::new(cause).in_file(path.display().to_string());
        if !path.exists() {
            return Ok(Self { seed: None });
        }
        let local = Network::LOCAL.chain_id;
        if chain_id != local {
            return Err(fault(format!(
                "development keys are for chain {local}, and this is chain {chain_id}"
            ))
            .with_help("correct `rpc_urls` in trias.toml, or remove this file")
            .into());
        }
        // The error must not quote the file.
        let seed = Source::read(&path)?.text().trim().parse().map_err(|_| {
            fault("the development seed is not 32 bytes in hex".into())
                .with_help("restore it, or remove it and the directory .trias to start afresh")
        })?;
        Ok(Self { seed: Some(seed) })
    }

    /// Gives the project a development seed, unless it has one.
    pub(crate) fn create_seed(project: &Project) -> Result<()> {
        let path = seed_path(project);
        if path.exists() {
            return Ok(());
        }
        files::private_dir(&project.keys_dir())?;
        files::write(&path, format!("{}\n", B256::random()).as_bytes())
    }

    pub(crate) fn dev_seed(&self) -> Option<B256> {
        self.seed
    }

    /// The node's own key.
    pub fn node(&self) -> Result<Key, Diagnostic> {
        self.derive(NODE).ok_or_else(no_seed)
    }

    /// The key that deploys on a local chain, and governs there unless the project names a governor.
    pub(crate) fn dev_governor(&self) -> Result<Key, Diagnostic> {
        self.derive(GOVERNOR).ok_or_else(no_seed)
    }

    /// The key of a party's account, if it is at hand.
    pub fn key(&self, party: &Party) -> Option<Key> {
        let names = [&normalize(&party.id), NODE, GOVERNOR];
        names.into_iter().filter_map(|name| self.derive(name)).find(|key| key.address() == party.address)
    }

    /// The account that an entity acts with: a live key that is no duress key, and at hand if any is.
    pub fn account(&self, entity: EntityRef<'_>, at: Timestamp) -> Option<Party> {
        entity
            .keys(at)
            .filter(|key| !entity.is_duress_key(key))
            .filter_map(|key| key.parse::<Address>().ok())
            .map(|address| Party { id: entity.id().to_owned(), address })
            .min_by_key(|party| self.key(party).is_none())
    }

    fn derive(&self, name: &str) -> Option<Key> {
        self.seed.map(|seed| Key::derive(seed, name))
    }
}

fn seed_path(project: &Project) -> PathBuf {
    project.keys_dir().join("dev.seed")
}

fn no_seed() -> Diagnostic {
    Diagnostic::new("the project has no development keys")
        .with_help("restore keys/dev.seed, or remove the directory .trias to start afresh on a local chain")
}

impl fmt::Debug for Keyring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyring").finish_non_exhaustive()
    }
}
