//! Where a node keeps a copy of each plan that it has admitted.

use std::{fs, io, path::PathBuf};

use trias_protocol::MissionId;

use super::Project;
use crate::{NodeError, Result, SignedPlan, files};

/// Among the plans, so that it is backed up with them. The name has the version of its format.
const NEWEST: &str = "newest.v1";

impl Project {
    pub(crate) fn plans_dir(&self) -> PathBuf {
        self.data_dir().join("plans")
    }

    pub(crate) fn plan_path(&self, id: MissionId) -> PathBuf {
        self.plans_dir().join(format!("{id}.json"))
    }

    pub(crate) fn keep_plan(&self, plan: &SignedPlan) -> Result<()> {
        let path = self.plan_path(plan.mission.id());
        if !path.exists() {
            files::write(&self.plans_dir().join(NEWEST), plan.mission.id().to_string().as_bytes())?;
        }
        plan.write(&path)
    }

    /// The mission whose plan was added last, if that is known.
    pub(crate) fn newest_plan(&self) -> Option<MissionId> {
        fs::read_to_string(self.plans_dir().join(NEWEST)).ok()?.trim().parse().ok()
    }

    /// The missions whose plans are kept.
    pub(crate) fn kept_plans(&self) -> Result<Vec<MissionId>> {
        let dir = self.plans_dir();
        let entries = match fs::read_dir(&dir) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => {
                other.and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(NodeError::file(&dir))?
            }
        };
        let id = |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok();
        Ok(entries.iter().filter_map(id).collect())
    }
}
