//! Where the sender keeps signed transactions until they are final.

use std::{
    collections::HashMap,
    fmt,
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use alloy::primitives::{Address, B256, Bytes};
use futures::future::BoxFuture;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

/// Any failure of a [`Journal`].
pub type JournalError = Box<dyn std::error::Error + Send + Sync>;

/// One signed transaction. A nonce has several rows when its fees were raised.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JournalRow {
    /// The account that signed it.
    pub sender: Address,
    /// Its nonce.
    pub nonce: u64,
    /// Its hash, which identifies the row.
    pub hash: B256,
    /// The signed bytes.
    pub raw: Bytes,
}

/// Durable storage for signed transactions. One journal serves one chain, and any number of keys.
pub trait Journal: Send + Sync + 'static {
    /// Stores a row, durably by the time it returns. Storing the same hash again changes nothing.
    fn record(&self, row: JournalRow) -> BoxFuture<'_, Result<(), JournalError>>;

    /// Every row of `sender`, in any order.
    fn load(&self, sender: Address) -> BoxFuture<'_, Result<Vec<JournalRow>, JournalError>>;

    /// Deletes the rows of `sender` with a nonce below `nonce`. It need not be durable.
    fn forget_below(&self, sender: Address, nonce: u64) -> BoxFuture<'_, Result<(), JournalError>>;
}

/// A journal that does not outlive the process, for chains that do not either.
#[derive(Debug, Default)]
pub struct MemoryJournal(Mutex<HashMap<B256, JournalRow>>);

impl Journal for MemoryJournal {
    fn record(&self, row: JournalRow) -> BoxFuture<'_, Result<(), JournalError>> {
        self.0.lock().insert(row.hash, row);
        Box::pin(async { Ok(()) })
    }

    fn load(&self, sender: Address) -> BoxFuture<'_, Result<Vec<JournalRow>, JournalError>> {
        Box::pin(
            async move { Ok(self.0.lock().values().filter(|row| row.sender == sender).cloned().collect()) },
        )
    }

    fn forget_below(&self, sender: Address, nonce: u64) -> BoxFuture<'_, Result<(), JournalError>> {
        self.0.lock().retain(|_, row| row.sender != sender || row.nonce >= nonce);
        Box::pin(async { Ok(()) })
    }
}

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

/// A journal in a directory, one file to a row, for commands that have no database.
///
/// It locks each key from the time that it is loaded, so two processes cannot share one.
#[derive(Debug)]
pub struct FileJournal {
    dir: Arc<Path>,
    locks: Mutex<HashMap<Address, File>>,
}

impl FileJournal {
    /// Uses `dir`, which is created when first needed.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self { dir: dir.into().into(), locks: Mutex::default() }
    }

    /// Runs blocking work in the key's own directory.
    async fn within<T: Send + 'static>(
        &self,
        sender: Address,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<T, JournalError> {
        let dir = self.dir.join(format!("{sender:x}"));
        let work = move || {
            let result = create_dir_durably(&dir).and_then(|()| work(&dir));
            result.map_err(|error| format!("{}: {error}", dir.display()).into())
        };
        tokio::task::spawn_blocking(work).await?
    }
}

impl Journal for FileJournal {
    fn record(&self, row: JournalRow) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(self.within(row.sender, move |dir| {
            let (draft, path) = (dir.join("draft"), dir.join(format!("{}-{:x}.json", row.nonce, row.hash)));
            let mut file = File::create(&draft)?;
            file.write_all(&serde_json::to_vec(&Versioned { version: FORMAT, content: row })?)?;
            file.sync_all()?;
            fs::rename(draft, &path)?;
            sync_parent(&path)
        }))
    }

    fn load(&self, sender: Address) -> BoxFuture<'_, Result<Vec<JournalRow>, JournalError>> {
        Box::pin(async move {
            if !self.locks.lock().contains_key(&sender) {
                let lock = self.within(sender, lock).await?;
                self.locks.lock().insert(sender, lock);
            }
            self.within(sender, |dir| rows(dir)?.iter().map(|(_, path)| read_row(path)).collect()).await
        })
    }

    fn forget_below(&self, sender: Address, nonce: u64) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(self.within(sender, move |dir| {
            rows(dir)?.into_iter().filter(|row| row.0 < nonce).try_for_each(|(_, path)| fs::remove_file(path))
        }))
    }
}

fn lock(dir: &Path) -> io::Result<File> {
    let file = File::options().append(true).create(true).open(dir.join("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(io::Error::other("another process is sending with this key; wait for it to end"))
        }
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// The nonce and the path of each row.
fn rows(dir: &Path) -> io::Result<Vec<(u64, PathBuf)>> {
    let mut rows = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let name = entry.file_name();
        let nonce =
            name.to_str().and_then(|name| name.strip_suffix(".json")?.split_once('-')?.0.parse().ok());
        rows.extend(nonce.map(|nonce| (nonce, entry.path())));
    }
    Ok(rows)
}

fn read_row(path: &Path) -> io::Result<JournalRow> {
    let bad = |cause: &dyn fmt::Display| {
        io::Error::other(format!("{}: {cause}", path.file_name().unwrap_or_default().display()))
    };
    let row: Versioned<serde_json::Value> = serde_json::from_slice(&fs::read(path)?).map_err(|e| bad(&e))?;
    if row.version > FORMAT {
        return Err(bad(&format!("format {} is newer than this Trias reads; upgrade Trias", row.version)));
    }
    serde_json::from_value(row.content).map_err(|error| bad(&error))
}

fn create_dir_durably(dir: &Path) -> io::Result<()> {
    if dir.as_os_str().is_empty() || dir.is_dir() {
        return Ok(());
    }
    dir.parent().map_or(Ok(()), create_dir_durably)?;
    fs::create_dir_all(dir)?;
    sync_parent(dir)
}

/// Makes the name of a new file durable.
pub(crate) fn sync_parent(path: &Path) -> io::Result<()> {
    if cfg!(windows) {
        return Ok(());
    }
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    File::open(parent.unwrap_or(Path::new(".")))?.sync_all()
}
