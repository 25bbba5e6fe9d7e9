//! The private keys at hand. Every key is looked up here and nowhere else.
//!
//! A key has a name, which is its party's id or `node`, and comes from one of three places:
//!
//! - the environment variable `TRIAS_KEY_<NAME>`;
//! - the encrypted keystore `keys/<name>`, which is unlocked only when it has to sign;
//! - on a local chain, the seed `keys/dev.seed`, which gives a key to every party.

mod keystore;
mod password;
mod published;

use std::{
    env, fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use alloy_primitives::{Address, B256};
use trias_authority::EntityRef;
use trias_chain::Network;
use trias_input::{Diagnostic, Source, Timestamp, composed, normalize};
use trias_protocol::{Key, Party};

use self::keystore::Keystore;
pub use self::password::Prompt;
pub(crate) use self::published::is_published;
use crate::{Project, Result, files};

const VARIABLE: &str = "TRIAS_KEY_";
const SEED_FILE: &str = "dev.seed";
const NODE: &str = "node";
/// In capitals, which no normalized id has, so that no entity can share these keys.
const DEV_NODE: &str = "NODE";
const DEV_GOVERNOR: &str = "GOVERNOR";

/// The keys at hand. Clones share what has been unlocked.
#[derive(Clone)]
pub struct Keyring {
    seed: Option<B256>,
    named: Arc<[Named]>,
    is_local: bool,
}

/// A key from the environment or a keystore, as far as it is known without a password.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct KeyInfo {
    /// What `--as` calls it.
    pub name: String,
    /// Its account, unless it is in a keystore that does not state it.
    pub address: Option<Address>,
    /// The variable or the file that it comes from.
    pub source: String,
}

struct Named {
    name: String,
    place: Place,
}

enum Place {
    Variable(String, Key),
    Keystore(Keystore),
}

impl Keyring {
    /// Finds the project's keys, for use on a chain. Development keys are refused unless that is local.
    pub fn open(project: &Project, chain_id: u64) -> Result<Self> {
        let mut named = from_environment()?;
        named.extend(Keystore::all_in(&project.keys_dir())?.into_iter().map(Named::from));
        let is_local = chain_id == Network::LOCAL.chain_id;
        Ok(Self { seed: read_seed(project, chain_id)?, named: named.into(), is_local })
    }

    /// Sets how this process asks a person for a password that the environment does not give.
    pub fn prompt_with(prompt: Prompt) {
        password::set_prompt(prompt);
    }

    /// Makes a new key, in the encrypted keystore `keys/<name>.json`.
    pub fn generate(project: &Project, name: &str) -> Result<Address> {
        Keystore::generate(&vacant_path(project, name)?)
    }

    /// Copies a keystore, such as one of `cast wallet`, to `keys/<name>.json`, and notes its address in it.
    pub fn import(project: &Project, name: &str, keystore: &Path) -> Result<Address> {
        Keystore::read(keystore)?.copy_to(&vacant_path(project, name)?)
    }

    /// Gives the project a development seed, unless it has one.
    pub(crate) fn create_seed(project: &Project) -> Result<()> {
        let path = project.keys_dir().join(SEED_FILE);
        if path.exists() {
            return Ok(());
        }
        files::private_dir(&project.keys_dir())?;
        files::write(&path, format!("{}\n", B256::random()).as_bytes())
    }

    pub(crate) fn dev_seed(&self) -> Option<B256> {
        self.seed
    }

    /// Every key but those of the development seed.
    pub fn list(&self) -> Vec<KeyInfo> {
        let info =
            |key: &Named| KeyInfo { name: key.name.clone(), address: key.address(), source: key.source() };
        self.named.iter().map(info).collect()
    }

    /// The node's own key.
    pub fn node(&self) -> Result<Key, Diagnostic> {
        match self.by_name(NODE) {
            Some(key) => self.open_key(key),
            None => self.derive(DEV_NODE).ok_or_else(|| missing(NODE)),
        }
    }

    /// The node's account, if its key is at hand.
    pub(crate) fn node_account(&self) -> Result<Option<Party>, Diagnostic> {
        let address = match self.by_name(NODE) {
            Some(key) => Some(self.address_of(key)?),
            None => self.derive(DEV_NODE).map(|key| key.address()),
        };
        Ok(address.map(|address| Party { id: "the node".into(), address }))
    }

