//! Opening a database and bringing its schema up to date.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::Path,
    str::FromStr,
    sync::Arc,
    time::Duration,
};

use sqlx::{AnyPool, Connection, Executor, PgConnection, any::AnyPoolOptions, postgres::PgConnectOptions};
use tokio::sync::broadcast;
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::{Engine, Store, StoreError, log::Appender, session::Session, signals};

const CONNECTIONS: u32 = 4;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// `FULL` syncs the write-ahead log at each commit, which is what makes an acknowledgement durable.
/// Without `temp_store`, a statement that lengthens many logs keeps its undo pages in a file under `/var/tmp`.
const SQLITE_SETUP: &str =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY";

/// A node that is paused in mid-transaction loses its row locks before its lease, and no server setting
/// makes an acknowledgement less than durable.
const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '5s'; SET client_min_messages = warning; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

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
        let writer = pool(&url, 1, SQLITE_SETUP)?;
        sqlx::migrate!().run(&writer).await?;
        // The lock shows that whoever had a session is gone.
        writer.execute("UPDATE sessions SET expires_ms = 0").await?;
        Self::start(Engine::Sqlite(Arc::new(lock)), pool(&url, CONNECTIONS, SQLITE_SETUP)?, writer).await
    }

    /// Connects to a PostgreSQL database, which any number of nodes may share, and creates its tables if
    /// need be. No error repeats the URL.
    pub async fn postgres(url: &str) -> Result<Self, StoreError> {
        let url = url.trim();
        let is_postgres = Url::parse(url).is_ok_and(|url| matches!(url.scheme(), "postgres" | "postgresql"));
        let options = PgConnectOptions::from_str(url).ok().filter(|_| is_postgres).ok_or(StoreError::Url)?;
        // A pool would keep trying, and then report only that it timed out.
        let probe = tokio::time::timeout(CONNECT_TIMEOUT, PgConnection::connect_with(&options)).await;
        probe.unwrap_or_else(|late| Err(io::Error::from(late).into()))?.close().await?;

        let writer = pool(url, CONNECTIONS, POSTGRES_SETUP)?;
        sqlx::migrate!().run(&writer).await?;
        let store = Self::start(Engine::Postgres, pool(url, CONNECTIONS, POSTGRES_SETUP)?, writer).await?;
        // The heartbeat has its own connection, so that a busy node does not lose its lease.
        let heartbeat = store.session.clone().keep_alive(pool(url, 1, POSTGRES_SETUP)?);
        let listener = signals::listen(options, store.signals.clone());
        let stop = store.background.token().clone();
        tokio::spawn(stop.run_until_cancelled_owned(async { tokio::join!(heartbeat, listener) }));
        Ok(store)
    }

    async fn start(engine: Engine, readers: AnyPool, writer: AnyPool) -> Result<Self, StoreError> {
        Ok(Self::with(Session::begin(engine.clone(), &writer).await?, engine, readers, writer))
    }

    pub(crate) fn with(session: Session, engine: Engine, readers: AnyPool, writer: AnyPool) -> Self {
        Self {
            session: Arc::new(session),
            appender: Appender::start(engine.clone(), writer.clone()),
            signals: broadcast::Sender::new(signals::BACKLOG),
            background: Arc::new(CancellationToken::new().drop_guard()),
            engine,
            readers,
            writer,
        }
    }

    /// Whether other nodes may be using the same database.
    pub fn is_shared(&self) -> bool {
        matches!(self.engine, Engine::Postgres)
    }

    /// Waits for the writes under way, lets go of all that this node holds, and closes the database.
    /// SQLite is left as one file.
    pub async fn close(&self) {
        self.background.token().cancel();
        if self.is_shared() {
            // If this fails, the lease runs out by itself.
            let _ = self.session.end(&self.writer).await;
        }
        self.readers.close().await;
        self.writer.close().await;
        if let Engine::Sqlite(lock) = &self.engine {
            // If this fails, the lock goes with the last clone.
            let _ = lock.unlock();
        }
    }
}

pub(crate) fn pool(url: &str, connections: u32, setup: &'static str) -> Result<AnyPool, sqlx::Error> {
    sqlx::any::install_default_drivers();
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(CONNECT_TIMEOUT * 3)
        .test_before_acquire(false)
        // A connection that has been idle may have outlived its server. Others are not worth a round trip.
        .before_acquire(|connection, state| {
            Box::pin(
                async move { Ok(state.idle_for < Duration::from_secs(1) || connection.ping().await.is_ok()) },
            )
        })
        .after_connect(move |connection, _| {
            Box::pin(async move { connection.execute(setup).await.map(drop) })
        })
        .connect_lazy(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// SQLite ignores a pragma that it does not understand.
    #[tokio::test]
    async fn commits_are_synced_and_need_no_temporary_file() {
        const FULL: i64 = 2;
        const MEMORY: i64 = 2;

        let dir = tempfile::tempdir().unwrap();
        let store = Store::sqlite(&dir.path().join("node.sqlite")).await.unwrap();
        let sql = "SELECT journal_mode, synchronous, temp_store \
            FROM pragma_journal_mode, pragma_synchronous, pragma_temp_store";
        let found: (String, i64, i64) = sqlx::query_as(sql).fetch_one(&store.writer).await.unwrap();
        assert_eq!(found, ("wal".into(), FULL, MEMORY));
    }
}
