//! Opening the journal: the directory's lock, the format's version, and durability settings.

use std::{
    fs::{DirBuilder, File, TryLockError},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use sqlx::{
    ConnectOptions, Connection, SqliteConnection,
    sqlite::{SqliteConnectOptions, SqliteSynchronous},
};

use crate::Error;

/// As `schema.sql` sets it.
const FORMAT: i64 = 1;

pub(super) fn path(dir: &Path) -> PathBuf {
    dir.join("journal.sqlite")
}

/// Whether a sidecar has this data directory now.
pub fn is_running(data_dir: &Path) -> bool {
    let lock = File::open(data_dir.join("lock"));
    lock.is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Keeps other sidecars out of a directory. The system lets go of it if the process dies.
pub(super) struct Lock(File);

impl Lock {
    fn take(dir: &Path) -> Result<Self, Error> {
        let file = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(dir)
            .and_then(|()| File::options().create(true).append(true).mode(0o600).open(dir.join("lock")))
            .map_err(|error| Error::storage(dir, error))?;
        match file.try_lock() {
            Ok(()) => Ok(Self(file)),
            Err(TryLockError::WouldBlock) => Err(Error::Locked(dir.to_owned())),
            Err(TryLockError::Error(error)) => Err(Error::storage(dir, error)),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child that is being spawned shares the descriptor.
        let _ = self.0.unlock();
    }
}

pub(super) async fn open(dir: &Path) -> Result<(SqliteConnection, Lock), Error> {
    let lock = Lock::take(dir)?;
    let path = path(dir);
    let options = SqliteConnectOptions::new()
        .create_if_missing(true)
        .synchronous(SqliteSynchronous::Full)
        .pragma("fullfsync", "on");
    let (mut db, is_new) = connect(&path, options).await?;
    prepare(&mut db, is_new).await.map_err(|error| Error::storage(&path, error))?;
    Ok((db, lock))
}

/// Opens the journal for reading, without the lock. `None` if its tables are still being made.
pub(super) async fn read(dir: &Path) -> Result<Option<SqliteConnection>, Error> {
    let path = path(dir);
    if !path.try_exists().map_err(|error| Error::storage(&path, error))? {
        return Err(Error::NoJournal(dir.to_owned()));
    }
    let (db, is_new) = connect(&path, SqliteConnectOptions::new().read_only(true)).await?;
    Ok((!is_new).then_some(db))
}

/// Writes nothing, so that a newer format is left as it is. Also says whether the tables are missing.
async fn connect(path: &Path, options: SqliteConnectOptions) -> Result<(SqliteConnection, bool), Error> {
    let failed = |error| Error::storage(path, error);
    let mut db = options.filename(path).disable_statement_logging().connect().await.map_err(failed)?;
    match sqlx::query_scalar("PRAGMA user_version").fetch_one(&mut db).await.map_err(failed)? {
        0 => Ok((db, true)),
        FORMAT => Ok((db, false)),
        found => Err(Error::NewerFormat { path: path.to_owned(), found }),
    }
}

async fn prepare(db: &mut SqliteConnection, is_new: bool) -> sqlx::Result<()> {
    sqlx::query("PRAGMA journal_mode = WAL").execute(&mut *db).await?;
    if is_new {
        let mut transaction = db.begin().await?;
        sqlx::query(include_str!("schema.sql")).execute(&mut *transaction).await?;
        transaction.commit().await?;
    }
    Ok(())
}