    /// What a development key that is no entity's is called.
    pub(crate) fn dev_name(&self, address: Address) -> Option<String> {
        let is = |name| self.derive(name).is_some_and(|key| key.address() == address);
        [(DEV_NODE, "the node"), (DEV_GOVERNOR, "the governor")]
            .into_iter()
            .find(|(name, _)| is(name))
            .map(|(_, id)| id.into())
    }

    /// The account that deploys on a local chain, and governs there unless the project names a governor.
    pub(crate) fn dev_governor(&self) -> Option<Party> {
        self.derive(DEV_GOVERNOR).map(|key| Party { id: "the governor".into(), address: key.address() })
    }

    /// "My key": the one called `name`, or without a name the only one at hand beside the node's.
    pub fn pick(&self, name: Option<&str>) -> Result<Party, Diagnostic> {
        let party = |key: &Named| Ok(Party { id: key.name.clone(), address: self.address_of(key)? });
        if let Some(name) = name {
            return self.by_name(name).map_or_else(|| Err(missing(name)), party);
        }
        let own: Vec<&Named> = self.named.iter().filter(|key| !key.is_called(NODE)).collect();
        let names = own.iter().map(|key| key.name.as_str()).collect::<Vec<_>>().join(", ");
        let several = Diagnostic::new("several keys are at hand");
        match own.as_slice() {
            _ if self.seed.is_some() => Err(several.with_help("say who acts with --as NAME")),
            [only] => party(only),
            [] => Err(Diagnostic::new("no key is at hand")
                .with_help("make one with `trias key new NAME`, or set TRIAS_KEY_<NAME>")),
            _ => Err(several.with_help(format!("say who acts with --as, and one of: {names}"))),
        }
    }

    /// Whether the key of a party's account is at hand. It asks for no password.
    pub fn holds(&self, party: &Party) -> bool {
        self.by_party(party).is_some() || self.dev_key(party).is_some()
    }

    /// The key of a party's account if it is at hand, for which it may ask for a password.
    pub fn unlock(&self, party: &Party) -> Result<Option<Key>, Diagnostic> {
        let Some(named) = self.by_party(party) else { return Ok(self.dev_key(party)) };
        let key = self.open_key(named)?;
        if key.address() != party.address {
            let cause =
                format!("this is the key of {}, and {} is {}", key.address(), party.id, party.address);
            return Err(Diagnostic::new(cause)
                .in_file(named.source())
                .with_help("put the right keystore here, or correct the address in the institution"));
        }
        Ok(Some(key))
    }

    /// The account that an entity acts with: a live key that is no duress key, and at hand if any is.
    pub fn account(&self, entity: EntityRef<'_>, at: Timestamp) -> Option<Party> {
        entity
            .keys(at)
            .filter(|key| !entity.is_duress_key(key))
            .filter_map(|key| key.parse::<Address>().ok())
            .map(|address| Party { id: entity.id().to_owned(), address })
            .min_by_key(|party| !self.holds(party))
    }

    fn by_name(&self, name: &str) -> Option<&Named> {
        self.named.iter().find(|key| key.is_called(name))
    }

    /// Foundry's keystores do not state their address, so those go by name.
    fn by_party(&self, party: &Party) -> Option<&Named> {
        let name = party.id.trim_start_matches("the ");
        (self.named.iter().find(|key| key.address() == Some(party.address)))
            .or_else(|| self.named.iter().find(|key| key.stated_address().is_none() && key.is_called(name)))
    }

    fn address_of(&self, key: &Named) -> Result<Address, Diagnostic> {
        key.address().map_or_else(|| Ok(self.open_key(key)?.address()), Ok)
    }

    fn open_key(&self, named: &Named) -> Result<Key, Diagnostic> {
        let key = match &named.place {
            Place::Variable(_, key) => key.clone(),
            Place::Keystore(keystore) => keystore.unlock()?,
        };
        if !self.is_local && is_published(key.address()) {
            return Err(Diagnostic::new("this is a development key of anvil, which everybody knows")
                .in_file(named.source())
                .with_help("it is for chain 31337 only; make another with `trias key new`"));
        }
        Ok(key)
    }

    fn dev_key(&self, party: &Party) -> Option<Key> {
        let names = [&normalize(&party.id), DEV_NODE, DEV_GOVERNOR];
        names.into_iter().filter_map(|name| self.derive(name)).find(|key| key.address() == party.address)
    }

