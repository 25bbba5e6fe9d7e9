//! Opening a database and bringing its schema up to date.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::Path,
    sync::Arc,
};

use sqlx::{AnyPool, Executor, any::AnyPoolOptions};
use url::Url;

use crate::{Store, StoreError, log::Appender};

const READERS: u32 = 4;

/// `FULL` syncs the write-ahead log at each commit, which is what makes an acknowledgement durable.
const PRAGMAS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON";

impl Store {
    /// Opens the SQLite database at `path`, creating it if need be, for this process alone.
    pub async fn sqlite(path: &Path) -> Result<Self, StoreError> {
        let failed = |source| StoreError::File { path: path.to_owned(), source: Arc::new(source) };
        let absolute = std::path::absolute(path).map_err(failed)?;
        if let Some(parent) = absolute.parent() {
            fs::create_dir_all(parent).map_err(failed)?;
        }
        let lock = File::create(absolute.with_extension("lock")).map_err(failed)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::InUse(path.to_owned()),
            TryLockError::Error(source) => failed(source),
        })?;

        let file =
            Url::from_file_path(&absolute).map_err(|()| failed(io::ErrorKind::InvalidFilename.into()))?;
        let url = format!("sqlite://{}?mode=rwc", file.path());
        sqlx::any::install_default_drivers();
        let writer = pool(&url, 1).await?;
        sqlx::migrate!().run(&writer).await?;
        let appender = Appender::start(writer.clone());
        Ok(Self { readers: pool(&url, READERS).await?, writer, appender, _lock: Arc::new(lock) })
    }

    /// Waits for the writes under way and closes the database, leaving SQLite as one file.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

async fn pool(url: &str, connections: u32) -> Result<AnyPool, sqlx::Error> {
    AnyPoolOptions::new()
        .max_connections(connections)
        .test_before_acquire(false)
        .after_connect(|connection, _| Box::pin(async move { connection.execute(PRAGMAS).await.map(drop) }))
        .connect(url)
        .await
}
