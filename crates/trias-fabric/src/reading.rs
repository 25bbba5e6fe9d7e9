//! Several questions about one mission, for the price of reading its log once.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
};

use trias_protocol::{Awaiting, Json, Mission, MissionId};

use crate::{Fabric, Report, Result, log::Log};

/// A mission's log, checked against its hashes. It moves on only if this node runs the mission, so it is
/// not for keeping.
#[derive(Debug)]
pub struct Reading(Arc<Log>);

impl Fabric {
    /// Reads a mission's log.
    pub async fn read(&self, id: MissionId) -> Result<Reading> {
        self.0.log(id).await.map(Reading)
    }
}

impl Reading {
    /// The plan.
    pub fn mission(&self) -> &Mission {
        &self.0.mission
    }

    /// Where the mission stands.
    pub fn report(&self) -> Report {
        self.0.read(|state| Report::new(self.mission(), &state.progress))
    }

    /// A task's verified output, or the one that waits for its reviewer.
    pub async fn output(&self, task: u32) -> Result<Option<Json>> {
        let delivered = self.0.read(|state| {
            let task = state.progress.task(task)?;
            let in_review = task.hold.as_ref().is_some_and(|hold| hold.on == Awaiting::Review);
            task.result().or_else(|| task.first_delivered().filter(|_| in_review).map(|(_, d)| d)).copied()
        });
        let Some(delivered) = delivered else { return Ok(None) };
        self.0.output(&delivered).await.map(Some)
    }

    /// The output of each paid task that no other task waits for, by the task's id.
    pub async fn results(&self) -> Result<BTreeMap<String, Json>> {
        let tasks = &self.mission().plan().tasks;
        let awaited: HashSet<u32> = tasks.iter().flat_map(|task| &task.after).copied().collect();
        let mut results = BTreeMap::new();
        for (index, task) in (0..).zip(tasks) {
            let is_paid = self.0.read(|state| state.progress.task(index).is_some_and(|task| task.settled));
            if is_paid && !awaited.contains(&index) {
                results.extend(self.output(index).await?.map(|output| (task.id.clone(), output)));
            }
        }
        Ok(results)
    }
}
