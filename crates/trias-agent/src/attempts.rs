//! Runs each attempt at most once, whatever becomes of the connection that asked for it.

use std::{
    collections::{HashMap, hash_map::Entry},
    panic::AssertUnwindSafe,
    pin::pin,
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy_primitives::{B256, Keccak256};
use futures::FutureExt;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use trias_protocol::{
    Json,
    wire::{Dispatch, MAX_OUTPUT_BYTES, Refusal, RefusalCode, one_line},
};

use crate::{
    Service,
    backend::{Call, Failure},
    journal::{Attempt, Job, Journal, Outcome, Verdict},
};

/// How long a stopped backend has to tell its agent, before its future is dropped.
const WIND_DOWN: Duration = Duration::from_millis(500);
/// A later deadline is brought forward to this.
const MAX_CALL: Duration = Duration::from_hours(7 * 24);

pub(crate) struct Attempts {
    journal: Journal,
    running: Mutex<HashMap<Job, Running>>,
    /// Closed once the sidecar takes no new work.
    pub(crate) tasks: TaskTracker,
    /// Cuts off every call.
    pub(crate) halt: CancellationToken,
}

struct Running {
    attempt: u32,
    stop: CancellationToken,
    done: CancellationToken,
}

/// The sole right to act on a job. A duplicate waits for it, and then finds the answer in the journal.
struct Turn {
    attempts: Arc<Attempts>,
    attempt: Attempt,
    stop: CancellationToken,
}

impl Attempts {
    pub(crate) fn new(journal: Journal) -> Self {
        Self { journal, running: Mutex::default(), tasks: TaskTracker::new(), halt: CancellationToken::new() }
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.journal
    }

    /// The outcome of an attempt, old or new. `hold` is dropped when the work is over.
    pub(crate) async fn run(
        self: &Arc<Self>,
        service: Service,
        dispatch: Dispatch,
        hold: impl Send + 'static,
    ) -> Result<Outcome, Refusal> {
        let stopping = || Refusal::new(RefusalCode::Unavailable, "the sidecar is stopping");
        let turn = self.turn(dispatch.cancel().into()).await;
        if self.tasks.is_closed() {
            return Err(stopping());
        }
        let work = self.tasks.spawn(async move {
            let _hold = hold;
            turn.take(&service, dispatch).await
        });
        work.await.map_err(|_| stopping())?
    }

    /// The journal comes first: an attempt is either running by then, or will find itself cancelled.
    pub(crate) async fn cancel(&self, attempt: Attempt) -> Result<(), Refusal> {
        let recorded = self.journal.forestall(attempt).await;
        if let Some(running) = self.running.lock().get(&attempt.job)
            && running.attempt == attempt.number
        {
            running.stop.cancel();
        }
        recorded
    }

    async fn turn(self: &Arc<Self>, attempt: Attempt) -> Turn {
        loop {
            let done = match self.running.lock().entry(attempt.job) {
                Entry::Occupied(running) => running.get().done.clone(),
                Entry::Vacant(free) => {
                    let (stop, done) = (self.halt.child_token(), CancellationToken::new());
                    free.insert(Running { attempt: attempt.number, stop: stop.clone(), done });
                    return Turn { attempts: self.clone(), attempt, stop };
                }
            };
            done.cancelled().await;
        }
    }
}

impl Turn {
    async fn take(self, service: &Service, dispatch: Dispatch) -> Result<Outcome, Refusal> {
        let journal = &self.attempts.journal;
        let input = dispatch.input.hash();
        if let Verdict::Known(outcome) = journal.begin(self.attempt, input, dispatch.repeatable).await? {
            return Ok(outcome);
        }
        let now = SystemTime::now();
        let elapsed = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let left = Duration::from_millis(dispatch.deadline_ms).saturating_sub(elapsed).min(MAX_CALL);
        let call = Call {
            job: job_id(&self.attempt.job, input),
            attempt: dispatch.attempt,
            intent: dispatch.intent,
            input: dispatch.input,
            deadline: now + left,
            stop: self.stop.child_token(),
        };
        let outcome = if left.is_zero() {
            let reason = "the deadline had passed on arrival; compare the clocks of node and sidecar";
            Outcome::Failed(Failure::Temporary(reason.into()))
        } else if self.stop.is_cancelled() {
            Outcome::Failed(Failure::Temporary("cancelled before it began".into()))
        } else {
            self.call(service, call, left).await
        };
        journal.finish(self.attempt, outcome.clone()).await?;
        Ok(outcome)
    }

    async fn call(&self, service: &Service, call: Call, left: Duration) -> Outcome {
        let stop = call.stop.clone();
        let mut work = pin!(AssertUnwindSafe(async { service.backend.call(call).await }).catch_unwind());
        let reason = tokio::select! {
            biased;
            () = self.stop.cancelled() => "the node cancelled the call",
            result = &mut work => {
                let panicked = |_| Err(Failure::Uncertain("the backend panicked".into()));
                return outcome(result.unwrap_or_else(panicked), service.code_hash);
            }
            () = sleep(left) => "the agent did not answer by the deadline",
        };
        stop.cancel();
        // Whatever comes now comes too late.
        let _ = timeout(WIND_DOWN, work).await;
        if self.attempts.halt.is_cancelled() {
            Outcome::Unknown
        } else {
            Outcome::Failed(Failure::Uncertain(reason.into()))
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some(running) = self.attempts.running.lock().remove(&self.attempt.job) {
            running.done.cancel();
        }
    }
}

fn outcome(result: Result<Json, Failure>, code_hash: B256) -> Outcome {
    Outcome::Failed(match result {
        Ok(output) if output.as_str().len() > MAX_OUTPUT_BYTES => Failure::oversized(MAX_OUTPUT_BYTES),
        Ok(output) => return Outcome::Delivered { output, code_hash },
        Err(Failure::Temporary(reason)) => Failure::Temporary(one_line(&reason)),
        Err(Failure::Permanent(reason)) => Failure::Permanent(one_line(&reason)),
        Err(Failure::Uncertain(reason)) => Failure::Uncertain(one_line(&reason)),
    })
}

fn job_id(job: &Job, input: B256) -> B256 {
    let mut hasher = Keccak256::new();
    hasher.update(job.mission.0);
    hasher.update(job.task.to_be_bytes());
    hasher.update(job.service.0);
    hasher.update(input);
    hasher.finalize()
}
