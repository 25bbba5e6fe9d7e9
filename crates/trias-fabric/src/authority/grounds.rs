//! What a verdict rests on beside the plan: an edition of the institution, and the approvals so far.

use std::sync::Arc;

use alloy_primitives::B256;
use parking_lot::RwLock;
use trias_authority::{History, PastApproval};
use trias_input::Timestamp;
use trias_protocol::{Approved, Basis, Entry};
use trias_store::{Kind, Store};

use super::Edition;
use crate::{FabricError, Result, error::to_json};

const PAGE: u32 = 1024;

#[derive(Clone, Debug)]
pub(crate) struct Grounds {
    pub(super) edition: Arc<Edition>,
    pub(super) history: History,
    approvals: u64,
    hash: B256,
}

impl Grounds {
    pub(crate) fn new(edition: Arc<Edition>) -> Self {
        Self { edition, history: History::default(), approvals: 0, hash: B256::ZERO }
    }

    /// The length of the history, which is the next mission's place in it.
    pub(crate) fn approvals(&self) -> u64 {
        self.approvals
    }

    /// Lets an approval weigh on checks, without giving it a place in the history.
    pub(crate) fn count(&mut self, approved: &Approved) {
        let mut past = PastApproval::new(&approved.approver, approved.at);
        past.proposer = Some(approved.proposer.clone());
        past.usd = Some(approved.usd.clone());
        past.mandate.clone_from(&approved.mandate);
        self.history.push(self.edition.institution(), &approved.mission.to_string(), &past);
    }

    /// Takes in the next entry of the history, as it is stored.
    pub(crate) fn push(&mut self, text: &str) -> Result<()> {
        let approved: Approved = serde_json::from_str(text).map_err(FabricError::damaged("approval"))?;
        if !approved.refused {
            self.count(&approved);
        }
        self.approvals += 1;
        self.hash = Entry::hash(self.hash, text);
        Ok(())
    }

    pub(crate) fn basis(&self, at: Timestamp) -> Basis {
        Basis { at, institution: self.edition.digest(), history: self.approvals, history_hash: self.hash }
    }
}

/// Keeps the current [`Grounds`], and stores each edition before a verdict can rest on it.
#[derive(Debug)]
pub(crate) struct Archive {
    store: Store,
    current: RwLock<Option<Arc<Grounds>>>,
    loading: tokio::sync::Mutex<()>,
}

impl Archive {
    pub(crate) fn new(store: Store) -> Self {
        Self { store, current: RwLock::default(), loading: tokio::sync::Mutex::default() }
    }

    /// The grounds for `edition`, with at least the first `approvals` entries of the history.
    pub(crate) async fn grounds(&self, edition: &Arc<Edition>, approvals: u64) -> Result<Arc<Grounds>> {
        let known = || self.current.read().clone().filter(|known| known.edition.digest() == edition.digest());
        if let Some(grounds) = known().filter(|known| known.approvals >= approvals) {
            return Ok(grounds);
        }
        let _loading = self.loading.lock().await;
        let mut grounds = match known() {
            Some(grounds) if grounds.approvals >= approvals => return Ok(grounds),
            Some(grounds) => grounds,
            None => {
                let (digest, stored) = (edition.digest().to_string(), to_json(&edition.to_stored()));
                self.store.put(Kind::Institution, &digest, &stored).await?;
                Arc::new(Grounds::new(edition.clone()))
            }
        };
        loop {
            let page = self.store.approvals(grounds.approvals, PAGE).await?;
            page.iter().try_for_each(|text| Arc::make_mut(&mut grounds).push(text))?;
            if page.len() < PAGE as usize {
                return Ok(self.current.write().insert(grounds).clone());
            }
        }
    }

    /// The grounds for `edition`, with the whole history that the store has now.
    pub(crate) async fn latest(&self, edition: &Arc<Edition>) -> Result<Arc<Grounds>> {
        self.grounds(edition, u64::MAX).await
    }
}
