//! Running one mission, in rounds: agree with the chain, run what can run, settle, and then close or rest.

mod attempt;
mod books;
mod clearance;
mod input;
mod inquiry;
mod runners;
mod scheduler;
mod settle;
mod task;
mod transact;

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

pub(crate) use inquiry::Inquiries;
use parking_lot::Mutex;
pub(crate) use runners::Runners;
use tokio::{
    sync::Notify,
    time::{Instant, sleep},
};
use tokio_util::sync::CancellationToken;
use trias_protocol::{End, Event, Hold, Mission, MissionId, Scope, Task, TaskProgress};

use self::{books::Books, runners::Waiters, scheduler::Scheduler};
use crate::{
    FabricError, Report, Result, Summary,
    authority::Signers,
    clock,
    fabric::Core,
    guardian::Schemas,
    inbox,
    log::{Log, Written},
};

/// The pause before another try, after the chain or the store has failed.
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// What the tasks and the books of one running mission share.
#[derive(Debug)]
struct Run {
    core: Arc<Core>,
    log: Arc<Log>,
    signers: Signers,
    schemas: Schemas,
    /// Why no more tasks start. It is set before `ended` is cancelled.
    ending: OnceLock<&'static str>,
    ended: CancellationToken,
    /// Since when the books have failed to agree with the chain or to settle on it.
    unsettled_since: Mutex<Option<Instant>>,
    /// There are enough results for a full checkpoint, or a transaction task waits for one.
    batch_ready: Notify,
}

impl Run {
    fn new(core: Arc<Core>, log: Arc<Log>) -> Self {
        Self {
            signers: Signers::of(&log.mission, &log.approval, log.by_contract),
            schemas: Schemas::default(),
            ending: OnceLock::new(),
            ended: CancellationToken::new(),
            unsettled_since: Mutex::default(),
            batch_ready: Notify::new(),
            core,
            log,
        }
    }

    /// Returns when the mission is closed, or the node is stopping.
    async fn drive(self: &Arc<Self>, waiters: &mut Waiters) -> Result<Report> {
        let mut bell = self.core.bells.listen(self.id());
        let mut books = Books::new(self.clone());
        let mut scheduler = None;
        loop {
            bell.silence();
            waiters.gather();
            let size = self.log.read(|state| state.tree.size());
            let pause = match self.round(&mut books, &mut scheduler).await {
                Ok(true) => return Ok(self.report()),
                Ok(false) if self.log.read(|state| state.tree.size()) != size => Duration::ZERO,
                Ok(false) => {
                    self.summarize().await?;
                    let status = self.log.read(|state| state.progress.status(self.mission()));
                    let rests = status.is_at_rest();
                    if rests {
                        waiters.answer(|| Ok(self.report()));
                    }
                    let due = scheduler.as_ref().and_then(Scheduler::due_ms).unwrap_or(i64::MAX);
                    let longest = if rests { self.core.settings.reconcile_every } else { RETRY_AFTER };
                    until(due.min(self.deadline_ms())).filter(|left| *left < longest).unwrap_or(longest)
                }
                Err(error @ FabricError::Chain(_)) => {
                    books.failed(&error).await?;
                    if !error.is_transient() {
                        waiters.answer(|| Err(error));
                    }
                    RETRY_AFTER
                }
                Err(error) => return Err(error),
            };
            tokio::select! {
                biased;
                () = self.core.draining.cancelled() => return Err(FabricError::Stopping),
                () = bell.rung() => {}
                () = sleep(pause) => {}
            }
        }
    }

    /// Does all that can be done now, and says whether that closed the mission.
    async fn round(self: &Arc<Self>, books: &mut Books, scheduler: &mut Option<Scheduler>) -> Result<bool> {
        // No task runs before the first reconciliation, which may find that the log is not the latest.
        if let Err(error) = books.reconcile().await {
            if scheduler.is_none() || !error.is_transient() {
                return Err(error);
            }
            books.failed(&error).await?;
        }
        if self.log.read(|state| state.progress.funded) || self.ending().is_some() {
            let scheduler = scheduler.get_or_insert_with(|| Scheduler::new(self.clone()));
            let idle = CancellationToken::new();
            let drain = async {
                let _idle = idle.drop_guard_ref();
                scheduler.drain().await
            };
            tokio::try_join!(drain, books.keep_until(&idle))?;
            books.settle().await?;
            books.transact().await?;
        }
        books.close().await
    }

    fn id(&self) -> MissionId {
        self.log.mission.id()
    }

    fn mission(&self) -> &Mission {
        &self.log.mission
    }

    fn task(&self, index: u32) -> Result<&Task> {
        self.mission().task(index).ok_or_else(|| no_such_task(index))
    }

    fn progress<T>(&self, index: u32, read: impl FnOnce(&TaskProgress) -> T) -> Result<T> {
        self.log.read(|state| state.progress.task(index).map(read)).ok_or_else(|| no_such_task(index))
    }

    fn report(&self) -> Report {
        self.log.read(|state| Report::new(self.mission(), &state.progress))
    }

    async fn summarize(&self) -> Result<()> {
        let summary = self.log.read(|state| Summary::stored(self.mission(), &state.progress));
        Ok(self.core.store.summarize(self.log.number, &summary).await?)
    }

    fn deadline_ms(&self) -> i64 {
        self.mission().header().deadline.unix() * 1000
    }

    fn end(&self, reason: &'static str) {
        if self.ending.set(reason).is_ok() {
            self.ended.cancel();
            self.core.bells.ring(self.id());
        }
    }

    /// Why no more tasks start, if that is so.
    fn ending(&self) -> Option<&'static str> {
        if clock::now_ms() >= self.deadline_ms() {
            self.end("the mission's deadline passed");
        }
        self.ending.get().copied()
    }

    async fn heed_cancellation(&self) -> Result<()> {
        if inbox::get(&self.core.store, self.id(), None).await?.is_some() {
            self.end("the mission was cancelled");
        }
        Ok(())
    }

    /// The scopes whose freezing stops `candidates` from doing, or being paid for, a task.
    fn scopes(&self, index: u32, candidates: &[u8]) -> Vec<Scope> {
        let offers = candidates.iter().filter_map(|&candidate| self.mission().candidate(index, candidate));
        let payees = offers.flat_map(|(_, offer)| [Scope::Agent(offer.agent), Scope::Service(offer.service)]);
        [Scope::Everything, Scope::Mission(self.id()), Scope::Task(self.id(), index)]
            .into_iter()
            .chain(payees)
            .collect()
    }

    /// Records that a task cannot go on, unless the log already says just that.
    fn hold(&self, task: u32, hold: Hold) -> Result<Option<Written>> {
        let known = self.progress(task, |progress| progress.hold.as_deref() == Some(&hold))?;
        Ok((!known).then(|| self.log.append([Event::Held { task, hold }])))
    }

    fn stop(&self, task: u32, end: End, reason: impl Into<String>) -> Written {
        self.core.exposure.release(self.id(), task);
        self.log.append([Event::Stopped { task, end, reason: reason.into() }])
    }
}

fn no_such_task(index: u32) -> FabricError {
    FabricError::Invalid(format!("the plan has no task {index}"))
}

/// The time left until `ms` on the wall clock, unless that has passed.
fn until(ms: i64) -> Option<Duration> {
    u64::try_from(ms - clock::now_ms()).ok().map(Duration::from_millis)
}
