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
    Ok(Admission { mission: Arc::new(mission), approval, by_contract, at_ms })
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
        let refusal = |text: &str| parse(MissionId(B256::ZERO), domain, text.into()).unwrap_err();
        assert!(refusal(r#"{"seq":0,"version":2}"#).to_string().ends_with("upgrade Trias"));
        for damaged in [r#"{"seq":0,"version":1}"#, r#"{"seq":0,"at_ms":0,"event":"ended"}"#] {
            assert!(matches!(refusal(damaged), FabricError::Diverged(_)));
        }
    }
}
