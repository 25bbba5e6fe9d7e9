//! The set of freezes. It answers from memory, so a freeze holds whether or not the chain is in reach.

use parking_lot::RwLock;
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};
use tokio::sync::watch;
use trias_chain::{CaseStatus, Event};
use trias_protocol::{MissionId, Scope};
use trias_store::{Kind, Signal, Store};

use super::{Freeze, Origin};
use crate::{FabricError, Notice, Result, bells::Bells, clock, error::to_json, notice::Notices};

#[derive(Clone, Debug)]
pub(crate) struct Mirror(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    cases: RwLock<Cases>,
    changed: watch::Sender<Changes>,
    /// So that many tasks that find a freeze missing at once read the store once.
    levelling: tokio::sync::Mutex<()>,
    store: Store,
    bells: Bells,
    notices: Notices,
}

#[derive(Debug, Default)]
struct Cases {
    /// Lifted freezes stay, since a reorg can bring them back.
    by_scope: HashMap<Scope, Vec<Freeze>>,
    /// How many of the store's freezes are among them.
    stored: u64,
    /// The newest block that is sure enough for a ruling in it to count.
    confirmed: u64,
}

/// How often any freeze has changed, and that count at the last change in each scope.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    count: u64,
    latest: HashMap<Scope, u64>,
}

/// A moment in the mirror's history.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark(u64);

/// Proof that some scopes were not frozen when it was made. Only [`Mirror::permit`] makes one.
#[derive(Debug)]
pub(crate) struct Permit {
    mirror: Mirror,
    scopes: Vec<Scope>,
    changed: watch::Receiver<Changes>,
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
    /// `seen` are the cases that the chain had shown up to where the follower resumes.
    pub(crate) async fn load(
        store: Store,
        seen: Vec<Freeze>,
        bells: Bells,
        notices: Notices,
    ) -> Result<Self> {
        let mut cases = Cases::default();
        for freeze in seen {
            cases.by_scope.entry(freeze.scope).or_default().push(freeze);
        }
        let mirror = Self(Arc::new(Inner {
            cases: cases.into(),
            changed: watch::Sender::default(),
            levelling: tokio::sync::Mutex::default(),
            store,
            bells,
            notices,
        }));
        mirror.reload().await?;
        Ok(mirror)
    }

    /// Leave to work in `scopes`, or else the freeze that weighs most on `mission`.
    pub(crate) fn permit(
        &self,
        mission: MissionId,
        scopes: Vec<Scope>,
    ) -> std::result::Result<Permit, Box<Freeze>> {
        // Listening starts before the look, so that no freeze falls between the two.
        let changed = self.changes();
        let weight = |freeze: &Freeze| (freeze.is_final_for(mission), freeze.upheld, freeze.binds_chain());
        let cases = self.0.cases.read();
        // An upheld case ends tasks for good, so it counts only once a reorg is unlikely to undo it.
        let sure =
            |it: &Freeze| Freeze { upheld: it.upheld.filter(|at| *at <= cases.confirmed), ..it.clone() };
        let freeze = cases.active(&scopes).map(sure).max_by_key(weight);
        match freeze {
            Some(freeze) => Err(Box::new(freeze)),
            None => Ok(Permit { mirror: self.clone(), scopes, changed }),
        }
    }

    pub(crate) fn changes(&self) -> watch::Receiver<Changes> {
        self.0.changed.subscribe()
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark(self.0.changed.borrow().count)
    }

    /// Ends once a freeze in one of `scopes` has changed since `mark`.
    pub(crate) async fn changed_since(&self, Mark(mark): Mark, scopes: &HashSet<Scope>) {
        let is_newer = |changes: &Changes| {
            changes.count > mark && scopes.iter().any(|scope| changes.latest.get(scope) > Some(&mark))
        };
        // The sender lives as long as `self`.
        let _ = self.changes().wait_for(is_newer).await;
    }

    /// The freezes that `keep` picks, oldest first.
    pub(crate) fn list(&self, keep: impl Fn(&Freeze) -> bool) -> Vec<Freeze> {
        let cases = self.0.cases.read();
        let mut freezes: Vec<_> = cases.by_scope.values().flatten().filter(|f| keep(f)).cloned().collect();
        freezes.sort_by_key(|freeze| (freeze.at_ms, freeze.case));
        freezes
    }

