//! The first entry of a log. Its plan can be large, so all readers of a mission share one copy.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use alloy_primitives::B256;
use parking_lot::Mutex;
use serde::Deserialize;
use trias_protocol::{Approval, Domain, Entry, Event, LOG_VERSION, Mission, MissionId};
use trias_store::MissionRow;

use crate::{Divergence, Fabric, FabricError, Result, fabric::Core, log::checked};

/// A signed plan, as the node took it.
#[derive(Debug)]
pub(crate) struct Admission<M = Arc<Mission>> {
    pub(crate) mission: M,
    pub(crate) approval: Approval,
    pub(crate) by_contract: bool,
    pub(crate) at_ms: i64,
    /// The hash of the entry.
    pub(crate) hash: B256,
}

impl<M> Admission<M> {
    fn of<N>(&self, mission: N) -> Admission<N> {
        let Self { by_contract, at_ms, hash, .. } = *self;
        Admission { mission, approval: self.approval.clone(), by_contract, at_ms, hash }
    }
}

/// Whether the stored text of a plan that somebody already holds is checked once more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recheck {
    /// For a reconciliation, which must find an edit of the store.
    Text,
    /// Enough to run or show a mission: the plan in memory was checked when it was read. The store's
    /// driver would copy the text several times on its way here.
    HashOnly,
}

/// Locked while its entry is read, so that readers who come together do not each parse a copy.
type Slot = tokio::sync::Mutex<Option<Admission<Weak<Mission>>>>;

/// The admissions whose plans somebody still holds, or is reading.
#[derive(Debug, Default)]
pub(crate) struct Admissions(Mutex<HashMap<MissionId, Arc<Slot>>>);

impl Admissions {
    fn slot(&self, id: MissionId) -> Arc<Slot> {
        let mut slots = self.0.lock();
        if !slots.contains_key(&id) {
            let is_held =
                |slot: &mut Slot| slot.get_mut().as_ref().is_some_and(|it| it.mission.strong_count() > 0);
            slots.retain(|_, slot| Arc::get_mut(slot).is_none_or(is_held));
        }
        slots.entry(id).or_default().clone()
    }
}

impl Core {
    /// Reads the first entry of a mission's log.
    pub(crate) async fn admission(&self, row: &MissionRow, recheck: Recheck) -> Result<Admission> {
        let id: MissionId = row.id.parse().map_err(|_| FabricError::Damaged("mission has no id".into()))?;
        let slot = self.admissions.slot(id);
        let mut slot = slot.lock().await;
        let held = || slot.as_ref().and_then(|it| Some(it.of(it.mission.upgrade()?)));
        if recheck == Recheck::HashOnly
            && let Some(held) = held()
            && self.store.entry_hash(row.number, 0).await?.is_some_and(|hash| hash.parse() == Ok(held.hash))
        {
            return Ok(held);
        }
        let first = self.store.entries(row.number, 0, 1).await?.pop();
        let (text, hash) = checked(first, 0, id.0).map_err(|found| Divergence::of_entry(id, 0, found))?;
        if let Some(held) = held().filter(|held| held.hash == hash) {
            return Ok(held);
        }
        let admission = parse(id, self.contracts.domain(), text, hash)?;
        *slot = Some(admission.of(Arc::downgrade(&admission.mission)));
        Ok(admission)
    }
}

impl Fabric {
    /// A mission's plan, and when it was admitted, for one who folds the rest of its log by itself.
    pub async fn admitted(&self, row: &MissionRow) -> Result<(Arc<Mission>, i64)> {
        let Admission { mission, at_ms, .. } = self.0.admission(row, Recheck::HashOnly).await?;
        Ok((mission, at_ms))
    }
}

fn parse(id: MissionId, domain: Domain, text: String, hash: B256) -> Result<Admission> {
    let broken = |found: String| FabricError::from(Divergence::of_entry(id, 0, found));
    let refuse = |found| other_format(id, &text).unwrap_or_else(|| broken(found));
    let entry = Entry::parse(&text).map_err(|error| refuse(format!("it is unreadable: {error}")))?;
    let Entry {
        seq: 0,
        at_ms,
        event: Event::Admitted { version: LOG_VERSION, plan, approval, by_contract, .. },
    } = entry
    else {
        return Err(refuse("it does not admit a plan".into()));
    };
    drop(text);
    let mission = Mission::new(plan, domain).map_err(|error| broken(error.to_string()))?;
    if mission.id() != id {
        return Err(broken(format!("its plan is that of mission {}", mission.id())));
    }
    Ok(Admission { mission: Arc::new(mission), approval, by_contract, at_ms, hash })
}

/// A log of another format is refused for its version, and not for whatever that spells differently.
fn other_format(id: MissionId, text: &str) -> Option<FabricError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let Versioned { version } = serde_json::from_str(text).ok()?;
    (version != LOG_VERSION).then(|| {
        FabricError::Invalid(format!(
            "the log of {id} has format {version}, and this Trias reads {LOG_VERSION}; upgrade Trias"
        ))
    })
}

#[cfg(test)]
mod tests {
    use alloy_primitives::Address;

    use super::*;

    #[test]
    fn a_later_format_asks_for_an_upgrade_and_other_damage_is_a_divergence() {
        let domain = Domain { chain_id: 1, collaboration: Address::ZERO };
        let refusal = |text: &str| parse(MissionId(B256::ZERO), domain, text.into(), B256::ZERO).unwrap_err();
        assert!(refusal(r#"{"seq":0,"version":2}"#).to_string().ends_with("upgrade Trias"));
        for damaged in [r#"{"seq":0,"version":1}"#, r#"{"seq":0,"at_ms":0,"event":"ended"}"#] {
            assert!(matches!(refusal(damaged), FabricError::Diverged(_)));
        }
    }
}
