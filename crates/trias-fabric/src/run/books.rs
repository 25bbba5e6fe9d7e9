//! A mission's standing with the chain: reconciling it, keeping it up while tasks run, and closing it.
//!
//! Only the books settle or reconcile, one thing at a time, so neither ever sees the other half done.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use trias_chain::{ChainError, MissionRecord, MissionStatus, Settlement};
use trias_protocol::{Anchor, Checkpoint, Event, SignedResult, TaskProgress};
use trias_store::Kind;

use super::{RETRY_AFTER, Run, inquiry::Agreement};
use crate::{
    Difference, FabricError, Notice, Origin, Result,
    chain::View,
    inbox,
    reconcile::{OnChain, compare},
};

#[derive(Debug)]
pub(super) struct Books {
    pub(super) run: Arc<Run>,
    /// The most results in a checkpoint. It shrinks when the chain finds one too large.
    pub(super) batch: usize,
    /// The tasks whose pay the contract has set aside, or given back to the sponsor.
    pub(super) set_aside: HashSet<u32>,
    /// The block of the last receipt. An older view would show its work as undone.
    pub(super) floor: u64,
    /// The tasks that sidecars have been given a claim to.
    pub(super) claimable: HashSet<u32>,
    /// The last full reconciliation. `None` while a transaction's fate is unknown.
    pub(super) agreed: Option<View>,
    /// For each transaction task, the first view that showed all before it as settled.
    pub(super) ripe: HashMap<u32, View>,
    record: Option<MissionRecord>,
    trouble: Option<String>,
}

fn is_finished(record: &MissionRecord) -> bool {
    matches!(record.status, MissionStatus::Finished | MissionStatus::Closed)
}

impl Books {
    pub(super) fn new(run: Arc<Run>) -> Self {
        let batch = run.core.settings.batch;
        let (set_aside, claimable, ripe) = Default::default();
        Self { run, batch, set_aside, floor: 0, claimable, agreed: None, ripe, record: None, trouble: None }
    }

    /// Settles and reconciles beside the running tasks. Trouble with the chain does not stop them here:
    /// their clearance decides how far they may go without it.
    pub(super) async fn keep_until(&mut self, idle: &CancellationToken) -> Result<()> {
        let run = self.run.clone();
        let mut bell = run.core.bells.listen(run.id());
        let mut next = Instant::now() + run.core.settings.checkpoint_every;
        loop {
            let due = tokio::select! {
                biased;
                () = idle.cancelled() => return Ok(()),
                () = run.batch_ready.notified(), if self.trouble.is_none() => true,
                () = sleep_until(next) => true,
                () = bell.rung() => false,
            };
            let kept = async {
                self.reconcile().await?;
                if due {
                    self.settle().await?;
                    self.transact().await?;
                    run.summarize().await?;
                    next = Instant::now() + run.core.settings.checkpoint_every;
                }
                Ok(())
            };
            match kept.await {
                Err(error @ FabricError::Chain(_)) => {
                    self.failed(&error).await?;
                    next = Instant::now() + RETRY_AFTER;
                }
                other => other?,
            }
        }
    }

    pub(super) async fn failed(&mut self, error: &FabricError) -> Result<()> {
        self.agreed = None;
        self.run.unsettled_since.lock().get_or_insert_with(Instant::now);
        let message = error.to_string();
        if self.trouble.as_ref() != Some(&message) {
            self.run.core.notices.trouble(Some(self.run.id()), message.clone());
        }
        self.trouble = Some(message);
        self.hand_over_pending().await
    }

    pub(super) fn recovered(&mut self) {
        self.trouble = None;
        if self.run.unsettled_since.lock().take().is_some() {
            self.run.core.bells.ring(self.run.id());
        }
    }

    /// Brings the log in line with the chain, and gives the view that they agree on.
    pub(super) async fn reconcile(&mut self) -> Result<View> {
        let askers = self.run.core.inquiries.take(self.run.id());
        if !askers.is_empty() {
            self.agreed = None;
        }
        let outcome = self.agree().await;
        for asker in askers {
            // It may have given up.
            let _ = asker.send(outcome.clone());
        }
        outcome.map(|(view, _)| view)
    }

