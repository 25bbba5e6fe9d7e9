//! Where a node keeps a copy of each plan that it has admitted.

use std::path::PathBuf;

use trias_protocol::MissionId;

use super::Project;

impl Project {
    pub(crate) fn plans_dir(&self) -> PathBuf {
        self.data_dir().join("plans")
    }

    pub(crate) fn plan_path(&self, id: MissionId) -> PathBuf {
        self.plans_dir().join(format!("{id}.json"))
    }
}
