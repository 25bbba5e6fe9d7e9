//! Where the embedded chain keeps its blocks and state: one redb database.
//!
//! Each value of state is filed under the block that wrote it, so the state at any block is one
//! look-up away, and opening the chain reads none of its history.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::Path,
    sync::Arc,
};

use alloy::{
    consensus::Header,
    primitives::{Address, B256, Bytes, Log, Sealed, U256},
};
use alloy_rlp::{Decodable, RlpDecodable, RlpEncodable};
use redb::{
    Database, Error, ReadOnlyTable, ReadTransaction, ReadableDatabase, ReadableTable, TableDefinition,
    WriteTransaction, backends::InMemoryBackend,
};

use revm::bytecode::Bytecode;

use super::{EmbeddedError, memo::Memo};

const FORMAT: u32 = 1;
const FORMAT_PREFIX: &str = "trias-chain ";
const CACHE_BYTES: usize = 16 << 20;
const CACHED_CONTRACTS: usize = 64;

/// An address, or an address and a slot; then the block that wrote the value.
type StateKey = (&'static [u8], u64);

const STATE: TableDefinition<StateKey, &[u8]> = TableDefinition::new("state");
const CODE: TableDefinition<&[u8], &[u8]> = TableDefinition::new("code");
/// The block's hash, then its header.
const HEADERS: TableDefinition<u64, &[u8]> = TableDefinition::new("headers");
/// The block's transaction, if it has one.
const BODIES: TableDefinition<u64, &[u8]> = TableDefinition::new("bodies");
/// From the hash of a block or of a transaction to the block's number.
const NUMBERS: TableDefinition<&[u8], u64> = TableDefinition::new("numbers");
const SETTINGS: TableDefinition<&str, u64> = TableDefinition::new("settings");
const CLOCK_OFFSET: &str = "clock_offset_s";

#[derive(Clone, Debug, PartialEq, Eq, RlpEncodable, RlpDecodable)]
pub(super) struct Account {
    pub(super) nonce: u64,
    pub(super) balance: U256,
    pub(super) code_hash: B256,
}

impl Default for Account {
    fn default() -> Self {
        Self { nonce: 0, balance: U256::ZERO, code_hash: revm::primitives::KECCAK_EMPTY }
    }
}

/// A transaction, with what came of it.
#[derive(Clone, Debug, RlpEncodable, RlpDecodable)]
pub(super) struct Executed {
    pub(super) hash: B256,
    pub(super) raw: Bytes,
    pub(super) from: Address,
    pub(super) success: bool,
    pub(super) logs: Vec<Log>,
}

/// A consistent view of the chain, which later writes do not change.
pub(super) struct View {
    txn: ReadTransaction,
    state: ReadOnlyTable<StateKey, &'static [u8]>,
    headers: ReadOnlyTable<u64, &'static [u8]>,
    analyzed: Arc<Memo<B256, Bytecode>>,
}

/// Writes that take effect together or not at all.
pub(super) struct Batch(WriteTransaction);

#[derive(Debug)]
pub(super) struct Store {
    db: Database,
    /// Declared after the database, so that it is released after it.
    _lock: Option<File>,
    analyzed: Arc<Memo<B256, Bytecode>>,
}

impl Store {
    fn new(db: Database, lock: Option<File>) -> Self {
        Self { db, _lock: lock, analyzed: Arc::new(Memo::new(CACHED_CONTRACTS)) }
    }

    pub(super) fn in_memory(genesis: &Sealed<Header>) -> Result<Self, Error> {
        let db =
            Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(InMemoryBackend::new())?;
        Self::new(db, None).starting_at(genesis)
    }

    pub(super) fn open(dir: &Path, genesis: &Sealed<Header>) -> Result<Self, EmbeddedError> {
        let io = |cause| EmbeddedError::Io { dir: dir.into(), cause };
        let damaged = |cause: String| EmbeddedError::Damaged { dir: dir.into(), cause };
        let store = |error| match error {
            Error::Io(cause) if cause.kind() != io::ErrorKind::InvalidData => io(cause),
            other => damaged(other.to_string()),
        };

        fs::create_dir_all(dir).map_err(io)?;
        let lock = File::options().append(true).create(true).open(dir.join("lock")).map_err(io)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => EmbeddedError::Locked { dir: dir.into() },
            TryLockError::Error(cause) => io(cause),
        })?;

        let (format, file) = (dir.join("format"), dir.join("chain.redb"));
        if format.try_exists().map_err(io)? {
            let text = fs::read(&format).map_err(io)?;
            let text = String::from_utf8_lossy(&text);
            match text.trim().strip_prefix(FORMAT_PREFIX).and_then(|version| version.parse().ok()) {
                Some(FORMAT) => {}
                Some(found) if found > FORMAT => {
                    return Err(EmbeddedError::NewerFormat { dir: dir.into(), found, supported: FORMAT });
                }
                _ => return Err(damaged("the file `format` names no version".into())),
            }
        } else if file.try_exists().map_err(io)? {
            return Err(damaged("the file `format` is missing".into()));
        } else {
            publish(&format, |draft| {
                let mut draft = File::create(draft)?;
                writeln!(draft, "{FORMAT_PREFIX}{FORMAT}")?;
                draft.sync_all()
            })
            .map_err(io)?;
        }
        if !file.try_exists().map_err(io)? {
            publish(&file, |draft| -> Result<(), Error> {
                let db = Database::create(draft)?;
                Ok(Self::new(db, None).starting_at(genesis)?.db.close()?)
            })
            .map_err(store)?;
        }
        let db = Database::builder().set_cache_size(CACHE_BYTES).open(file).map_err(|e| store(e.into()))?;
        Ok(Self::new(db, Some(lock)))
    }

    fn starting_at(self, genesis: &Sealed<Header>) -> Result<Self, Error> {
        let batch = self.batch()?;
        batch.0.open_table(STATE)?;
        batch.0.open_table(CODE)?;
        batch.set_clock_offset(0)?;
        batch.put_block(genesis, None)?;
        batch.commit()?;
        Ok(self)
    }

    pub(super) fn view(&self) -> Result<View, Error> {
        let (txn, analyzed) = (self.db.begin_read()?, self.analyzed.clone());
        Ok(View { state: txn.open_table(STATE)?, headers: txn.open_table(HEADERS)?, txn, analyzed })
    }

    /// Waits for its turn as the only writer. A view taken afterwards shows what it builds on.
    pub(super) fn batch(&self) -> Result<Batch, Error> {
        // Without redb's quick repair, which doubles the syncs of each block to spare a walk after a crash.
        Ok(Batch(self.db.begin_write()?))
    }
}

