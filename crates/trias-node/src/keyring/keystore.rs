//! Encrypted keys in the Web3 Secret Storage format, which Foundry and geth read and write.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use alloy_primitives::{Address, B256, hex};
use eth_keystore::{EthKeystore, KdfparamsType, KeystoreError};
use rand::rngs::OsRng;
use serde::Deserialize;
use serde_json::{Map, Value};
use tempfile::{NamedTempFile, TempDir};
use trias_input::{Diagnostic, Source};
use trias_protocol::Key;
use zeroize::Zeroizing;

use super::password;
use crate::{NodeError, Result, files};

/// Four times what geth's strongest setting asks of scrypt, which then takes 1 GiB.
const MAX_SCRYPT_WORK: u64 = 1 << 23;
const MAX_PBKDF2_ROUNDS: u32 = 10_000_000;

pub(super) struct Keystore {
    path: PathBuf,
    json: Map<String, Value>,
    unlocked: OnceLock<Key>,
}

impl Keystore {
    /// Those in a directory, by name. Hidden files and files that are not JSON are passed over.
    pub(super) fn all_in(dir: &Path) -> Result<Vec<Self>> {
        let entries = match fs::read_dir(dir) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(NodeError::file(dir))?,
        };
        let visible = entries.iter().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
        let mut paths: Vec<_> = visible.map(fs::DirEntry::path).filter(|path| path.is_file()).collect();
        paths.sort();
        let mut keystores = Vec::new();
        for path in paths {
            if Source::read(&path)?.text().trim_start().starts_with('{') {
                keystores.push(Self::read(&path)?);
            }
        }
        Ok(keystores)
    }

    /// No error quotes the file, which may turn out to hold a bare key.
    pub(super) fn read(path: &Path) -> Result<Self, Diagnostic> {
        let source = Source::read(path)?;
        let fields = serde_json::from_str::<Map<String, Value>>(source.text()).unwrap_or_default();
        // Some wallets write `Crypto`.
        let json: Map<_, _> = fields.into_iter().map(|(key, value)| (key.to_lowercase(), value)).collect();
        if !EthKeystore::deserialize(&json).is_ok_and(|keystore| is_usable(&keystore)) {
            return Err(Diagnostic::new(
                "this is not an encrypted keystore of version 3 with usual settings",
            )
            .in_file(source.name())
            .with_help("make one with `trias key new` or `cast wallet import`"));
        }
        Ok(Self { path: path.to_owned(), json, unlocked: OnceLock::new() })
    }

    /// Writes a new key to `path`.
    pub(super) fn generate(path: &Path) -> Result<Address> {
        let password = password::choose(path)?;
        let scratch = TempDir::new().map_err(NodeError::file(path))?;
        let (secret, _) = eth_keystore::new(&scratch, &mut OsRng, password.as_bytes(), Some("key"))
            .map_err(|error| NodeError::file(path)(io::Error::other(error)))?;
        let keystore = Self::read(&scratch.path().join("key"))?;
        keystore.keep(&Zeroizing::new(secret))?;
        keystore.copy_to(path)
    }

    /// Writes it with geth's `address` field, so that its account is known without the password.
    pub(super) fn copy_to(mut self, path: &Path) -> Result<Address> {
        let address = self.unlock()?.address();
        self.json.insert("address".into(), hex::encode(address).into());
        files::write_json(path, &self.json)?;
        Ok(address)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn name(&self) -> String {
        let file = self.path.file_name().unwrap_or_default().to_string_lossy();
        file.strip_suffix(".json").unwrap_or(&file).to_owned()
    }

    pub(super) fn stated_address(&self) -> Option<Address> {
        self.json.get("address")?.as_str()?.parse().ok()
    }

    pub(super) fn address(&self) -> Option<Address> {
        self.stated_address().or_else(|| self.unlocked.get().map(Key::address))
    }

    pub(super) fn unlock(&self) -> Result<Key, Diagnostic> {
        if let Some(key) = self.unlocked.get() {
            return Ok(key.clone());
        }
        // The library reads only files, and only clean ones. The copy is as encrypted as the original.
        let copy = NamedTempFile::new().and_then(|file| {
            serde_json::to_writer(&file, &self.json)?;
            Ok(file)
        });
        let copy = copy.map_err(|error| self.fault(format!("cannot make a temporary file: {error}")))?;
        let secret = password::try_each(&self.path, |password| {
            match eth_keystore::decrypt_key(copy.path(), password) {
                Ok(secret) => Ok(Some(Zeroizing::new(secret))),
                Err(KeystoreError::MacMismatch) => Ok(None),
                Err(error) => Err(self.fault(format!("cannot decrypt it: {error}"))),
            }
        })?;
        self.keep(&secret)
    }

    fn keep(&self, secret: &[u8]) -> Result<Key, Diagnostic> {
        let key = B256::try_from(secret).ok().and_then(|secret| Key::from_secret(secret).ok());
        let key = key.ok_or_else(|| self.fault("it holds something other than a private key".into()))?;
        if self.stated_address().is_some_and(|stated| stated != key.address()) {
            let fault =
                self.fault(format!("it holds the key of {}, and states another address", key.address()));
            return Err(fault.with_help("remove its `address` field"));
        }
        Ok(self.unlocked.get_or_init(|| key).clone())
    }

    fn fault(&self, cause: String) -> Diagnostic {
        Diagnostic::new(cause).in_file(self.path.display().to_string())
    }
}

/// The library panics on short fields, and takes whatever time and memory a file asks for.
fn is_usable(keystore: &EthKeystore) -> bool {
    let crypto = &keystore.crypto;
    let (length, affordable) = match crypto.kdfparams {
        KdfparamsType::Pbkdf2 { c, dklen, .. } => (dklen, c <= MAX_PBKDF2_ROUNDS),
        KdfparamsType::Scrypt { dklen, n, p, r, .. } => {
            let work = [n, p, r].into_iter().map(u64::from).fold(1, u64::saturating_mul);
            (dklen, n.is_power_of_two() && work <= MAX_SCRYPT_WORK)
        }
    };
    let shaped = length >= 32 && crypto.cipherparams.iv.len() == 16;
    keystore.version == 3 && crypto.cipher == "aes-128-ctr" && shaped && affordable
}
