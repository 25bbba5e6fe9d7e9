//! The state of a mission: the fold of its log, the same for a running node, a restart and an auditor.

mod task;

use serde::{Deserialize, Serialize};

pub use self::task::{Delivered, Doubt, Lane, Setback, TaskProgress, TaskState, Verified};
use crate::{Anchor, End, Entry, Event, Mission};

/// Where a mission stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MissionStatus {
    /// Admitted, and waiting for the sponsor to fund it.
    Unfunded,
    /// Some task is under way.
    Running,
    /// Nothing can go on until a person acts.
    Waiting,
    /// Every task was paid.
    Completed,
    /// The pre-check stopped it, or one of its tasks.
    Refused,
    /// It ended because of a freeze.
    Frozen,
    /// A task produced no verified result.
    Failed,
    /// It was cancelled, or ran past its deadline.
    Cancelled,
}

impl MissionStatus {
    /// Whether it is open, and goes on only once a person acts.
    pub fn is_at_rest(self) -> bool {
        matches!(self, Self::Unfunded | Self::Waiting)
    }

    /// Whether no task will run any more.
    pub fn is_final(self) -> bool {
        !matches!(self, Self::Unfunded | Self::Running | Self::Waiting)
    }
}

/// All that a mission's log says.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// Each task, in the plan's order.
    pub tasks: Vec<TaskProgress>,
    /// Whether the budget was seen in escrow.
    pub funded: bool,
    /// The treasury's share of each price, in basis points.
    pub fee_bps: u16,
    /// Whether no task will run any more.
    pub ended: bool,
    /// Whether the log was found to agree with the chain since the last change of a payment.
    pub reconciled: bool,
    /// The last anchor that was taken over from the chain, after a restore from backup.
    pub adopted: Option<Anchor>,
    /// How many tasks the chain has paid.
    pub settled: u32,
    /// The gas used by the checkpoints that settled tasks.
    pub gas: u64,
    /// How many attempts the pre-check cleared.
    pub cleared: u64,
}

/// An entry names a task or a candidate that the plan does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("log entry {0} does not fit the mission's plan")]
pub struct ForeignEntry(pub u64);

impl Progress {
    /// The state before anything has happened.
    pub fn new(mission: &Mission) -> Self {
        let tasks =
            mission.plan().tasks.iter().map(|task| TaskProgress::new(task.candidates.len())).collect();
        Self { tasks, ..Self::default() }
    }

    /// Takes in the next entry.
    pub fn apply(&mut self, entry: &Entry) -> Result<(), ForeignEntry> {
        self.try_apply(entry).ok_or(ForeignEntry(entry.seq))
    }

    fn try_apply(&mut self, entry: &Entry) -> Option<()> {
        self.cleared += u64::from(matches!(entry.event, Event::Cleared { .. }));
        match &entry.event {
            Event::Admitted { .. } | Event::Lost => {}
            Event::Funded { fee_bps } => {
                (self.funded, self.fee_bps, self.reconciled) = (true, *fee_bps, false);
            }
            Event::Unfunded => (self.funded, self.reconciled) = (false, false),
            Event::Adopted { anchor } => self.adopted = Some(*anchor),
            Event::Reconciled { .. } => self.reconciled = true,
            Event::Ended => self.ended = true,
            Event::Settled { tasks, checkpoint } => {
                self.gas += checkpoint.map_or(0, |inclusion| inclusion.gas);
                self.set_settled(tasks, true)?;
            }
            Event::Unsettled { tasks } => self.set_settled(tasks, false)?,
            Event::Cleared { task, .. }
            | Event::Refused { task, .. }
            | Event::Barred { task, .. }
            | Event::AttemptFailed { task, .. }
            | Event::Quarantined { task, .. }
            | Event::Delivered { task, .. }
            | Event::Held { task, .. }
            | Event::Released { task }
            | Event::Verified { task, .. }
            | Event::Stopped { task, .. } => self.tasks.get_mut(*task as usize)?.apply(entry)?,
        }
        Some(())
    }

    fn set_settled(&mut self, tasks: &[u32], settled: bool) -> Option<()> {
        self.reconciled = false;
        for &task in tasks {
            let task = self.tasks.get_mut(task as usize)?;
            self.settled = self.settled + u32::from(settled) - u32::from(task.settled);
            task.settled = settled;
        }
        Some(())
    }

    /// One task's progress.
    pub fn task(&self, index: u32) -> Option<&TaskProgress> {
        self.tasks.get(index as usize)
    }

    /// Whether every task that `index` waits for has a verified result.
    pub fn is_ready(&self, mission: &Mission, index: u32) -> bool {
        let done = |&before: &u32| self.task(before).is_some_and(TaskProgress::has_result);
        self.funded && mission.task(index).is_some_and(|task| task.after.iter().all(done))
    }

    /// The state of each task, in the plan's order.
    pub fn states<'a>(&'a self, mission: &'a Mission) -> impl Iterator<Item = TaskState> + 'a {
        (0..).zip(&self.tasks).map(|(index, task)| task.state(self.is_ready(mission, index)))
    }

    /// Where the mission stands. An ended one is named after the gravest end among its tasks.
    pub fn status(&self, mission: &Mission) -> MissionStatus {
        let any = |end| self.tasks.iter().any(|task| task.end() == Some(end));
        // A reorg can open a task of an ended mission again.
        if !self.ended || self.tasks.iter().any(TaskProgress::is_open) {
            let open = || (0..).zip(&self.tasks).filter(|(_, task)| task.is_open());
            let moving =
                open().any(|(index, task)| !task.waits_for_person() && self.is_ready(mission, index));
            return match (self.funded, open().any(|(_, task)| task.waits_for_person())) {
                (false, _) => MissionStatus::Unfunded,
                (true, true) if !moving => MissionStatus::Waiting,
                (true, _) => MissionStatus::Running,
            };
        }
        match () {
            () if self.tasks.iter().all(|task| task.settled) => MissionStatus::Completed,
            () if any(End::Refused) => MissionStatus::Refused,
            () if any(End::Frozen) => MissionStatus::Frozen,
            () if any(End::Failed) => MissionStatus::Failed,
            () => MissionStatus::Cancelled,
        }
    }
}
