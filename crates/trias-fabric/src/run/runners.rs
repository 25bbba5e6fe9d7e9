//! The one runner that each running mission has, and those who wait for its report.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::sleep,
};
use tracing::Instrument;
use trias_protocol::MissionId;

use super::{RETRY_AFTER, Run};
use crate::{FabricError, Report, Result, fabric::Core, log::Log};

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
        }
    }

    pub(super) fn answer(&mut self, outcome: impl Fn() -> Result<Report>) {
        for waiter in self.gathered.drain(..) {
            // The caller may have given up.
            let _ = waiter.send(outcome());
        }
    }

    /// Ends the runner, unless somebody has asked for it meanwhile.
    fn leave(&self) -> bool {
        let Core { runners, bells, draining, .. } = &*self.core;
        let mut running = runners.running.lock();
        let leaves = draining.is_cancelled() || running.get(&self.id).is_none_or(|it| it.arrivals.is_empty());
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
        if let Err(error @ (FabricError::Store(_) | FabricError::Damaged(_))) = &outcome {
            core.notices.trouble(Some(id), error.to_string());
        }
        waiters.answer(|| outcome.clone());
        if matches!(outcome, Err(FabricError::Store(_))) && !core.draining.is_cancelled() {
            sleep(RETRY_AFTER).await;
        } else if waiters.leave() {
            return;
        }
    }
}

async fn run(core: &Arc<Core>, waiters: &mut Waiters) -> Result<Report> {
    let log = Arc::new(core.load(waiters.id).await?);
    core.runners.show(waiters.id, Some(log.clone()));
    let outcome = Arc::new(Run::new(core.clone(), log)).drive(waiters).await;
    if let Err(FabricError::Diverged(divergence)) = &outcome {
        core.contain(divergence).await?;
    }
    outcome
}
