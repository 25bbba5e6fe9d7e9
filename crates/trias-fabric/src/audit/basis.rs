//! Builds again, from the file, the grounds that a verdict names.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::Arc,
};

use alloy_primitives::B256;
use trias_protocol::{Approved, Basis};

use crate::{Edition, authority::Grounds};

#[derive(Debug, Default)]
pub(super) struct Evidence {
    /// By the digest that the file gives for them. Only those that a verdict names are compiled.
    editions: HashMap<B256, String>,
    approvals: Vec<String>,
    /// For each edition, the history as of the mission that is being replayed. Missions come in the order
    /// of that history, so it only grows.
    floors: HashMap<B256, Arc<Grounds>>,
    last: Option<Arc<Grounds>>,
}

impl Evidence {
    pub(super) fn add_edition(&mut self, digest: B256, text: String) {
        self.editions.insert(digest, text);
    }

    pub(super) fn add_approval(&mut self, text: String) {
        self.approvals.push(text);
    }

    pub(super) fn approvals(&self) -> u64 {
        self.approvals.len() as u64
    }

    pub(super) fn approval(&self, number: u64) -> Option<Approved> {
        serde_json::from_str(self.approvals.get(usize::try_from(number).ok()?)?).ok()
    }

    /// The grounds of a verdict in the mission that has the place `number` in the history.
    pub(super) fn grounds(&mut self, basis: &Basis, number: u64) -> Result<Arc<Grounds>, String> {
        if basis.history <= number {
            return Err("its verdict rests on a history that lacks the mission's own approval".into());
        }
        let on_the_way = |last: &Arc<Grounds>| {
            last.basis(basis.at).institution == basis.institution && last.approvals() <= basis.history
        };
        let mut grounds = match self.last.take().filter(on_the_way) {
            Some(last) => last,
            None => self.floor(basis.institution, number + 1)?,
        };
        extend(&mut grounds, &self.approvals, basis.history)?;
        if self.last.insert(grounds.clone()).basis(basis.at) != *basis {
            let count = basis.history;
            return Err(format!("its verdict rests on other approvals than the first {count} in the file"));
        }
        Ok(grounds)
    }

    fn floor(&mut self, digest: B256, approvals: u64) -> Result<Arc<Grounds>, String> {
        let floor = match self.floors.entry(digest) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let fault = |what: &str| format!("its verdict rests on the institution {digest:#}, {what}");
                let text = self.editions.get(&digest).ok_or_else(|| fault("which is not in the file"))?;
                let edition = Edition::from_stored(text)
                    .map_err(|cause| fault(&format!("whose copy cannot be read: {cause}")))?;
                if edition.digest() != digest {
                    return Err(fault("whose copy in the file was changed"));
                }
                unknown.insert(Arc::new(Grounds::new(Arc::new(edition))))
            }
        };
        extend(floor, &self.approvals, approvals)?;
        Ok(floor.clone())
    }
}

fn extend(grounds: &mut Arc<Grounds>, approvals: &[String], length: u64) -> Result<(), String> {
    for number in grounds.approvals()..length {
        let text = usize::try_from(number).ok().and_then(|number| approvals.get(number));
        text.and_then(|text| Arc::make_mut(grounds).push(text).ok()).ok_or_else(|| {
            format!("its verdict rests on approval {number}, which is missing or unreadable")
        })?;
    }
    Ok(())
}
