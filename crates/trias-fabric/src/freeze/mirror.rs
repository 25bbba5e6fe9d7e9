//! The set of freezes. It answers from memory, so a freeze holds whether or not the chain is in reach.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use alloy_primitives::B256;
use parking_lot::RwLock;
use tokio::sync::watch;
use trias_chain::{CaseStatus, Event};
use trias_protocol::{MissionId, Scope};
use trias_store::{Kind, Store};

use super::{Freeze, Origin};
use crate::{FabricError, Notice, Result, bells::Bells, clock, error::to_json, notice::Notices};

#[derive(Clone, Debug)]
pub(crate) struct Mirror(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    cases: RwLock<Cases>,
    changed: watch::Sender<()>,
    /// Held while saving, so that an older version of a freeze never overwrites a newer one.
    store: tokio::sync::Mutex<Store>,
    bells: Bells,
    notices: Notices,
}

#[derive(Debug, Default)]
struct Cases {
    /// Lifted freezes stay, since a reorg can bring them back.
    by_scope: HashMap<Scope, Vec<Freeze>>,
    unsaved: HashSet<B256>,
}

/// Proof that some scopes were not frozen when it was made. Only [`Mirror::permit`] makes one.
#[derive(Debug)]
pub(crate) struct Permit {
    mirror: Mirror,
    scopes: Vec<Scope>,
    changed: watch::Receiver<()>,
}

impl Permit {
    /// Ends as soon as one of its scopes is frozen.
    pub(crate) async fn revoked(&mut self) {
        while self.changed.changed().await.is_ok() && self.holds() {}
    }

    pub(crate) fn holds(&self) -> bool {
        let cases = self.mirror.0.cases.read();
        cases.active(&self.scopes).next().is_none()
    }
}

impl Cases {
    fn active<'a>(&'a self, scopes: &'a [Scope]) -> impl Iterator<Item = &'a Freeze> {
        scopes.iter().filter_map(|scope| self.by_scope.get(scope)).flatten().filter(|freeze| freeze.active)
    }
}

impl Mirror {
    pub(crate) async fn load(store: Store, bells: Bells, notices: Notices) -> Result<Self> {
        let mut cases = Cases::default();
        for (_, body) in store.list(Kind::Freeze, "").await? {
            let freeze: Freeze = serde_json::from_str(&body).map_err(FabricError::damaged("freeze"))?;
            cases.by_scope.entry(freeze.scope).or_default().push(freeze);
        }
        let (cases, changed) = (cases.into(), watch::Sender::default());
        Ok(Self(Arc::new(Inner { cases, changed, store: store.into(), bells, notices })))
    }

