//! What the users of one connection have seen of the chain, by which a node that lags is told apart.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{sync::watch, time::Instant};

/// How long a head below our last inclusion is put down to a lagging node rather than a reorg.
const LAG_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Debug, Default)]
pub(super) struct Sightings {
    pub(super) changes: watch::Sender<()>,
    /// The highest head, and since when the endpoint in use has not passed it.
    head: Mutex<Option<(u64, Instant)>>,
    /// The highest block with a transaction of ours, and when that was seen.
    inclusion: Mutex<Option<(u64, Instant)>>,
}

impl Sightings {
    pub(super) fn new(changes: watch::Sender<()>) -> Arc<Self> {
        Arc::new(Self { changes, ..Self::default() })
    }

    /// Notes a head. True once in each `patience` for which none was higher than those before it.
    pub(super) fn has_stalled(&self, head: Option<u64>, patience: Duration) -> bool {
        let (head, now) = (head.unwrap_or(0), Instant::now());
        let mut seen = self.head.lock();
        let (highest, since) = seen.get_or_insert((head, now));
        let stalled = head <= *highest && now - *since >= patience;
        if stalled || head > *highest {
            (*highest, *since) = (head.max(*highest), now);
        }
        stalled
    }

    pub(super) fn saw_inclusion(&self, block: u64) {
        if block >= self.floor() {
            *self.inclusion.lock() = Some((block, Instant::now()));
        }
        self.changes.send_replace(());
    }

    /// The lowest head that shows everything that was sent.
    pub(super) fn floor(&self) -> u64 {
        self.inclusion.lock().filter(|(_, seen)| seen.elapsed() < LAG_PATIENCE).map_or(0, |(block, _)| block)
    }
}
