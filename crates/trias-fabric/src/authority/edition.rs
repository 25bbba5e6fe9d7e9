//! One version of the institution, and the file that gives the current one.

use std::{
    collections::BTreeMap,
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use alloy_primitives::{Address, B256, Keccak256};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use trias_authority::{EntityKind, Facts, Institution, facts};
use trias_input::{Diagnostic, Source, normalize};
use trias_protocol::Key;

const EDITION_VERSION: u32 = 1;

/// The institution as one text states it.
#[derive(Debug)]
pub struct Edition {
    source: Source,
    development_keys: BTreeMap<String, Address>,
    digest: B256,
    institution: Institution,
}

/// All that is needed to compile an edition again.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoredEdition {
    version: u32,
    file: String,
    text: String,
    development_keys: BTreeMap<String, Address>,
}

impl Edition {
    /// `key_for` may give a key, by normalized id, to each entity that has none and is not a body.
    fn compile(source: Source, key_for: impl Fn(&str) -> Option<Address>) -> Result<Self, Diagnostic> {
        let mut facts = Facts::read(&source)?;
        let mut development_keys = BTreeMap::new();
        for entity in facts.entities.iter_mut().filter(|e| e.keys.is_empty() && e.kind != EntityKind::Body) {
            let id = normalize(&entity.id);
            if let Some(address) = key_for(&id) {
                entity.keys.push(facts::Key::new(address.to_string()));
                development_keys.insert(id, address);
            }
        }
        let mut hasher = Keccak256::new();
        hasher.update(source.text());
        for address in development_keys.values() {
            // No text has this byte, so keys cannot pass for the end of a file.
            hasher.update([0xff]);
            hasher.update(address);
        }
        let institution = Institution::compile(facts, &source)?;
        Ok(Self { source, development_keys, digest: hasher.finalize(), institution })
    }

    /// What the chain holds of it: the Keccak-256 of its text in UTF-8, with `\n` for every line end,
    /// followed by any development keys.
    pub fn digest(&self) -> B256 {
        self.digest
    }

    /// Its compiled facts.
    pub fn institution(&self) -> &Institution {
        &self.institution
    }

    /// The inverse of [`Self::to_stored`], from its JSON.
    pub(crate) fn from_stored(json: &str) -> Result<Self, String> {
        let stored: StoredEdition = serde_json::from_str(json).map_err(|error| error.to_string())?;
        if stored.version != EDITION_VERSION {
            return Err(format!("it has format {}, and this Trias reads {EDITION_VERSION}", stored.version));
        }
        let key_for = |id: &str| stored.development_keys.get(id).copied();
        Self::compile(Source::new(stored.file, stored.text), key_for).map_err(|error| error.cause().into())
    }

    pub(crate) fn to_stored(&self) -> StoredEdition {
        StoredEdition {
            version: EDITION_VERSION,
            file: self.source.name().to_owned(),
            text: self.source.text().to_owned(),
            development_keys: self.development_keys.clone(),
        }
    }
}

/// The file that holds the institution. Clones share what was read.
#[derive(Clone, Debug)]
pub struct InstitutionFile(Arc<Inner>);

struct Inner {
    path: PathBuf,
    dev_seed: Option<B256>,
    last: Mutex<Option<(Stamp, Reading)>>,
}

type Reading = Result<Arc<Edition>, Diagnostic>;

/// Changes whenever a file is written or replaced. `None` if it is not there.
type Stamp = Option<(u64, u64, i64, i64)>;

impl InstitutionFile {
    /// Reads nothing yet. With a `dev_seed`, each entity that has no key and is not a body gets the key
    /// that [`Key::derive`] gives for its normalized id.
    pub fn new(path: PathBuf, dev_seed: Option<B256>) -> Self {
        Self(Arc::new(Inner { path, dev_seed, last: Mutex::new(None) }))
    }

    /// The institution as the file states it now. The file is read again only if it has changed.
    pub fn current(&self) -> Result<Arc<Edition>, Diagnostic> {
        let stamp = stamp(&self.0.path);
        let mut last = self.0.last.lock();
        match &*last {
            Some((seen, reading)) if *seen == stamp => reading.clone(),
            _ => last.insert((stamp, self.read())).1.clone(),
        }
    }

    fn read(&self) -> Reading {
        let Inner { path, dev_seed, .. } = &*self.0;
        // Evidence is exported, so it names the file without the directories of this machine.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let source = Source::new(name, Source::read(path)?.text());
        Edition::compile(source, |id| dev_seed.map(|seed| Key::derive(seed, id).address())).map(Arc::new)
    }
}

impl std::fmt::Debug for Inner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.path.fmt(f)
    }
}

fn stamp(path: &Path) -> Stamp {
    fs::metadata(path).ok().map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}
