//! Where a node keeps a copy of each plan that it has admitted.

use std::{fs, io, path::PathBuf};

use trias_protocol::MissionId;

use super::Project;
use crate::{NodeError, Result, SignedPlan};

impl Project {
    pub(crate) fn plans_dir(&self) -> PathBuf {
        self.data_dir().join("plans")
    }

    pub(crate) fn plan_path(&self, id: MissionId) -> PathBuf {
        self.plans_dir().join(format!("{id}.json"))
    }

    pub(crate) fn keep_plan(&self, plan: &SignedPlan) -> Result<()> {
        plan.write(&self.plan_path(plan.mission.id()))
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