/// Makes a file under another name and renames it, so that a crash leaves all of it or none.
fn publish<E: From<io::Error>>(path: &Path, write: impl FnOnce(&Path) -> Result<(), E>) -> Result<(), E> {
    let draft = path.with_extension("draft");
    File::create(&draft)?;
    write(&draft)?;
    fs::rename(&draft, path)?;
    Ok(crate::sender::sync_parent(path)?)
}

fn decode<T: Decodable>(mut bytes: &[u8]) -> Result<T, Error> {
    T::decode(&mut bytes).map_err(|error| Error::Corrupted(error.to_string()))
}

fn decode_header(bytes: &[u8]) -> Result<Sealed<Header>, Error> {
    let (hash, header) =
        bytes.split_first_chunk().ok_or_else(|| Error::Corrupted("a short header".into()))?;
    Ok(Sealed::new_unchecked(decode(header)?, B256::new(*hash)))
}

fn slot_key(address: Address, slot: U256) -> Vec<u8> {
    [address.as_slice(), &slot.to_be_bytes::<32>()].concat()
}

impl View {
    pub(super) fn head(&self) -> Result<Sealed<Header>, Error> {
        let (_, header) = self.headers.last()?.ok_or_else(|| Error::Corrupted("no blocks".into()))?;
        decode_header(header.value())
    }

    pub(super) fn header(&self, number: u64) -> Result<Option<Sealed<Header>>, Error> {
        self.headers.get(number)?.map(|header| decode_header(header.value())).transpose()
    }

    pub(super) fn body(&self, number: u64) -> Result<Option<Executed>, Error> {
        self.txn.open_table(BODIES)?.get(number)?.map(|body| decode(body.value())).transpose()
    }

