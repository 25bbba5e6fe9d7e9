//! The one runner that each running mission has, and those who wait for its report.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::{Instant, sleep},
};
use tracing::Instrument;
use trias_protocol::MissionId;
use trias_store::StoreError;

use super::{RETRY_AFTER, Run};
use crate::{FabricError, Report, Result, Summary, admission::Recheck, fabric::Core, log::Log};

/// How often a caller looks at a mission that another node runs.
const ELSEWHERE_POLL: Duration = Duration::from_millis(200);

type Waiter = oneshot::Sender<Result<Report>>;

#[derive(Debug, Default)]
pub(crate) struct Runners {
    running: Mutex<HashMap<MissionId, Runner>>,
    left: Notify,
}

#[derive(Debug, Default)]
struct Runner {
    log: Option<Arc<Log>>,
    /// Those who asked after the current round began, and so may know of things that it has not seen.
    arrivals: Vec<Waiter>,
    /// Whether anyone has, with or without waiting for the answer.
    wanted: bool,
}

/// Those whom the current round can answer.
pub(super) struct Waiters {
    core: Arc<Core>,
    id: MissionId,
    gathered: Vec<Waiter>,
}

impl Runners {
    pub(crate) fn start(core: &Arc<Core>, id: MissionId) {
        Self::enter(core, id, None);
    }

    pub(crate) fn ask(core: &Arc<Core>, id: MissionId) -> oneshot::Receiver<Result<Report>> {
        let (waiter, report) = oneshot::channel();
        Self::enter(core, id, Some(waiter));
        report
    }

    fn enter(core: &Arc<Core>, id: MissionId, waiter: Option<Waiter>) {
        let mut running = core.runners.running.lock();
        if core.draining.is_cancelled() {
            return;
        }
        let runner = running.entry(id).or_insert_with(|| {
            let waiters = Waiters { core: core.clone(), id, gathered: Vec::new() };
            core.spawn(supervise(waiters).instrument(tracing::info_span!("mission", id = %id)));
            Runner::default()
        });
        runner.arrivals.extend(waiter);
        runner.wanted = true;
        core.bells.ring(id);
    }

    pub(crate) fn log(&self, id: MissionId) -> Option<Arc<Log>> {
        self.running.lock().get(&id)?.log.clone()
    }

    /// Waits until no mission runs.
    pub(crate) async fn idle(&self) {
        loop {
            let left = self.left.notified();
            if self.running.lock().is_empty() {
                return;
            }
            left.await;
        }
    }

    /// Lets go of those who still wait for runners that were stopped.
    pub(crate) fn dismiss(&self) {
        self.running.lock().clear();
    }

    fn show(&self, id: MissionId, log: Option<Arc<Log>>) {
        self.running.lock().entry(id).and_modify(|runner| runner.log = log);
    }
}

impl Waiters {
    pub(super) fn gather(&mut self) {
        self.gathered.retain(|waiter| !waiter.is_closed());
        if let Some(runner) = self.core.runners.running.lock().get_mut(&self.id) {
            self.gathered.append(&mut runner.arrivals);
            runner.wanted = false;
        }
    }

    /// A report is as large as its plan, so none is made for nobody, and the last waiter gets the original.
    pub(super) fn answer(&mut self, outcome: impl FnOnce() -> Result<Report>) {
        if self.gathered.is_empty() {
            return;
        }
        let copies = std::iter::repeat_n(outcome(), self.gathered.len());
        for (waiter, outcome) in self.gathered.drain(..).zip(copies) {
            // The caller may have given up.
            let _ = waiter.send(outcome);
        }
    }

    /// Ends the runner, unless somebody has asked for it meanwhile.
    fn leave(&self) -> bool {
        let Core { runners, bells, draining, .. } = &*self.core;
        let mut running = runners.running.lock();
        let leaves = draining.is_cancelled() || running.get(&self.id).is_none_or(|it| !it.wanted);
        if leaves {
            running.remove(&self.id);
            bells.forget(self.id);
            runners.left.notify_waiters();
        }
        leaves
    }
}

/// Runs a mission from its stored log, and again from there whenever the store has failed.
async fn supervise(mut waiters: Waiters) {
    let (core, id) = (waiters.core.clone(), waiters.id);
    loop {
        waiters.gather();
        let outcome = run(&core, &mut waiters).await;
        core.runners.show(id, None);
        let store_failed = matches!(outcome, Err(FabricError::Store(_)));
        match outcome {
            Ok(None) | Err(FabricError::Store(StoreError::Conflict)) => {}
            Ok(Some(report)) => waiters.answer(|| Ok(report)),
            Err(error) => {
                if matches!(error, FabricError::Store(_) | FabricError::Damaged(_)) {
                    core.notices.trouble(Some(id), error.to_string());
                }
                waiters.answer(|| Err(error));
            }
        }
        if store_failed && !core.draining.is_cancelled() {
            sleep(RETRY_AFTER).await;
        } else if waiters.leave() {
            return;
        }
    }
}

/// `None` if another node runs the mission, and nobody here waits for it.
async fn run(core: &Arc<Core>, waiters: &mut Waiters) -> Result<Option<Report>> {
    let id = waiters.id;
    let mut unchanged = (0, Instant::now());
    loop {
        let row = core.store.mission(&id.to_string()).await?.ok_or(FabricError::UnknownMission(id))?;
        if core.store.lease(row.number).await? {
            break;
        }
        waiters.gathered.retain(|waiter| !waiter.is_closed());
        if waiters.gathered.is_empty() || core.draining.is_cancelled() {
            return Ok(None);
        }
        if unchanged.0 != row.entries {
            unchanged = (row.entries, Instant::now());
        }
        // The other node must have had time to see whatever the caller has just done on chain.
        let settled = unchanged.1.elapsed() > core.settings.poll_every * 2 + RETRY_AFTER;
        if settled && Summary::from_row(row)?.status.is_at_rest() {
            // The summary may be older than the log.
            let log = core.load(id, Recheck::HashOnly).await?;
            let report = log.read(|state| Report::new(&log.mission, &state.progress));
            if report.status.is_at_rest() {
                return Ok(Some(report));
            }
            unchanged.1 = Instant::now();
        }
        sleep(ELSEWHERE_POLL).await;
    }
    let log = Arc::new(core.load(id, Recheck::HashOnly).await?);
    core.runners.show(id, Some(log.clone()));
    let outcome = Arc::new(Run::new(core.clone(), log)).drive(waiters).await;
    if let Err(FabricError::Diverged(divergence)) = &outcome {
        core.contain(divergence).await?;
    }
    outcome.map(Some)
}
