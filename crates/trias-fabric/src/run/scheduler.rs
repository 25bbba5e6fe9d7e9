//! Decides which of a mission's tasks run now.
//!
//! Each provider has its own queue and its own share of tasks under way, so a slow agent holds up only the
//! tasks that need it. Between missions, [`Core::slots`](crate::fabric::Core::slots) takes turns.

use std::{collections::VecDeque, sync::Arc};

use futures::{StreamExt, stream::FuturesUnordered};
use tokio::{task::JoinSet, time::sleep};
use tracing::Instrument;
use trias_protocol::{End, Mission, Progress};

use super::{
    Run,
    task::{Outcome, advance},
    until,
};
use crate::{Result, log::Written};

#[derive(Debug)]
pub(super) struct Scheduler {
    run: Arc<Run>,
    successors: Vec<Vec<u32>>,
    /// For each task that has yet to be queued, how many tasks it still waits for.
    unmet: Vec<Option<usize>>,
    queues: Vec<Queue>,
    /// Held tasks. They take no slot, and are tried again whenever the bell rings.
    parked: Vec<u32>,
    due_ms: Option<i64>,
    /// Tasks that ended unpaid, and whose successors have yet to be cancelled.
    unpaid: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
struct Queue {
    ready: VecDeque<u32>,
    active: usize,
}

impl Scheduler {
    pub(super) fn new(run: Arc<Run>) -> Self {
        let mission = run.mission();
        let (has_run, unpaid) = run.log.read(|state| {
            let unpaid =
                (0..).zip(&state.progress.tasks).filter_map(|(index, task)| task.end().map(|_| index));
            (has_run(mission, &state.progress), unpaid.collect::<Vec<u32>>())
        });
        let has_run = |index: u32| has_run.get(index as usize) == Some(&true);
        let mut successors = vec![Vec::new(); mission.plan().tasks.len()];
        let mut unmet = Vec::new();
        for (index, task) in (0..).zip(&mission.plan().tasks) {
            for before in
                task.after.iter().filter_map(|&before| Some(before as usize).filter(|_| !has_run(index)))
            {
                successors.get_mut(before).into_iter().for_each(|after| after.push(index));
            }
            // One that ended unpaid is never met: its successors are cancelled instead.
            let lacks = |before: &&u32| !has_run(**before) || unpaid.binary_search(before).is_ok();
            unmet.push((!has_run(index)).then(|| task.after.iter().filter(lacks).count()));
        }
        let queues = vec![Queue::default(); mission.header().providers.len().max(1)];
        let count = mission.terms().task_count;
        let mut scheduler = Self { successors, unmet, queues, parked: Vec::new(), due_ms: None, unpaid, run };
        (0..count).for_each(|index| scheduler.queue_if_ready(index));
        scheduler
    }

    /// When a held task runs out of time.
    pub(super) fn due_ms(&self) -> Option<i64> {
        self.due_ms
    }

    /// Runs tasks until each has a result, has ended, or is held.
    pub(super) async fn drain(&mut self) -> Result<()> {
        let mut bell = self.run.core.bells.listen(self.run.id());
        let (mut active, mut commits) = (JoinSet::new(), FuturesUnordered::new());
        self.unpark();
        loop {
            self.cancel_successors().await?;
            self.launch(&mut active);
            if active.is_empty() && commits.is_empty() {
                return Ok(());
            }
            let left = self.due_ms.map(|due| until(due).unwrap_or_default());
            tokio::select! {
                Some(joined) = active.join_next() => match joined {
                    Ok((index, outcome)) => commits.extend(self.finished(index, outcome?).map(Written::durable)),
                    Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
                    Err(_) => return Err(crate::FabricError::Stopping),
                },
                Some(committed) = commits.next() => committed?,
                () = bell.rung() => self.unpark(),
                () = async { sleep(left.unwrap_or_default()).await }, if left.is_some() => self.unpark(),
            }
        }
    }

    fn launch(&mut self, active: &mut JoinSet<(u32, Result<Outcome>)>) {
        if self.run.core.draining.is_cancelled() {
            return;
        }
        for queue in &mut self.queues {
            while queue.active < self.run.core.settings.calls_per_service
                && let Some(index) = queue.ready.pop_front()
            {
                queue.active += 1;
                let run = self.run.clone();
                let span = tracing::info_span!("task", id = run.task(index).ok().map(|task| &task.id));
                active.spawn(async move { (index, advance(&run, index).await) }.instrument(span));
            }
        }
    }

    /// Gives the entry that has yet to be durable, if there is one.
    fn finished(&mut self, index: u32, outcome: Outcome) -> Option<Written> {
        self.queue_of(index).into_iter().for_each(|queue| queue.active -= 1);
        match outcome {
            Outcome::Verified(written) => {
                for successor in self.successors.get(index as usize).cloned().unwrap_or_default() {
                    if let Some(Some(unmet)) = self.unmet.get_mut(successor as usize) {
                        *unmet -= 1;
                    }
                    self.queue_if_ready(successor);
                }
                return written;
            }
            Outcome::Stopped => self.unpaid.push(index),
            Outcome::Parked { due_ms } => {
                self.parked.push(index);
                self.due_ms = self.due_ms.into_iter().chain(due_ms).min();
            }
        }
        None
    }

    async fn cancel_successors(&mut self) -> Result<()> {
        let mut written = None;
        while let Some(index) = self.unpaid.pop() {
            let reason =
                format!("`{}`, which it waits for, has no verified result", self.run.task(index)?.id);
            for &successor in self.successors.get(index as usize).into_iter().flatten() {
                if self.unmet.get_mut(successor as usize).and_then(Option::take).is_some() {
                    written =
                        Some(self.run.stop(successor, End::Cancelled, self.run.ending().unwrap_or(&reason)));
                    self.unpaid.push(successor);
                }
            }
        }
        match written {
            Some(written) => written.durable().await,
            None => Ok(()),
        }
    }

    fn unpark(&mut self) {
        self.due_ms = None;
        for index in std::mem::take(&mut self.parked) {
            self.enqueue(index);
        }
    }

    fn queue_if_ready(&mut self, index: u32) {
        if self.unmet.get_mut(index as usize).and_then(|unmet| unmet.take_if(|count| *count == 0)).is_some() {
            self.enqueue(index);
        }
    }

    fn enqueue(&mut self, index: u32) {
        self.queue_of(index).into_iter().for_each(|queue| queue.ready.push_back(index));
    }

    fn queue_of(&mut self, index: u32) -> Option<&mut Queue> {
        let provider = self.run.mission().task(index)?.candidates.first().map_or(0, |first| first.provider);
        self.queues.get_mut(provider as usize)
    }
}

/// Which tasks need no more calls. After a restore from backup, a task can be paid while the log lacks its
/// output. If a later task needs that, it is dispatched again, and the sidecar repeats its first answer.
fn has_run(mission: &Mission, progress: &Progress) -> Vec<bool> {
    let mut needed = vec![false; progress.tasks.len()];
    let mut has_run = needed.clone();
    for (index, (task, state)) in mission.plan().tasks.iter().zip(&progress.tasks).enumerate().rev() {
        let paid_and_unneeded = state.settled && needed.get(index) == Some(&false);
        if state.verified.is_some() || state.stopped.is_some() || paid_and_unneeded {
            has_run.get_mut(index).into_iter().for_each(|has_run| *has_run = true);
        } else {
            for binding in &task.bindings {
                needed.get_mut(binding.task as usize).into_iter().for_each(|needed| *needed = true);
            }
        }
    }
    has_run
}
