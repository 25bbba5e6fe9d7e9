//! Handing a node the missions that its restored database has lost.

use axum::http::StatusCode;
use trias_protocol::MissionId;

use super::Client;
use crate::{
    Draft, NodeError, Result, Site,
    api::{Mission, Submission},
    project::{Database, Known},
};

const PAGE: u32 = 1000;

impl Client {
    /// Hands in each lost plan, so that a mission file which was funded is not planned anew.
    pub(super) async fn readmit(&self, draft: &Draft, again: bool, site: &Site) -> Result<()> {
        let strays = site.project().strays(self).await?;
        for plan in draft.lost_plans(site, self, &strays, again).await? {
            let submission = Submission { admit_only: true, ..Submission::new(&plan.mission, plan.approval) };
            let _: Mission = self.post(&["missions"], &submission).await?;
        }
        Ok(())
    }
}

impl Database for Client {
    async fn has(&self, id: MissionId) -> Result<bool> {
        // Past its end, so that the node reads none of a log that may be long, or damaged.
        match self.log(&id.to_string(), u64::MAX).await {
            Err(NodeError::Request(problem)) if problem.status == StatusCode::NOT_FOUND.as_u16() => Ok(false),
            answer => answer.map(|_| true),
        }
    }

    async fn known(&self, name: Option<&str>) -> Result<Vec<Known>> {
        let (mut known, mut cursor) = (Vec::new(), None);
        loop {
            let page = self.missions(name, None, cursor, PAGE).await?;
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
