//! Missions that were funded and that the database lacks, as after a restore from an older backup.

use trias_protocol::MissionId;

use crate::{Node, Result, SignedPlan};

impl Node {
    /// Admits again the funded plans that the database lacks, so that none is paid a second time.
    pub(super) async fn readmit(&self) -> Result<()> {
        let (project, newest) = (self.site().project(), self.site().project().newest_plan());
        // A database that has the newest has all before it, so a start need not search them.
        if let Some(id) = newest
            && !self.lacks(id).await?
        {
            return Ok(());
        }
        let mut lost = Vec::new();
        for id in project.kept_plans()? {
            if self.lacks(id).await? && self.site().contracts().mission(id).await?.is_some() {
                lost.push(SignedPlan::read(&project.plan_path(id))?);
            }
        }
        // The newest goes last, so that a search that is cut short is made again.
        lost.sort_by_key(|it| {
            (Some(it.mission.id()) == newest, it.mission.header().issued_at, it.mission.id())
        });
        for plan in lost {
            let id = plan.mission.id();
            if let Err(error) = self.admit(plan, "").await {
                tracing::error!(mission = %id, "it was funded, and the database has lost it: {error}");
            }
        }
        Ok(())
    }

    async fn lacks(&self, id: MissionId) -> Result<bool> {
        Ok(self.store().mission(&id.to_string()).await?.is_none())
    }
}
