//! Wakes running missions when something that they may be waiting for has changed.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::watch;
use trias_protocol::MissionId;

/// A ring carries no news: whoever hears it looks for itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bells(Arc<Mutex<HashMap<MissionId, watch::Sender<()>>>>);

/// Hears the rings for one mission. Rings that it has not yet heard count as one.
#[derive(Clone, Debug)]
pub(crate) struct Bell(watch::Receiver<()>);

impl Bells {
    pub(crate) fn listen(&self, mission: MissionId) -> Bell {
        Bell(self.0.lock().entry(mission).or_default().subscribe())
    }

    pub(crate) fn forget(&self, mission: MissionId) {
        self.0.lock().remove(&mission);
    }

    pub(crate) fn ring(&self, mission: MissionId) {
        if let Some(bell) = self.0.lock().get(&mission) {
            bell.send_replace(());
        }
    }

    pub(crate) fn ring_all(&self) {
        self.0.lock().values().for_each(|bell| bell.send_replace(()));
    }
}

impl Bell {
    pub(crate) async fn rung(&mut self) {
        if self.0.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
    }

    pub(crate) fn silence(&mut self) {
        self.0.mark_unchanged();
    }
}
