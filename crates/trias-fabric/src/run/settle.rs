//! Gets verified results paid, in batches, and keeps frozen ones from being paid.

use std::{
    collections::{BTreeSet, HashSet},
    sync::Arc,
    time::Duration,
};

use tokio::time::sleep;

use trias_chain::{ChainError, Event as ChainEvent, Obstacle, Receipt};
use trias_protocol::{
    Awaiting, Checkpoint, End, Event, Hold, Inclusion, ServiceId, SignedResult, TaskProgress,
};

use super::{RETRY_AFTER, Run, books::Books};
use crate::{FabricError, Result};

const LONGEST_CLAIM_PAUSE: Duration = Duration::from_mins(1);

/// What to do with a verified result.
enum Course {
    /// Put it before the contract, which pays it, or sets the pay aside if it is frozen.
    Present,
    /// Leave it for now, since something else is about to happen.
    Defer,
    Hold(Hold),
    Stop(End, String),
}

impl Books {
    /// Sends checkpoints until no result that was verified before this call can go into one.
    pub(super) async fn settle(&mut self) -> Result<()> {
        let run = self.run.clone();
        let core = &run.core;
        let mut queue = run.log.read(|state| state.pending.clone());
        while !queue.is_empty() {
            if self.agreed.is_none() {
                self.reconcile().await?;
            }
            let mark = core.mirror.mark();
            let batch = self.next_batch(&mut queue).await?;
            if batch.is_empty() {
                break;
            }
            let results = self.results(&batch)?;
            let paid = |result: &SignedResult| {
                let candidates: Vec<_> = result.signatures.iter().map(|(candidate, _)| *candidate).collect();
                run.scopes(result.task, &candidates)
            };
            let scopes = results.iter().flat_map(paid).collect();
            let checkpoint = self.sign(run.log.anchor().await?, results)?;
            let delivery = async {
                self.hand_over(&checkpoint);
                core.sender.send(core.contracts.checkpoint(&checkpoint)).await
            };
            let sent = tokio::select! {
                biased;
                // Dropping the send withdraws it, unless it is signed and so ahead of the freeze anyway.
                () = core.mirror.changed_since(mark, &scopes) => None,
                sent = delivery => Some(sent),
            };
            match sent {
                Some(Ok(receipt)) => self.record(&receipt).await?,
                Some(Err(ChainError::TooLarge(_))) if batch.len() > 1 => {
                    self.batch = batch.len() / 2;
                    queue.extend(batch);
                }
                Some(Err(error)) => return Err(error.into()),
                None => {
                    self.agreed = None;
                    queue.extend(batch);
                }
            }
        }
        if self.agreed.is_some() {
            self.recovered();
        }
        Ok(())
    }

    /// Takes the next results to present, and records what becomes of those that it passes over.
    async fn next_batch(&self, queue: &mut BTreeSet<u32>) -> Result<BTreeSet<u32>> {
        let (mut batch, mut written) = (BTreeSet::new(), None);
        while batch.len() < self.batch
            && let Some(index) = queue.pop_first()
        {
            match self.course(index, &batch)? {
                Course::Present => _ = batch.insert(index),
                Course::Defer => {}
                Course::Hold(hold) => written = self.run.hold(index, hold)?.or(written),
                Course::Stop(end, reason) => written = Some(self.run.stop(index, end, reason)),
            }
        }
        if let Some(written) = written {
            written.durable().await?;
        }
        Ok(batch)
    }

    /// `batch` has the earlier tasks that the same checkpoint presents.
    fn course(&self, index: u32, batch: &BTreeSet<u32>) -> Result<Course> {
        let run = &self.run;
        let paid = run.progress(index, |task| task.verified.clone().filter(|_| task.is_open()))?;
        let Some(paid) = paid else { return Ok(Course::Defer) };
        if !run.log.read(|state| state.progress.funded) {
            // A reorg took the funding, and it has until the mission's end to come back.
            return Ok(run
                .ending()
                .map_or(Course::Defer, |reason| Course::Stop(End::Cancelled, reason.into())));
        }
        let set_aside = self.set_aside.contains(&index);
        for &before in run.task(index)?.after.iter().filter(|before| !batch.contains(before)) {
            let state = |it: &TaskProgress| (it.settled, it.stopped.is_some(), it.waits_for_person());
            let name = &run.task(before)?.id;
            match run.progress(before, state)? {
                (true, ..) => {}
                // The contract sets this one's pay aside too, which keeps its claim alive for a ruling.
                (_, true, _) if self.set_aside.contains(&before) && !set_aside => {}
                (_, true, _) => {
                    return Ok(Course::Stop(End::Frozen, format!("`{name}`, before it, was not paid")));
                }
                (.., true) => {
                    let reason = format!("it cannot be paid before `{name}`, which is frozen");
                    return Ok(Course::Hold(Hold { on: Awaiting::Ruling, reason }));
                }
                _ => return Ok(Course::Defer),
            }
        }
        let Err(freeze) = run.core.mirror.permit(run.id(), run.scopes(index, &paid.candidates)) else {
            return Ok(Course::Present);
        };
        let cannot_wait = freeze.is_final_for(run.id()) || run.ending().is_some();
        Ok(if !cannot_wait || freeze.lifted.is_some() {
            Course::Hold(Hold { on: Awaiting::Ruling, reason: freeze.explain() })
        } else if freeze.upheld.is_some() {
            Course::Stop(End::Frozen, freeze.explain())
        } else if set_aside {
            Course::Stop(End::Frozen, format!("{}; its pay is set aside until the ruling", freeze.explain()))
        } else if freeze.binds_chain() {
            Course::Present
        } else {
            Course::Defer
        })
    }

