//! Taking up again the missions that a restored database has lost.

use trias_chain::MissionStatus;

use super::Local;
use crate::{Draft, Result};

impl Local {
    /// Admits each lost plan, so that it is not paid a second time, and counts towards its approver's caps.
    pub(super) async fn readmit(&self, draft: &Draft, again: bool) -> Result<()> {
        let (site, fabric) = (self.node.site(), self.node.fabric());
        for plan in draft.lost_plans(site, &self.node, &self.node.strays().await?, again).await? {
            let (id, is_own) = (plan.mission.id(), draft.is_source_of(plan.mission.header()));
            self.node.admit(plan, if is_own { draft.fingerprint() } else { "" }).await?;
            if site.contracts().mission(id).await?.is_some_and(|it| it.status == MissionStatus::Closed) {
                // Running it only adopts what the chain says.
                fabric.run(id).await?;
            }
        }
        Ok(())
    }
}
