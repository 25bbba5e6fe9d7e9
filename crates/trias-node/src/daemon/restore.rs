//! Missions that were funded and that the database lacks, as after a restore from an older backup.

use crate::{Node, Result, SignedPlan};

impl Node {
    /// Admits again the funded plans that the database lacks, so that none is paid a second time.
    pub(super) async fn readmit(&self) -> Result<()> {
        let mut lost = Vec::new();
        for id in self.strays().await? {
            if self.site().contracts().mission(id).await?.is_some() {
                lost.push(SignedPlan::read(&self.site().project().plan_path(id))?);
            }
        }
        lost.sort_by_key(|it| (it.mission.header().issued_at, it.mission.id()));
        for plan in lost {
            let id = plan.mission.id();
            if let Err(error) = self.admit(plan, "").await {
                tracing::error!(mission = %id, "it was funded, and the database has lost it: {error}");
            }
        }
        // Strikes them from the note, which each submission would otherwise go through.
        self.strays().await.map(drop)
    }
}