    fn derive(&self, name: &str) -> Option<Key> {
        self.seed.map(|seed| Key::derive(seed, name))
    }
}

impl Named {
    fn is_called(&self, name: &str) -> bool {
        match &self.place {
            Place::Variable(..) => variable_for(&self.name) == variable_for(name),
            Place::Keystore(_) => normalize(&self.name) == normalize(name),
        }
    }

    fn stated_address(&self) -> Option<Address> {
        match &self.place {
            Place::Variable(_, key) => Some(key.address()),
            Place::Keystore(keystore) => keystore.stated_address(),
        }
    }

    fn address(&self) -> Option<Address> {
        match &self.place {
            Place::Variable(_, key) => Some(key.address()),
            Place::Keystore(keystore) => keystore.address(),
        }
    }

    fn source(&self) -> String {
        match &self.place {
            Place::Variable(variable, _) => variable.clone(),
            Place::Keystore(keystore) => keystore.path().display().to_string(),
        }
    }
}

impl From<Keystore> for Named {
    fn from(keystore: Keystore) -> Self {
        Self { name: keystore.name(), place: Place::Keystore(keystore) }
    }
}

fn variable_for(name: &str) -> String {
    format!("{VARIABLE}{}", composed(name.trim()).to_uppercase().replace(|c: char| !c.is_alphanumeric(), "_"))
}

fn from_environment() -> Result<Vec<Named>, Diagnostic> {
    let mut keys = Vec::new();
    // A secret that a CI service lacks comes as an empty variable.
    for (variable, value) in env::vars_os().filter(|(_, value)| !value.is_empty()) {
        let variable = variable.to_string_lossy().into_owned();
        let Some(name) = variable.strip_prefix(VARIABLE).map(str::to_lowercase) else { continue };
        let key = value.to_string_lossy().parse::<Key>().map_err(|error| {
            Diagnostic::new(error.to_string())
                .in_file(&variable)
                .with_help("correct the variable, or unset it")
        })?;
        keys.push(Named { name, place: Place::Variable(variable, key) });
    }
    keys.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(keys)
}

fn read_seed(project: &Project, chain_id: u64) -> Result<Option<B256>, Diagnostic> {
    let (path, local) = (project.keys_dir().join(SEED_FILE), Network::LOCAL.chain_id);
    let fault = |cause: String| Diagnostic::new(cause).in_file(path.display().to_string());
    if !path.exists() {
        return Ok(None);
    }
    if chain_id != local {
        return Err(fault(format!("development keys are for chain {local}, and this is chain {chain_id}"))
            .with_help("use a local chain, or remove this file and make keys with `trias key new`"));
    }
    // The error must not quote the file.
    Source::read(&path)?.text().trim().parse().map(Some).map_err(|_| {
        fault("the development seed is not 32 bytes in hex".into())
            .with_help("restore it, or remove it and the directory .trias to start afresh")
    })
}

/// Where a new keystore goes. No key is ever replaced.
fn vacant_path(project: &Project, name: &str) -> Result<PathBuf> {
    let name = &*composed(name);
    let fits = |c: char| c.is_alphanumeric() || "-_. ".contains(c);
    if !(1..=128).contains(&name.len()) || name.starts_with(['.', ' ']) || !name.chars().all(fits) {
        let fault = Diagnostic::new(format!("`{name}` cannot name a key"));
        return Err(fault.with_help("use up to 128 letters, digits, `-`, `_` and `.`").into());
    }
    let dir = project.keys_dir();
    let path = dir.join(format!("{name}.json"));
    let namesake = Keystore::all_in(&dir)?.into_iter().any(|key| normalize(&key.name()) == normalize(name));
    if namesake || path.symlink_metadata().is_ok() {
        let fault = Diagnostic::new(format!("{} already has a key `{name}`", dir.display()));
        return Err(fault.with_help("choose another name; nothing was overwritten").into());
    }
    files::private_dir(&dir)?;
    Ok(path)
}

fn missing(name: &str) -> Diagnostic {
    let variable = variable_for(name);
    Diagnostic::new(format!("no key `{name}` is at hand")).with_help(format!(
        "put its keystore into keys/ with `trias key import` or `trias key new`, or set {variable}"
    ))
}

impl fmt::Debug for Keyring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyring").finish_non_exhaustive()
    }
}
