//! The value of the work that has been begun and that the chain has not yet settled.

use std::collections::HashMap;

use parking_lot::Mutex;
use trias_protocol::MissionId;

#[derive(Debug, Default)]
pub(crate) struct Exposure(Mutex<Inner>);

#[derive(Debug, Default)]
struct Inner {
    tasks: HashMap<(MissionId, u32), u128>,
    total: u128,
}

impl Exposure {
    /// Counts a task, once however often it is tried, unless that would take the total past `limit`.
    pub(crate) fn reserve(&self, mission: MissionId, task: u32, value: u128, limit: u128) -> bool {
        let mut inner = self.0.lock();
        if !inner.tasks.contains_key(&(mission, task)) {
            let total = inner.total.saturating_add(value);
            if total > limit {
                return false;
            }
            inner.total = total;
            inner.tasks.insert((mission, task), value);
        }
        true
    }

    pub(crate) fn total(&self) -> u128 {
        self.0.lock().total
    }

    pub(crate) fn release(&self, mission: MissionId, task: u32) {
        let mut inner = self.0.lock();
        if let Some(value) = inner.tasks.remove(&(mission, task)) {
            inner.total = inner.total.saturating_sub(value);
        }
    }
}
