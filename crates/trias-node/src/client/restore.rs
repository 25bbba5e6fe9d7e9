//! Handing a node the missions that its restored database has lost.

use std::path::Path;

use super::{Client, Submitted};
use crate::{
    Draft, Project, Result,
    api::{Mission, Submission},
    mission::Known,
};

const PAGE: u32 = 1000;

impl Client {
    /// As [`Self::submit`], but a mission file is not planned anew if it was funded and the node has lost it.
    pub async fn submit_once(
        &self,
        project: Project,
        file: &Path,
        again: bool,
        start: bool,
    ) -> Result<Submitted> {
        // What is no mission file is a plan, or gets its error from `submit`.
        if let Ok(draft) = Draft::read(file, &project) {
            let site = self.site(Project::open(project.dir())?).await?;
            for plan in draft.lost_plans(&site, &self.known().await?, again).await? {
                let submission =
                    Submission { admit_only: true, ..Submission::new(&plan.mission, plan.approval) };
                let _: Mission = self.post(&["missions"], &submission).await?;
            }
        }
        self.submit(project, file, again, start).await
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
