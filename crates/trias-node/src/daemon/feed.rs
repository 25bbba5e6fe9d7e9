//! The recent changes that the event stream replays.

use std::{collections::VecDeque, sync::Arc};

use alloy_primitives::B64;
use serde::Serialize;
use tokio::sync::watch;

/// How far back a stream can resume.
const BACKLOG: usize = 4096;

/// One event of the stream.
#[derive(Debug)]
pub(crate) struct Change {
    pub(crate) kind: &'static str,
    pub(crate) json: String,
}

#[derive(Debug)]
pub(crate) struct Feed {
    /// Tells this process's ids from those of an earlier one, or of another node.
    epoch: B64,
    ring: watch::Sender<Ring>,
}

#[derive(Debug, Default)]
pub(crate) struct Ring {
    /// The number of the newest change. The first has 1.
    pub(crate) newest: u64,
    changes: VecDeque<Arc<Change>>,
}

impl Ring {
    /// The change after number `seen`, or `Err` if that has been forgotten or never was.
    pub(crate) fn after(&self, seen: u64) -> Result<Option<Arc<Change>>, ()> {
        let behind = self.newest.checked_sub(seen).and_then(|behind| usize::try_from(behind).ok());
        let index = behind.and_then(|behind| self.changes.len().checked_sub(behind)).ok_or(())?;
        Ok(self.changes.get(index).cloned())
    }
}

impl Feed {
    pub(super) fn new() -> Self {
        Self { epoch: B64::random(), ring: watch::Sender::default() }
    }

    pub(super) fn publish(&self, kind: &'static str, data: impl Serialize) {
        let change = Arc::new(Change { kind, json: serde_json::json!(data).to_string() });
        self.ring.send_modify(|ring| {
            if ring.changes.len() == BACKLOG {
                ring.changes.pop_front();
            }
            ring.changes.push_back(change);
            ring.newest += 1;
        });
    }

    pub(crate) fn subscribe(&self) -> watch::Receiver<Ring> {
        self.ring.subscribe()
    }

    pub(crate) fn id(&self, number: u64) -> String {
        format!("{:x}-{number}", self.epoch)
    }

    /// The number in an id that this process gave.
    pub(crate) fn number(&self, id: &str) -> Option<u64> {
        id.strip_prefix(&format!("{:x}-", self.epoch))?.parse().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resumes_only_where_nothing_would_be_missed() {
        let feed = Feed::new();
        (1..=BACKLOG + 2).for_each(|number| feed.publish("mission", number));
        let ring = feed.subscribe();
        let ring = ring.borrow();
        assert!(ring.after(1).is_err());
        assert_eq!(ring.after(2).unwrap().unwrap().json, "3");
        assert!(ring.after(ring.newest).unwrap().is_none());
        assert!(ring.after(ring.newest + 1).is_err());
        assert_eq!(feed.number(&feed.id(7)), Some(7));
        assert_eq!(Feed::new().number(&feed.id(7)), None);
    }
}