    fn results(&self, batch: &BTreeSet<u32>) -> Result<Vec<SignedResult>> {
        let result = |task: u32, progress: &TaskProgress| {
            let verified = progress.verified.as_ref()?;
            let signed = |&candidate: &u8| Some((candidate, progress.delivered(candidate)?.signature));
            let signatures = verified.candidates.iter().map(signed).collect::<Option<_>>()?;
            let review = verified.review.as_deref().copied();
            Some(SignedResult { task, output: verified.output, signatures, review })
        };
        let unsigned = |task| FabricError::Damaged(format!("log has no signed result for task {task}"));
        batch
            .iter()
            .map(|&task| self.run.progress(task, |it| result(task, it))?.ok_or_else(|| unsigned(task)))
            .collect()
    }

    /// Records what the contract made of each result.
    async fn record(&mut self, receipt: &Receipt) -> Result<()> {
        let run = self.run.clone();
        self.floor = receipt.block_number;
        let (mut tasks, mut surprised) = (Vec::new(), false);
        for event in run.core.contracts.events(receipt) {
            match event {
                ChainEvent::Settled { tasks: paid, .. } => {
                    tasks.extend(paid.into_iter().map(|(task, _)| task));
                }
                ChainEvent::Held { task, .. } => _ = self.set_aside.insert(task),
                ChainEvent::Skipped { task, obstacle, .. } => match end_for(obstacle) {
                    Some(end) => _ = run.stop(task, end, format!("the contract did not pay it: {obstacle}")),
                    None => surprised = true,
                },
                _ => {}
            }
        }
        for &task in &tasks {
            run.core.exposure.release(run.id(), task);
        }
        let checkpoint =
            Some(Inclusion { transaction: receipt.hash, block: receipt.block_number, gas: receipt.gas_used });
        run.log.append((!tasks.is_empty()).then_some(Event::Settled { tasks, checkpoint })).durable().await?;
        if surprised {
            self.agreed = None;
        }
        Ok(())
    }

    /// Gives each agent that a checkpoint pays a copy, with which it can be paid without this node.
    fn hand_over(&mut self, checkpoint: &Checkpoint) {
        let known = self.claimable.len();
        self.claimable.extend(checkpoint.tasks());
        if self.claimable.len() == known {
            return;
        }
        let (core, checkpoint) = (&self.run.core, Arc::new(checkpoint.clone()));
        for service in checkpoint.payees().iter().map(|(_, payee)| payee.service).collect::<HashSet<_>>() {
            let errand = self.run.clone().deliver_claim(service, checkpoint.clone());
            core.errands.spawn(core.stopped.clone().run_until_cancelled_owned(errand));
        }
    }

    /// While the chain takes nothing, agents still get a claim to what is verified and not frozen.
    pub(super) async fn hand_over_pending(&mut self) -> Result<()> {
        let run = self.run.clone();
        let mut clear = BTreeSet::new();
        for index in run.log.read(|state| state.pending.clone()) {
            let paid = run.progress(index, |task| task.verified.as_ref().map(|it| it.candidates.clone()))?;
            let unfrozen =
                run.core.mirror.permit(run.id(), run.scopes(index, &paid.unwrap_or_default())).is_ok();
            if unfrozen && matches!(self.course(index, &clear)?, Course::Present) {
                clear.insert(index);
            }
        }
        // With the unpaid results before them, since the contract pays those first.
        for batch in Vec::from_iter(clear).chunks(self.batch) {
            if batch.iter().all(|task| self.claimable.contains(task)) {
                continue;
            }
            let results = self.results(&batch.iter().copied().collect())?;
            self.hand_over(&self.sign(run.log.anchor().await?, results)?);
        }
        Ok(())
    }
}

impl Run {
    /// Keeps trying for as long as the claim could be of use.
    async fn deliver_claim(self: Arc<Self>, service: ServiceId, checkpoint: Arc<Checkpoint>) {
        let (core, mut pause) = (&self.core, RETRY_AFTER);
        loop {
            if let Some(view) = core.watch.view()
                && let Ok(listing) = core.registry.listing(service, &view).await
            {
                match core.client.hand_over(&listing.service.endpoint, &checkpoint).await {
                    Err(error) if error.is_transient() => {}
                    Err(error) => return tracing::warn!(%service, %error, "a sidecar refused its claim"),
                    Ok(()) => return,
                }
            }
            let is_unpaid =
                || self.log.read(|state| checkpoint.tasks().iter().any(|task| state.pending.contains(task)));
            if core.draining.run_until_cancelled(sleep(pause)).await.is_none()
                || !is_unpaid()
                || self.ending().is_some()
            {
                return;
            }
            pause = (pause * 2).min(LONGEST_CLAIM_PAUSE);
        }
    }
}

/// How a task that the contract skipped ends. `None` if the node's view must have been out of date.
fn end_for(obstacle: Obstacle) -> Option<End> {
    match obstacle {
        Obstacle::AlreadySettled | Obstacle::PredecessorUnsettled | Obstacle::Frozen => None,
        Obstacle::Void => Some(End::Frozen),
        Obstacle::TooLate => Some(End::Cancelled),
        Obstacle::Unverified
        | Obstacle::VersionChanged
        | Obstacle::PredicateRefused
        | Obstacle::EscrowExhausted => Some(End::Failed),
    }
}
