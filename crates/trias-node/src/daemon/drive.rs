//! Bringing missions to their end, with the other parties' steps where this process plays them.

use std::{sync::Arc, time::Duration};

use futures::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use tokio::{sync::oneshot, time::sleep};
use trias_fabric::FabricError;
use trias_protocol::{MissionId, MissionStatus};
use trias_store::MissionFilter;

use super::{Answer, Desk};
use crate::{Outcome, Result};

/// How often a mission that waits is looked at, to collect its money once it has ended.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// One stretch of a mission, up to its end or to where it waits for a person.
pub(super) type Drive = Shared<BoxFuture<'static, Answer<Arc<Outcome>>>>;

impl Desk {
    /// Takes up every open mission.
    pub(super) async fn resume(self: &Arc<Self>) -> Result<()> {
        self.node.readmit().await?;
        self.fabric().resume().await?;
        let Some(local) = self.local.clone() else { return Ok(()) };
        for open in self.fabric().missions(MissionFilter::Open, None, u32::MAX).await?.iter().rev() {
            drop(self.drive(open.id));
        }
        let stop = self.stopping.clone();
        self.spawn(async move { local.apply_edits(&stop).await });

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
