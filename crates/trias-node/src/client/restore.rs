//! Handing a node the missions that its restored database has lost.

use super::Client;
use crate::{
    Draft, Result, Site,
    api::{Mission, Submission},
    mission::Known,
};

const PAGE: u32 = 1000;

impl Client {
    /// Hands in each lost plan, so that a mission file which was funded is not planned anew.
    pub(super) async fn readmit(&self, draft: &Draft, again: bool, site: &Site) -> Result<()> {
        for plan in draft.lost_plans(site, &self.known().await?, again).await? {
            let submission = Submission { admit_only: true, ..Submission::new(&plan.mission, plan.approval) };
            let _: Mission = self.post(&["missions"], &submission).await?;
        }
        Ok(())
    }

    async fn known(&self) -> Result<Vec<Known>> {
        let (mut known, mut cursor) = (Vec::new(), None);
        loop {
            let page = self.missions(None, None, cursor, PAGE).await?;
            let runs = page.items.into_iter();
            known.extend(runs.map(|run| Known {
                id: run.id,
                fingerprint: run.fingerprint,
                status: run.status,
            }));
            let Some(next) = page.next else { return Ok(known) };
            cursor = Some(next);
        }
    }
}
