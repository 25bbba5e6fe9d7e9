//! Which database a project uses, and the move from one to the other.

use std::{fs, path::PathBuf};

use trias_input::Diagnostic;
use trias_store::Store;

use super::Project;
use crate::{NodeError, Result, files};

impl Project {
    /// Opens the store. With SQLite, no other process can then have it.
    pub(crate) async fn open_store(&self) -> Result<Store> {
        files::private_dir(&self.data_dir())?;
        let Some(store) = self.postgres().await? else {
            return Ok(Store::sqlite(&self.sqlite_path()).await?);
        };
        // Starting afresh would forget the approvals that count towards caps, and any open mission.
        if self.sqlite_path().exists() && store.is_empty().await? {
            let fault =
                Diagnostic::new("the PostgreSQL database is empty, and this project has an SQLite store");
            return Err(fault.with_help("run `trias store move` first").into());
        }
        Ok(store)
    }

    /// Copies the SQLite store into PostgreSQL. It gives the number of missions, and the name under which
    /// the SQLite file is kept, so that nothing opens it again by mistake.
    pub async fn move_store(&self) -> Result<(u64, PathBuf)> {
        let path = self.sqlite_path();
        if !path.exists() {
            let fault =
                Diagnostic::new("there is no SQLite store to move").in_file(path.display().to_string());
            return Err(fault.with_help("a new project needs only `database_url`").into());
        }
        let target = self.postgres().await?.ok_or_else(|| {
            Diagnostic::new("there is no database to move to")
                .with_help("set `database_url` under [node] in trias.toml, or TRIAS_DATABASE_URL")
        })?;
        let source = Store::sqlite(&path).await?;
        let copied = source.copy_into(&target).await;
        tokio::join!(source.close(), target.close());
        let (missions, kept) = (copied?, path.with_extension("moved"));
        fs::rename(&path, &kept).map_err(NodeError::file(&path))?;
        Ok((missions, kept))
    }

    pub(crate) fn sqlite_path(&self) -> PathBuf {
        self.data_dir().join("node.sqlite")
    }

    async fn postgres(&self) -> Result<Option<Store>> {
        let written = || self.config.node.database_url.as_ref().map(|url| url.0.clone());
        match self.variable("TRIAS_DATABASE_URL").or_else(written) {
            None => Ok(None),
            Some(url) => Ok(Some(Store::postgres(&url).await?)),
        }
    }
}
