//! A project's record, as a file for an auditor.

use std::{io::BufWriter, path::Path};

use tempfile::NamedTempFile;
use trias_fabric::audit::{self, AuditError, Exported};
use trias_input::{Diagnostic, JsonStream};
use trias_store::{Store, StoreError};

use crate::{NodeError, Project, Result, files, site::deployment};

impl Project {
    /// Writes the record to `path`, whole or not at all, and over nothing but an earlier export. It needs
    /// neither the chain nor a key, and a node may be running.
    pub async fn export_audit(&self, path: &Path) -> Result<Exported> {
        let contracts = deployment::read(self)?;
        let is_expendable = |file: std::fs::Metadata| {
            file.is_file() && (file.len() == 0 || JsonStream::open(path).is_ok_and(audit::is_export))
        };
        if !path.symlink_metadata().map_or(true, is_expendable) {
            let fault = Diagnostic::new("this is there already, and is not an audit export");
            return Err(fault.in_file(path.display().to_string()).with_help("name another file").into());
        }
        let failed = NodeError::file(path);
        let mut file =
            NamedTempFile::new_in(files::or_here(path.parent().unwrap_or(path))).map_err(&failed)?;

        let store = match self.open_store().await {
            Err(NodeError::Store(StoreError::InUse(database))) => Store::sqlite_to_read(&database).await?,
            other => other?,
        };
        let exported = audit::export(&store, contracts, BufWriter::new(&mut file)).await;
        store.close().await;
        let exported = exported.map_err(|error| match error {
            AuditError::Input(cause) => cause.into(),
            AuditError::Chain(cause) => cause.into(),
            AuditError::Store(cause) => cause.into(),
            AuditError::Write(cause) => failed(cause),
        })?;
        file.as_file().sync_all().map_err(&failed)?;
        file.persist(path).map_err(|error| failed(error.error))?;
        Ok(exported)
    }
}
