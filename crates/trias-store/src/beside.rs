//! For a command that works beside a node.

use std::{fs::File, io, path::Path, sync::Arc};

use url::Url;

use crate::{Engine, Store, StoreError, open::pool, session::Session, signed};

impl Store {
    /// Opens an existing SQLite database, which another process may be using. Every write fails.
    pub async fn sqlite_to_read(path: &Path) -> Result<Self, StoreError> {
        let failed = |source| StoreError::File { path: path.to_owned(), source: Arc::new(source) };
        let absolute = std::path::absolute(path).map_err(failed)?;
        let file =
            Url::from_file_path(&absolute).map_err(|()| failed(io::ErrorKind::InvalidFilename.into()))?;
        let readers = pool(&format!("sqlite://{}?mode=ro", file.path()), 1, "PRAGMA query_only = ON")?;
        let version =
            sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations").fetch_one(&readers).await?;
        if !sqlx::migrate!().version_exists(version) {
            return Err(StoreError::Newer(version));
        }
        // Opened and never locked, so closing it takes nothing from the node.
        let engine = Engine::Sqlite(Arc::new(File::open(absolute.with_extension("lock")).map_err(failed)?));
        Ok(Self::with(Session::none(engine.clone()), engine, readers.clone(), readers))
    }

    /// Lets go of a mission that is not closed, so that any node may claim it.
    pub async fn release(&self, number: u64) -> Result<(), StoreError> {
        let query = sqlx::query("UPDATE missions SET session = NULL WHERE number = $1 AND session = $2");
        query.bind(signed(number)).bind(self.session.token()).execute(&self.writer).await?;
        Ok(())
    }
}