    /// Leave to work in `scopes`, or else the freeze that weighs most on `mission`.
    pub(crate) fn permit(
        &self,
        mission: MissionId,
        scopes: Vec<Scope>,
    ) -> std::result::Result<Permit, Box<Freeze>> {
        // Listening starts before the look, so that no freeze falls between the two.
        let changed = self.changes();
        let weight = |freeze: &&Freeze| (freeze.is_final_for(mission), freeze.upheld, freeze.binds_chain());
        let freeze = self.0.cases.read().active(&scopes).max_by_key(weight).cloned();
        match freeze {
            Some(freeze) => Err(Box::new(freeze)),
            None => Ok(Permit { mirror: self.clone(), scopes, changed }),
        }
    }

    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.0.changed.subscribe()
    }

    /// The freezes that `keep` picks, oldest first.
    pub(crate) fn list(&self, keep: impl Fn(&Freeze) -> bool) -> Vec<Freeze> {
        let cases = self.0.cases.read();
        let mut freezes: Vec<_> = cases.by_scope.values().flatten().filter(|f| keep(f)).cloned().collect();
        freezes.sort_by_key(|freeze| (freeze.at_ms, freeze.case));
        freezes
    }

    /// Stops work at once, and returns when that is durable. A repeat gives the freeze that stands.
    pub(crate) async fn freeze(&self, scope: Scope, origin: Origin, reason: &str) -> Result<Freeze> {
        let freeze = {
            let Cases { by_scope, unsaved } = &mut *self.0.cases.write();
            let freezes = by_scope.entry(scope).or_default();
            let repeats = |freeze: &&Freeze| {
                let same_cause = origin != Origin::Operator || freeze.reason.as_deref() == Some(reason);
                freeze.lifted.is_none() && freeze.origin == origin && same_cause
            };
            freezes.iter().find(repeats).cloned().unwrap_or_else(|| {
                let freeze = Freeze::local(scope, origin, reason, clock::now_ms());
                unsaved.insert(freeze.case);
                freezes.push(freeze.clone());
                freeze
            })
        };
        self.announce();
        self.save().await?;
        Ok(freeze)
    }

    /// Takes in an event of `block`. Seeing one twice changes nothing.
    pub(crate) fn observe(&self, event: &Event, block: u64) {
        let (scope, evidence, status) = match *event {
            Event::Frozen { scope, evidence, .. } => (scope, evidence, CaseStatus::Open),
            Event::Ruled { scope, evidence, status, .. } => (scope, evidence, status),
            _ => return,
        };
        {
            let mut cases = self.0.cases.write();
            let freezes = cases.by_scope.entry(scope).or_default();
            if freezes.iter().all(|freeze| freeze.evidence != evidence) {
                freezes.push(Freeze::foreign(scope, evidence, clock::now_ms()));
            }
        }
        self.edit(|freeze| match status {
            _ if (freeze.scope, freeze.evidence) != (scope, evidence) => {}
            CaseStatus::Open => freeze.opened = Some(block),
            CaseStatus::Upheld => freeze.upheld = Some(block),
            CaseStatus::Lifted => freeze.lifted = Some(block),
        });
    }

    /// Forgets what blocks from `from` on have said. That never thaws: a lost case is opened again.
    pub(crate) fn rewind(&self, from: u64) {
        self.edit(|freeze| {
            for mark in [&mut freeze.opened, &mut freeze.upheld, &mut freeze.lifted] {
                mark.take_if(|block| *block >= from);
            }
            freeze.active |= freeze.lifted.is_none();
        });
    }

    /// Thaws what was lifted in blocks up to `confirmed`.
    pub(crate) fn confirm(&self, confirmed: u64) {
        self.edit(|freeze| freeze.active &= freeze.lifted.is_none_or(|block| block > confirmed));
    }

    fn edit(&self, change: impl Fn(&mut Freeze)) {
        let marks = |freeze: &Freeze| (freeze.opened, freeze.upheld, freeze.lifted, freeze.active);
        let mut changed = false;
        {
            let Cases { by_scope, unsaved } = &mut *self.0.cases.write();
            for freeze in by_scope.values_mut().flatten() {
                let before = marks(freeze);
                change(freeze);
                if marks(freeze) != before {
                    unsaved.insert(freeze.case);
                    changed = true;
                }
            }
        }
        if changed {
            self.announce();
        }
    }

    fn announce(&self) {
        self.0.changed.send_replace(());
        self.0.bells.ring_all();
    }

    /// Makes every change so far durable.
    pub(crate) async fn save(&self) -> Result<()> {
        let store = self.0.store.lock().await;
        let unsaved = self.0.cases.read().unsaved.clone();
        for freeze in self.list(|freeze| unsaved.contains(&freeze.case)) {
            store.put(Kind::Freeze, &freeze.case.to_string(), &to_json(&freeze)).await?;
            let Cases { by_scope, unsaved } = &mut *self.0.cases.write();
            // If it changed again meanwhile, whoever changed it saves it next.
            if by_scope.get(&freeze.scope).is_some_and(|freezes| freezes.contains(&freeze)) {
                unsaved.remove(&freeze.case);
            }
            self.0.notices.send(Notice::Freeze(freeze));
        }
        Ok(())
    }
}
