//! A benchmark of the production path, with nothing switched off. Only the agents' own work is trivial.

mod figures;
mod setup;

use std::{
    net::Ipv4Addr,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::future::try_join_all;
use serde::Serialize;
use tokio::{net::TcpListener, sync::broadcast::error::RecvError};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use trias_fabric::{FabricError, Notice};
use trias_input::Diagnostic;
use trias_protocol::{MAX_PAYEES, MAX_TASKS, MissionId, MissionStatus, Scope};
use trias_store::Store;

pub use self::figures::{Benchmark, Latency};
use self::{
    figures::{gas, peak_memory, step_times},
    setup::serve,
};
use super::{
    Local,
    stage::{Part, Stage},
};
use crate::{Node, Result};

const MAX_MISSIONS: usize = 1_000;
const FREEZE_EVERY: Duration = Duration::from_millis(20);

/// What to run.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Workload {
    /// Tasks in all, shared among the missions.
    pub tasks: usize,
    /// Agents, each with its own principal and sidecar.
    pub agents: usize,
    /// Missions, which run at once.
    pub missions: usize,
    /// Whether each task waits for the one before it in its mission.
    pub chain: bool,
    /// Whether to keep freezing other tasks meanwhile, and time that.
    pub freezes: bool,
}

impl Workload {
    /// Runs on a throw-away project and embedded chain in `dir`, on SQLite or on an empty PostgreSQL database.
    pub async fn run(self, dir: &Path, database_url: Option<&str>) -> Result<Benchmark> {
        self.check()?;
        let listeners = (0..self.agents).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
        let listeners = try_join_all(listeners).await.map_err(trias_agent::Error::Serve)?;
        let project = Self::write_project(dir, &listeners)?;
        let store = match database_url {
            Some(url) => Store::postgres(url).await?,
            None => project.open_store().await?,
        };
        if !store.is_empty().await? {
            return Err(Diagnostic::new("the database is in use").with_help("name an empty one").into());
        }
        let stage = Stage::open(project, Arc::new(|_| ())).await?;
        let local = Local { node: Node::start(stage.site.clone(), store).await?, stage };
        let stop = CancellationToken::new();
        let measured = self.measure(&local, listeners, &stop).await;
        local.shutdown(Duration::ZERO).await;
        stop.cancel();
        measured
    }

    fn check(self) -> Result<(), Diagnostic> {
        let limits = [
            ("missions", self.missions, 1..=MAX_MISSIONS),
            ("agents", self.agents, 1..=MAX_PAYEES),
            ("tasks", self.tasks, self.missions..=self.missions.saturating_mul(MAX_TASKS)),
        ];
        limits.into_iter().find(|(_, count, range)| !range.contains(count)).map_or(
            Ok(()),
            |(what, count, range)| {
                let mend = format!("give {} to {}", range.start(), range.end());
                Err(Diagnostic::new(format!("cannot run {count} {what}")).with_help(mend))
            },
        )
    }

    async fn measure(
        self,
        local: &Local,
        listeners: Vec<TcpListener>,
        stop: &CancellationToken,
    ) -> Result<Benchmark> {
        let (site, fabric) = (local.node.site(), local.node.fabric());
        local.align().await?;
        serve(local, listeners, stop).await?;
        let ids = self.admit(local).await?;

        let first_block = site.contracts().rpc().head().await?.number + 1;
        for &id in &ids {
            let (mission, approval) = fabric.signed_plan(id).await?;
            local.stage.take(Part::Mission, || site.funding_steps(&mission, &approval)).await?;
        }
        let (started, done) = (Instant::now(), CancellationToken::new());
        let runs = async {
            let _done = done.drop_guard_ref();
            let reports = try_join_all(ids.iter().map(|&id| fabric.run(id))).await?;
            Result::Ok((reports, started.elapsed().as_secs_f64()))
        };
        let ((reports, seconds), (heard, durable)) = tokio::try_join!(runs, self.freeze_until(local, &done))?;
        let (peak_memory_bytes, mut latencies) = (peak_memory(), Vec::new());
        for report in reports {
            if report.status != MissionStatus::Completed || !report.reconciled {
                let reason = report.tasks.iter().find_map(|task| task.reason.as_deref()).unwrap_or_default();
                return Err(FabricError::Invalid(format!("a mission did not complete: {reason}")).into());
            }
            let (mission, _) = fabric.signed_plan(report.id).await?;
            local.collect(&mission, &report).await?;
            latencies.extend(step_times(local.node.store(), &mission).await?);
        }
        let gas = gas(local, first_block..=site.contracts().rpc().head().await?.number).await?;

        Ok(Benchmark {
            workload: self,
            seconds,
            tasks_per_s: f64::from(u32::try_from(self.tasks).unwrap_or(u32::MAX)) / seconds,
            gas_per_task: gas.div_ceil(self.tasks as u64),
            latency_ms: Latency::of(latencies),
            freeze_ms: self.freezes.then(|| Latency::of(heard)),
            freeze_durable_ms: self.freezes.then(|| Latency::of(durable)),
            peak_memory_bytes,
        })
    }

    /// Freezes tasks of a mission that does not exist, so that the load stays the same. Gives the time
    /// until each was heard of, and until it was durable.
    async fn freeze_until(
        self,
        local: &Local,
        done: &CancellationToken,
    ) -> Result<(Vec<Duration>, Vec<Duration>)> {
        let (fabric, mut heard, mut durable) = (local.node.fabric(), Vec::new(), Vec::new());
        for task in 0.. {
            if !self.freezes || done.run_until_cancelled(tokio::time::sleep(FREEZE_EVERY)).await.is_none() {
                break;
            }
            let (scope, mut notices) = (Scope::Task(MissionId([1; 32].into()), task), fabric.notices());
            let asked = Instant::now();
            // It waits its turn among the tasks, as a call in flight does before it is recalled.
            let listener = tokio::spawn(async move {
                loop {
                    match notices.recv().await {
                        Ok(Notice::Freeze(freeze)) if freeze.scope == scope => return asked.elapsed(),
                        Err(RecvError::Closed) => return asked.elapsed(),
                        // The freeze comes again when it reaches the chain, and then counts as late.
                        Ok(_) | Err(RecvError::Lagged(_)) => {}
                    }
                }
            });
            let listener = AbortOnDropHandle::new(listener);
            fabric.freeze(scope, "benchmark").await?;
            durable.push(asked.elapsed());
            heard.push(listener.await.map_err(|_| FabricError::Stopping)?);
        }
        Ok((heard, durable))
    }
}
