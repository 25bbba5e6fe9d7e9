//! How other processes learn that a daemon has the project, and where it listens.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use trias_input::{Diagnostic, Source, Version};

use crate::{NodeError, Project, Result, files};

const VERSION: u32 = 1;
const LOCK: &str = "daemon.lock";
const FILE: &str = "daemon.json";

/// Where a running daemon listens.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Whereabouts {
    version: Version<VERSION>,
    pub(crate) url: String,
    /// The embedded chain's JSON-RPC.
    pub(crate) rpc_url: Option<String>,
    /// Whether it ends with the one mission that it runs.
    pub(crate) passing: bool,
}

/// What another process can tell.
#[derive(Debug)]
pub(crate) enum Sighting {
    Absent,
    /// It is starting or stopping.
    Busy,
    Up(Whereabouts),
}

/// The claim to be a project's daemon. The system lets go of its lock even after `kill -9`, so a file that
/// was left behind never sends a token to whoever has the port now.
#[derive(Debug)]
pub(crate) struct Presence {
    file: PathBuf,
    _lock: File,
}

impl Presence {
    pub(crate) async fn claim(project: &Project) -> Result<Self> {
        let dir = project.data_dir();
        files::private_dir(&dir)?;
        let (path, file) = (dir.join(LOCK), dir.join(FILE));
        let lock = File::create(&path).map_err(NodeError::file(&path))?;
        // Those who look hold the lock for an instant.
        for _ in 0..20 {
            match lock.try_lock() {
                Ok(()) => {
                    let presence = Self { file, _lock: lock };
                    presence.withdraw();
                    return Ok(presence);
                }
                Err(TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(10)).await,
                Err(TryLockError::Error(cause)) => return Err(NodeError::File { path, cause }),
            }
        }
        Err(trias_store::StoreError::InUse(dir).into())
    }

    pub(crate) fn announce(&self, url: String, rpc_url: Option<String>, passing: bool) -> Result<()> {
        files::write_json(&self.file, &Whereabouts { version: Version, url, rpc_url, passing })
    }

    pub(crate) fn withdraw(&self) {
        // It may not be there.
        let _ = fs::remove_file(&self.file);
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.withdraw();
    }
}

pub(crate) fn look(data_dir: &Path) -> Result<Sighting, Diagnostic> {
    let held = |lock: File| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock));
    if !File::open(data_dir.join(LOCK)).is_ok_and(held) {
        return Ok(Sighting::Absent);
    }
    match Source::read(&data_dir.join(FILE)) {
        Ok(source) => files::parse::<_, VERSION>(&source).map(Sighting::Up),
        Err(_) => Ok(Sighting::Busy),
    }
}