    pub(super) async fn agree(&mut self) -> Result<Agreement> {
        let run = self.run.clone();
        let core = &run.core;
        run.heed_cancellation().await?;
        let mut view = core.watch.catch_up().await?;
        let in_doubt = self.agreed.is_none_or(|agreed| agreed.reorgs != view.reorgs);
        if in_doubt {
            // What the sender still holds must land first, or it would be sent a second time.
            core.sender.flush().await?;
            view = core.watch.catch_up().await?;
        }
        if view.block < self.floor {
            return Err(
                ChainError::Unavailable("the RPC does not show the last checkpoint yet".into()).into()
            );
        }
        let chain = core.contracts.at(view.hash);
        let record = chain.mission(run.id()).await?;
        let recent = self.agreed.is_some_and(|agreed| agreed.seen.elapsed() < core.settings.reconcile_every);
        let mut differences = Vec::new();
        if in_doubt || !recent || !self.explains(record.as_ref()) {
            let tasks = if record.is_some() { chain.settlements(run.id()).await? } else { Vec::new() };
            differences = self.adopt(&OnChain { record: record.clone(), tasks }).await?;
            self.agreed = Some(view);
        }
        match record.as_ref().map(|record| record.status) {
            None | Some(MissionStatus::Open) => {}
            Some(MissionStatus::Cancelled) => run.end("the sponsor cancelled the mission"),
            Some(MissionStatus::Expired) => run.end("the mission's deadline passed"),
            Some(MissionStatus::Finished | MissionStatus::Closed) => {
                run.end("the mission has ended on chain");
            }
        }
        self.record = record;
        if run.log.read(|state| state.pending.is_empty()) {
            self.recovered();
        }
        Ok((view, differences))
    }

    /// Whether the log accounts for the mission's record, which spares reading the state of every task.
    fn explains(&self, record: Option<&MissionRecord>) -> bool {
        self.run.log.read(|state| match record {
            None => !state.progress.funded,
            Some(record) => {
                let anchored = record.anchor.size == 0
                    || state.tree.root_at(record.anchor.size) == Some(record.anchor.root);
                state.progress.funded && anchored && state.progress.settled == record.settled_count
            }
        })
    }

    async fn adopt(&mut self, chain: &OnChain) -> Result<Vec<Difference>> {
        let (run, core) = (&self.run, &self.run.core);
        let found = run.log.read(|state| compare(run.mission(), state, chain))?;
        if found.lost > 0 || !found.events.is_empty() {
            run.log.append((0..found.lost).map(|_| Event::Lost).chain(found.events)).durable().await?;
            run.summarize().await?;
            core.bells.ring(run.id());
        }
        if !found.differences.is_empty() {
            let differences = found.differences.as_slice().into();
            core.notices.send(Notice::Reconciled { mission: run.id(), differences });
        }
        self.set_aside.clear();
        for (index, state) in (0..).zip(&chain.tasks) {
            match state {
                Settlement::Held | Settlement::Void => _ = self.set_aside.insert(index),
                Settlement::Settled => core.exposure.release(run.id(), index),
                Settlement::Unsettled => {}
            }
        }
        let key = run.id().to_string();
        if core.store.get(Kind::Divergence, &key).await?.is_some() {
            core.store.remove(Kind::Divergence, &key).await?;
        }
        Ok(found.differences)
    }

    /// Closes the mission if nothing is left to run or to settle. Each step does nothing if it was done
    /// before, so a crash or a reorg anywhere is mended by closing again.
    pub(super) async fn close(&mut self) -> Result<bool> {
        let run = self.run.clone();
        let core = &run.core;
        let is_over = || {
            let unrelayed =
                core.mirror.list(|it| it.origin == Origin::Guardian(run.id()) && it.opened.is_none());
            unrelayed.is_empty()
                && run.log.read(|state| !state.progress.tasks.iter().any(TaskProgress::is_open))
        };
        if !is_over() {
            return Ok(false);
        }
        self.agreed = None;
        let block = self.reconcile().await?.block;
        if !is_over() {
            return Ok(false);
        }
        let (ended, reconciled) = run.log.read(|state| (state.progress.ended, state.progress.reconciled));
        let last = [(!ended).then_some(Event::Ended), (!reconciled).then_some(Event::Reconciled { block })];
        run.log.append(last.into_iter().flatten()).durable().await?;

        if let Some(record) = &self.record {
            let anchor = run.log.anchor().await?;
            if record.anchor != anchor || !is_finished(record) {
                self.floor = core.sender.send(core.contracts.finish(run.id(), anchor)).await?.block_number;
            }
        }
        let view = self.reconcile().await?;
        let anchor = run.log.read(|state| state.tree.anchor());
        if self.record.as_ref().is_some_and(|record| record.anchor != anchor || !is_finished(record)) {
            return Ok(false);
        }
        run.summarize().await?;
        inbox::clear(&core.store, run.id()).await?;
        core.watch.close_mission(run.log.number, &view).await
    }

    pub(super) fn sign(&self, anchor: Anchor, results: Vec<SignedResult>) -> Result<Checkpoint> {
        let (mission, key) = (self.run.mission(), &self.run.core.key);
        Checkpoint::sign(mission.domain(), mission.id(), mission.tree(), anchor, results, key)
            .map_err(|error| FabricError::Damaged(format!("results do not make a checkpoint: {error}")))
    }
}
