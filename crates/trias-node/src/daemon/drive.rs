//! Bringing missions to their end, with the other parties' steps where this process plays them.

use std::{sync::Arc, time::Duration};

use futures::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use tokio::{sync::oneshot, time::sleep};
use trias_fabric::FabricError;
use trias_protocol::{MissionId, MissionStatus};

use super::{Answer, Desk};
use crate::{Outcome, Result, SignedPlan};

/// How often a mission that waits is looked at, to collect its money once it has ended.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// One stretch of a mission, up to its end or to where it waits for a person.
pub(super) type Drive = Shared<BoxFuture<'static, Answer<Arc<Outcome>>>>;

impl Desk {
    /// Takes up every open mission.
    pub(super) async fn resume(self: &Arc<Self>) -> Result<()> {
        self.readmit().await?;
        self.fabric().resume().await?;
        let Some(local) = self.local.clone() else { return Ok(()) };
        let open: Vec<_> = self.board().await?.open().map(|fold| fold.mission.id()).collect();
        for id in open {
            drop(self.drive(id));
        }
        let stop = self.stopping.clone();
        self.spawn(async move { local.apply_edits(&stop).await });

        Ok(())
    }

    /// Admits again the funded plans that a restored database lacks, so that none is paid a second time.
    async fn readmit(&self) -> Result<()> {
        let mut lost = Vec::new();
        for file in std::fs::read_dir(self.site().project().plans_dir()).into_iter().flatten().flatten() {
            let file = file.path();
            let id = file.file_stem().and_then(|stem| stem.to_str()?.parse::<MissionId>().ok());
            if let Some(id) = id
                && self.store().mission(&id.to_string()).await?.is_none()
                && self.site().contracts().mission(id).await?.is_some()
            {
                lost.push(SignedPlan::read(&file)?);
            }
        }
        lost.sort_by_key(|plan| (plan.mission.header().issued_at, plan.mission.id()));
        for plan in lost {
            let id = plan.mission.id();
            if let Err(error) = self.node.admit(plan, "").await {
                tracing::error!(mission = %id, "it was funded, and the database has lost it: {error}");
            }
        }
        Ok(())
    }

    /// Starts a stretch, or joins the one under way. It goes on if nobody waits for it.
    pub(crate) fn drive(self: &Arc<Self>, id: MissionId) -> Drive {
        let start = || {
            let (desk, (done, outcome)) = (self.clone(), oneshot::channel());
            self.spawn(async move {
                let outcome = desk.stretch(id).await.map(Arc::new);
                if let Err(problem) = &outcome {
                    tracing::warn!(mission = %id, "{problem}");
                }
                let unfinished = outcome.as_ref().map_or(true, |it| !it.report.status.is_final());
                desk.drives.lock().remove(&id);
                let _ = done.send(outcome);
                if unfinished && desk.awaited.lock().insert(id) {
                    desk.collect_later(id).await;
                    desk.awaited.lock().remove(&id);
                }
            });
            outcome
                .map(|outcome| outcome.unwrap_or_else(|_| Err(FabricError::Stopping.into())))
                .boxed()
                .shared()
        };
        self.drives.lock().entry(id).or_insert_with(start).clone()
    }

    async fn stretch(&self, id: MissionId) -> Answer<Outcome> {
        if let Some(local) = &self.local {
            let played = local.play(id).await;
            if played.is_err() {
                // Somebody else may take the step that failed, and then the mission must run.
                self.fabric().resume().await?;
            }
            return Ok(played?);
        }
        let ended_earlier = self.fabric().report(id).await?.status.is_final();
        self.fabric().run(id).await?;
        Ok(Outcome { ended_earlier, ..self.outcome(id).await? })
    }

    async fn collect_later(&self, id: MissionId) {
        let Some(local) = &self.local else { return };
        while !matches!(self.store().mission(&id.to_string()).await, Ok(Some(row)) if row.closed_at.is_some())
        {
            sleep(LOOK_EVERY).await;
        }
        if !self.drives.lock().contains_key(&id)
            && let Err(error) = local.play(id).await
        {
            tracing::warn!(mission = %id, "{error}");
        }
    }

    /// A report with its results, from the log alone.
    pub(crate) async fn outcome(&self, id: MissionId) -> Answer<Outcome> {
        let reading = self.fabric().read(id).await?;
        let (report, outputs) = (reading.report(), reading.results().await?);
        let was_funded = match report.status {
            MissionStatus::Unfunded => false,
            MissionStatus::Refused | MissionStatus::Cancelled if report.checks == 0 => {
                self.site().contracts().mission(report.id).await?.is_some()
            }
            _ => true,
        };
        Ok(Outcome {
            ended_earlier: report.status.is_final(),
            was_funded,
            report,
            outputs,
            balances: Vec::new(),
        })
    }
}
