//! What the fabric tells those who watch it.

use std::sync::Arc;

use tokio::sync::broadcast;
use trias_protocol::{Entry, Mission, MissionId};

use crate::{Difference, Divergence, Freeze};

/// How far a listener may fall behind. Past that it misses notices; the log misses nothing.
const BACKLOG: usize = 4096;

/// Something that has happened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// An entry of a mission's log is durable.
    Entry {
        /// The mission.
        mission: Arc<Mission>,
        /// The entry.
        entry: Arc<Entry>,
    },
    /// A freeze was made, reached the chain, or was ruled on.
    Freeze(Freeze),
    /// A mission's log differed from the chain, and was brought in line.
    Reconciled {
        /// The mission.
        mission: MissionId,
        /// What differed.
        differences: Arc<[Difference]>,
    },
    /// A mission's log and the chain contradict each other.
    Diverged(Divergence),
    /// Something needs an eye, and the node carries on.
    Trouble {
        /// The mission that it concerns, if it is only one.
        mission: Option<MissionId>,
        /// What is wrong.
        message: String,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Notices(broadcast::Sender<Notice>);

impl Notices {
    pub(crate) fn new() -> Self {
        Self(broadcast::Sender::new(BACKLOG))
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Notice> {
        self.0.subscribe()
    }

    pub(crate) fn send(&self, notice: Notice) {
        // It is no fault that nobody listens.
        let _ = self.0.send(notice);
    }

    pub(crate) fn trouble(&self, mission: Option<MissionId>, message: String) {
        tracing::warn!("{message}");
        self.send(Notice::Trouble { mission, message });
    }
}
