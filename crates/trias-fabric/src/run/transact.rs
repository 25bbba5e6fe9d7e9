//! Transaction tasks. Their calls cannot be undone, so they wait for the chain and never use a stale view.
//!
//! The books make them, since making the calls is what settles the task. The contract makes them once,
//! however often they are sent.

use trias_chain::{ChainError, Receipt};
use trias_check::Status;
use trias_protocol::{Awaiting, End, Event, Inclusion, Sequel, TaskProgress};

use super::{
    books::Books,
    clearance::{Denial, hold, refused},
    no_such_task,
};
use crate::{FabricError, Result, alignment, authority::Pass, chain::View, clock, freeze::Permit};

/// A transaction task has one lane.
const LANE: u8 = 0;

impl Books {
    /// Takes each transaction task as far as it can go now.
    pub(super) async fn transact(&mut self) -> Result<()> {
        let run = self.run.clone();
        for (index, _) in run.mission().transactions() {
            let is_due = || {
                let is_ready = run.log.read(|state| state.progress.is_ready(run.mission(), index));
                Ok::<_, FabricError>(
                    run.progress(index, TaskProgress::is_open)? && (is_ready || run.ending().is_some()),
                )
            };
            if !is_due()? {
                continue;
            }
            // This may find that the calls were made before a crash.
            let view = self.reconcile().await?;
            if is_due()? {
                self.advance(index, view).await?;
            }
            if !run.progress(index, TaskProgress::is_open)? {
                run.core.bells.ring(run.id());
            }
        }
        Ok(())
    }

    async fn advance(&mut self, task: u32, view: View) -> Result<()> {
        let run = self.run.clone();
        if let Some(reason) = run.ending() {
            return run.stop(task, End::Cancelled, reason).durable().await;
        }
        if run.lane(task, LANE)?.out.is_none() {
            match self.clear(task, view).await {
                Ok(Some((pass, permit))) => return self.execute(task, &pass, permit).await,
                Ok(None) => {}
                Err(Denial::Out(event)) => _ = run.log.append([*event]),
                Err(Denial::Hold(hold)) => _ = run.hold(task, hold)?,
                Err(Denial::Error(error)) => return Err(error),
            }
        }
        match run.lane(task, LANE)?.out {
            Some(setback) => run.stop(task, setback.end, setback.reason).durable().await,
            None => run.log.append([]).durable().await,
        }
    }

    /// Authority first, so that no model is asked about what is refused anyway. `None` if the alignment could
    /// not be determined, and is to be tried again.
    async fn clear(&mut self, task: u32, view: View) -> std::result::Result<Option<(Pass, Permit)>, Denial> {
        let run = self.run.clone();
        let permit = run.permit(task, LANE)?;
        self.ripen(task, view)?;
        run.precheck(task, LANE, &view).await?;
        let verdict = alignment::assess(&run.core, run.mission(), task, clock::now()).await;
        let verdict = verdict.ok_or_else(|| no_such_task(task))?;

        // A simulation and a judge take time, and an outage must not count against the task.
        let view = self.reconcile().await?;
        self.ripen(task, view)?;
        let pass = run.precheck(task, LANE, &view).await?;
        match verdict.status {
            Status::Pass => Ok(Some((pass, permit))),
            Status::Undetermined if self.sequel(task)? == Sequel::Retry => {
                self.fail(task, verdict.reasoning).await?;
                Ok(None)
            }
            Status::Undetermined | Status::Reject => Err(refused(task, LANE, pass.basis(), verdict.into())),
        }
    }

    /// Succeeds once the funding and all the task's predecessors are in blocks that are sure enough.
    fn ripen(&mut self, task: u32, view: View) -> std::result::Result<(), Denial> {
        let run = &self.run;
        let waits = || hold(Awaiting::Chain, "it waits until all before it is settled for good");
        for &before in &run.task(task)?.after {
            match run.progress(before, |it| (it.settled, it.waits_for_person()))? {
                (true, _) => {}
                (false, true) => return Err(hold(Awaiting::Ruling, "a task before it is frozen")),
                (false, false) => return Err(waits()),
            }
        }
        let since = self.ripe.entry(task).or_insert(view);
        if since.reorgs != view.reorgs {
            *since = view;
        }

        let funded = run.log.read(|state| state.progress.funded);
        if funded && view.confirmed.is_some_and(|block| block >= since.block) { Ok(()) } else { Err(waits()) }
    }

    async fn execute(&mut self, task: u32, pass: &Pass, mut permit: Permit) -> Result<()> {
        let run = self.run.clone();
        let core = &run.core;
        let proof = run.mission().tree().proof(task).ok_or_else(|| no_such_task(task))?;
        let attempt = run.lane(task, LANE)?.attempt;
        run.log
            .append([Event::Cleared { task, candidate: LANE, attempt, basis: pass.basis() }])
            .durable()
            .await?;

        let agreed = self.agreed.take();
        let sent = tokio::select! {
            biased;
            // Dropping the send withdraws it, unless it is signed and so ahead of the freeze anyway.
            () = permit.revoked() => None,
            () = run.ended.cancelled() => None,
            sent = core.sender.send(core.contracts.execute(run.id(), &proof)) => Some(sent),
        };
        match sent {
            None => {
                run.log.append([Event::Quarantined { task, candidate: LANE, output: None }]).durable().await
            }
            Some(Ok(Receipt { hash, block_number, gas_used, .. })) => {
                (self.agreed, self.floor) = (agreed, block_number);
                let checkpoint = Some(Inclusion { transaction: hash, block: block_number, gas: gas_used });
                run.log.append([Event::Settled { tasks: vec![task], checkpoint }]).durable().await
            }
            Some(Err(error @ (ChainError::Reverted { .. } | ChainError::TooLarge(_)))) => {
                // The contract also says no to calls that it has already made.
                self.reconcile().await?;
                if run.progress(task, TaskProgress::is_open)? {
                    self.fail(task, error.to_string()).await
                } else {
                    Ok(())
                }
            }
            Some(Err(error)) => Err(error.into()),
        }
    }

    fn sequel(&self, task: u32) -> Result<Sequel> {
        let more = self.run.lane(task, LANE)?.failures + 1 < self.run.task(task)?.retry.attempts;
        Ok(if more { Sequel::Retry } else { Sequel::GiveUp })
    }

    async fn fail(&self, task: u32, reason: String) -> Result<()> {
        let (then, failures) = (self.sequel(task)?, self.run.lane(task, LANE)?.failures + 1);
        self.run.log.append([Event::AttemptFailed { task, candidate: LANE, reason, then }]).durable().await?;
        if then == Sequel::Retry {
            let pause = std::time::Duration::from_millis(self.run.task(task)?.retry.pause_ms(failures));
            self.run.ended.run_until_cancelled(tokio::time::sleep(pause)).await;
        }
        Ok(())
    }
}
