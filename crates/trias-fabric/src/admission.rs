//! The first entry of a log. Its plan can be large, so all readers of a mission share one copy.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use alloy_primitives::B256;
use parking_lot::Mutex;
use serde::Deserialize;
use trias_protocol::{Approval, Domain, Entry, Event, LOG_VERSION, Mission, MissionId};

use crate::{Divergence, Fabric, FabricError, Result};

/// A signed plan, as the node took it.
#[derive(Debug)]
pub(crate) struct Admission<M = Arc<Mission>> {
    pub(crate) mission: M,
    pub(crate) approval: Approval,
    pub(crate) by_contract: bool,
    pub(crate) at_ms: i64,
}

impl<M> Admission<M> {
    fn of<N>(&self, mission: N) -> Admission<N> {
        Admission {
            mission,
            approval: self.approval.clone(),
            by_contract: self.by_contract,
            at_ms: self.at_ms,
        }
    }
}

/// The admissions whose plans somebody still holds, by the hash of their entry.
#[derive(Debug, Default)]
pub(crate) struct Admissions(Mutex<HashMap<B256, Admission<Weak<Mission>>>>);

impl Admissions {
    /// Reads the first entry of the log of `id`, whose `text` is known to have `hash`.
    pub(crate) fn read(&self, id: MissionId, domain: Domain, text: String, hash: B256) -> Result<Admission> {
        if let Some(held) = self.0.lock().get(&hash)
            && let Some(mission) = held.mission.upgrade()
        {
            return Ok(held.of(mission));
        }
        let admission = parse(id, domain, text)?;
        let mut held = self.0.lock();
        held.retain(|_, held| held.mission.strong_count() > 0);
        held.insert(hash, admission.of(Arc::downgrade(&admission.mission)));
        Ok(admission)
    }
}

impl Fabric {
    /// The plan in the first entry of a mission's log, and when it was admitted, for one who folds the log
    /// by itself.
    pub fn admitted(&self, id: MissionId, first_entry: String) -> Result<(Arc<Mission>, i64)> {
        let hash = Entry::hash(id.0, &first_entry);
        let Admission { mission, at_ms, .. } =
            self.0.admissions.read(id, self.0.contracts.domain(), first_entry, hash)?;
        Ok((mission, at_ms))
    }
}

fn parse(id: MissionId, domain: Domain, text: String) -> Result<Admission> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let broken = |found: String| FabricError::from(Divergence::of_entry(id, 0, found));
    // Before the rest, which a later format may spell differently.
    if let Ok(Versioned { version }) = serde_json::from_str(&text)
        && version != LOG_VERSION
    {
        return Err(FabricError::Invalid(format!(
            "the log of {id} has format {version}, and this Trias reads {LOG_VERSION}; upgrade Trias"
        )));
    }
    let entry = Entry::parse(&text).map_err(|error| broken(format!("it is unreadable: {error}")))?;
    drop(text);
    let Entry { seq: 0, at_ms, event: Event::Admitted { plan, approval, by_contract, .. } } = entry else {
        return Err(broken("it does not admit a plan".into()));
    };
    let mission = Mission::new(plan, domain).map_err(|error| broken(error.to_string()))?;
    if mission.id() != id {
        return Err(broken(format!("its plan is that of mission {}", mission.id())));
    }
    Ok(Admission { mission: Arc::new(mission), approval, by_contract, at_ms })
}