    /// The block that has this hash, or whose transaction has.
    pub(super) fn header_of(&self, hash: B256) -> Result<Option<Sealed<Header>>, Error> {
        let number = self.txn.open_table(NUMBERS)?.get(hash.as_slice())?.map(|number| number.value());
        number.map_or(Ok(None), |number| self.header(number))
    }

    pub(super) fn account(&self, address: Address, block: u64) -> Result<Account, Error> {
        self.state(address.as_slice(), block)
    }

    pub(super) fn slot(&self, address: Address, slot: U256, block: u64) -> Result<U256, Error> {
        self.state(&slot_key(address, slot), block)
    }

    fn state<T: Decodable + Default>(&self, key: &[u8], block: u64) -> Result<T, Error> {
        let newest = self.state.range((key, 0)..=(key, block))?.next_back().transpose()?;
        newest.map_or_else(|| Ok(T::default()), |(_, value)| decode(value.value()))
    }

    pub(super) fn code(&self, hash: B256) -> Result<Bytes, Error> {
        let table = self.txn.open_table(CODE)?;
        Ok(table.get(hash.as_slice())?.map(|code| Bytes::copy_from_slice(code.value())).unwrap_or_default())
    }

    /// The code as revm runs it.
    pub(super) fn analyzed_code(&self, hash: B256) -> Result<Bytecode, Error> {
        self.analyzed.get_or_try(hash, || {
            Bytecode::new_raw_checked(self.code(hash)?).map_err(|error| Error::Corrupted(error.to_string()))
        })
    }

    /// How far `evm_increaseTime` has put the chain's clock ahead, in seconds.
    pub(super) fn clock_offset(&self) -> Result<u64, Error> {
        Ok(self.txn.open_table(SETTINGS)?.get(CLOCK_OFFSET)?.map_or(0, |offset| offset.value()))
    }
}

impl Batch {
    pub(super) fn put_block(&self, header: &Sealed<Header>, body: Option<&Executed>) -> Result<(), Error> {
        let (mut bodies, mut numbers) = (self.0.open_table(BODIES)?, self.0.open_table(NUMBERS)?);
        let row = [header.hash().as_slice(), &alloy_rlp::encode(header.inner())].concat();
        self.0.open_table(HEADERS)?.insert(header.number, row.as_slice())?;
        numbers.insert(header.hash().as_slice(), header.number)?;
        if let Some(body) = body {
            bodies.insert(header.number, alloy_rlp::encode(body).as_slice())?;
            numbers.insert(body.hash.as_slice(), header.number)?;
        }
        Ok(())
    }

    pub(super) fn put_account(
        &self,
        block: u64,
        address: Address,
        account: &Account,
        slots: impl IntoIterator<Item = (U256, U256)>,
    ) -> Result<(), Error> {
        let mut state = self.0.open_table(STATE)?;
        state.insert((address.as_slice(), block), alloy_rlp::encode(account).as_slice())?;
        for (slot, value) in slots {
            state.insert((slot_key(address, slot).as_slice(), block), alloy_rlp::encode(value).as_slice())?;
        }
        Ok(())
    }

    pub(super) fn put_code(&self, hash: B256, code: &[u8]) -> Result<(), Error> {
        self.0.open_table(CODE)?.insert(hash.as_slice(), code)?;
        Ok(())
    }

    pub(super) fn set_clock_offset(&self, seconds: u64) -> Result<(), Error> {
        self.0.open_table(SETTINGS)?.insert(CLOCK_OFFSET, seconds)?;
        Ok(())
    }

    /// Drops every block after `keep`. It walks the whole state, which only simulations can afford.
    pub(super) fn truncate(&self, keep: u64) -> Result<(), Error> {
        self.0.open_table(STATE)?.retain(|(_, block), _| block <= keep)?;
        self.0.open_table(NUMBERS)?.retain(|_, block| block <= keep)?;
        for table in [HEADERS, BODIES] {
            self.0.open_table(table)?.retain_in(keep + 1.., |_, _| false)?;
        }
        Ok(())
    }

    pub(super) fn commit(self) -> Result<(), Error> {
        Ok(self.0.commit()?)
    }
}