    /// Stops work at once, and returns when that is durable and so binds every node on the store. A repeat
    /// gives the freeze that stands.
    pub(crate) async fn freeze(&self, scope: Scope, origin: Origin, reason: &str) -> Result<Freeze> {
        let (freeze, is_new) = {
            let mut cases = self.0.cases.write();
            let freezes = cases.by_scope.entry(scope).or_default();
            let repeats = |freeze: &&Freeze| {
                let same_cause = origin != Origin::Operator || freeze.reason.as_deref() == Some(reason);
                freeze.lifted.is_none() && freeze.origin == origin && same_cause
            };
            if let Some(known) = freezes.iter().find(repeats) {
                (known.clone(), false)
            } else {
                let freeze = Freeze::local(scope, origin, reason, clock::now_ms());
                freezes.push(freeze.clone());
                (freeze, true)
            }
        };
        self.announce(is_new.then(|| freeze.clone()));
        // Also for a repeat, since the first write may have failed or still be under way.
        let made = Freeze { opened: None, upheld: None, ..freeze.clone() };
        self.0.store.put(Kind::Freeze, &made.case.to_string(), &to_json(&made)).await?;
        self.0.store.signal(&Signal::Freeze).await;
        Ok(freeze)
    }

    /// Takes in the freezes of other nodes, if the store's `count` of freezes shows that some are missing.
    pub(crate) async fn level_with(&self, count: u64) -> Result<()> {
        let is_level = || !self.0.store.is_shared() || self.0.cases.read().stored >= count;
        if is_level() {
            return Ok(());
        }
        let _levelling = self.0.levelling.lock().await;
        if is_level() { Ok(()) } else { self.reload().await }
    }

    /// Takes in every freeze that any node has made.
    pub(crate) async fn reload(&self) -> Result<()> {
        let stored = self.0.store.list(Kind::Freeze, "").await?;
        if self.0.cases.read().stored >= stored.len() as u64 {
            return Ok(());
        }
        let made =
            stored.iter().map(|(_, body)| serde_json::from_str(body).map_err(FabricError::damaged("freeze")));
        let made: Vec<Freeze> = made.collect::<Result<_>>()?;
        let mut new = Vec::new();
        let mut cases = self.0.cases.write();
        cases.stored = cases.stored.max(made.len() as u64);
        for made in made {
            let freezes = cases.by_scope.entry(made.scope).or_default();
            if let Some(known) = freezes.iter_mut().find(|known| known.case == made.case) {
                // The chain may have told of it first, and the chain knows no reason.
                (known.origin, known.reason, known.at_ms) = (made.origin, made.reason, made.at_ms);
            } else {
                freezes.push(made.clone());
                new.push(made);
            }
        }
        // Under the lock, so that whoever finds the count level also finds its permit told.
        self.announce(new);
        Ok(())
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

    /// Lets the rulings in blocks up to `confirmed` take effect.
    pub(crate) fn confirm(&self, confirmed: u64) {
        let before = std::mem::replace(&mut self.0.cases.write().confirmed, confirmed);
        if !self
            .list(|freeze| freeze.upheld.is_some_and(|block| before < block && block <= confirmed))
            .is_empty()
        {
            self.0.bells.ring_all();
        }
        self.edit(|freeze| freeze.active &= freeze.lifted.is_none_or(|block| block > confirmed));
    }

    fn edit(&self, change: impl Fn(&mut Freeze)) {
        let marks = |freeze: &Freeze| (freeze.opened, freeze.upheld, freeze.lifted, freeze.active);
        let mut changed = Vec::new();
        for freeze in self.0.cases.write().by_scope.values_mut().flatten() {
            let before = marks(freeze);
            change(freeze);
            if marks(freeze) != before {
                changed.push(freeze.clone());
            }
        }
        self.announce(changed);
    }

    fn announce(&self, changed: impl IntoIterator<Item = Freeze>) {
        for freeze in changed {
            self.0.changed.send_modify(|changes| {
                changes.count += 1;
                changes.latest.insert(freeze.scope, changes.count);
            });
            match freeze.scope {
                Scope::Mission(mission) | Scope::Task(mission, _) => self.0.bells.ring(mission),
                Scope::Everything | Scope::Agent(_) | Scope::Service(_) => self.0.bells.ring_all(),
            }
            self.0.notices.send(Notice::Freeze(freeze));
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[tokio::test]
    async fn only_a_later_freeze_in_the_same_scope_interrupts_a_checkpoint() {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::sqlite(&dir.path().join("trias.db")).await.unwrap();
        let mirror = Mirror::load(store, Vec::new(), Bells::default(), Notices::new()).await.unwrap();
        let task = |index| Scope::Task(MissionId([1; 32].into()), index);
        let freeze = async |index| mirror.freeze(task(index), Origin::Operator, "doubtful").await.unwrap();
        freeze(0).await;

        let (mark, batch) = (mirror.mark(), HashSet::from([task(0), task(1)]));
        freeze(2).await;
        assert_eq!(mirror.changed_since(mark, &batch).now_or_never(), None);
        freeze(1).await;
        assert_eq!(mirror.changed_since(mark, &batch).now_or_never(), Some(()));
    }
}
