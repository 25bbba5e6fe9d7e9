//! A sponsor's and a payee's own dealings with the contracts. None of them needs a node.

use alloy_primitives::B256;
use trias_chain::{ChainError, MissionRecord, MissionStatus, Settlement};
use trias_input::{Decimal, Diagnostic};
use trias_protocol::{MissionId, Party};

use super::{Awaited, Progress, Site, Step, Taken};
use crate::{NodeError, Result, SignedPlan, moment};

impl Site {
    /// Whether a plan has yet to be funded. One that has is an error unless it is sound and approved.
    pub async fn needs_funding(&self, plan: &SignedPlan) -> Result<bool> {
        if self.contracts().mission(plan.mission.id()).await?.is_some() {
            return Ok(false);
        }
        let standing = plan.standing(self).await?;
        if !standing.is_approved() {
            return Err(NodeError::Unsigned(vec![standing.demand(&plan.mission.header().approver)]));
        }
        Ok(true)
    }

    /// Puts an approved plan's budget into escrow. A repeat sends nothing.
    pub async fn fund(&self, plan: &SignedPlan, report: impl Fn(&Taken)) -> Result<Progress> {
        if !self.needs_funding(plan).await? {
            return Ok(Progress::default());
        }
        let SignedPlan { mission, approval } = plan;
        // A funding that was interrupted may have spent the tokens.
        self.flush(&mission.header().sponsor).await?;
        if self.contracts().mission(mission.id()).await?.is_none() {
            self.provide(&mission.header().sponsor, mission.terms().budget, 0).await?;
        }
        let mut progress = self.take(|| self.approver_steps(&mission.header().approver), &report).await?;
        progress.extend(self.take(|| self.funding_steps(mission, approval), &report).await?);
        Ok(progress)
    }

    /// Returns to its sponsor all of a mission's money that the contracts will release now, and lists the
    /// rest as waiting. With `cancel`, it first ends a mission that is open.
    ///
    /// `signer` names the key to send with. The sponsor's is needed only to cancel, to close a mission
    /// before its grace period is over, and to withdraw.
    pub async fn reclaim(
        &self,
        id: MissionId,
        cancel: bool,
        signer: Option<&str>,
        report: impl Fn(&Taken),
    ) -> Result<Progress> {
        let sponsor = self.holder(self.record(id).await?.sponsor);
        let by = signer.map_or_else(|| Ok(sponsor.clone()), |name| self.signer(Some(name)))?;
        let steps = || async { Ok(self.recovery(id, cancel, &sponsor, &by).await?.0) };
        let mut progress = self.take(steps, &report).await?;
        let credit = self.as_of(&progress).credit(sponsor.address).await?;
        if credit > 0 {
            let step =
                Step::new(&sponsor, format!("withdraw {}", self.amount(credit)), self.contracts().withdraw());
            let withdrawal = self.perform(step).await?;
            withdrawal.taken.iter().for_each(&report);
            progress.extend(withdrawal);
        }
        progress.waiting.extend(self.recovery(id, cancel, &sponsor, &by).await?.1);
        Ok(progress)
    }

    /// Pays all that the contracts owe `owner` to `to`, and gives the amount and the transaction.
    pub async fn withdraw(&self, owner: &Party, to: &Party) -> Result<(Decimal, Option<B256>)> {
        self.flush(owner).await?;
        let credit = self.contracts().credit(owner.address).await?;
        if credit == 0 {
            return Ok((Decimal::default(), None));
        }
        let action = format!("withdraw {}", self.amount(credit));
        let receipt = self.send(&Step::new(owner, action, self.contracts().withdraw_to(to.address))).await?;
        Ok((self.tokens(credit), Some(receipt.hash)))
    }

    async fn record(&self, id: MissionId) -> Result<MissionRecord> {
        self.contracts().mission(id).await?.ok_or_else(|| {
            Diagnostic::new(format!("mission {id} was never funded in this deployment, so it holds no money"))
                .into()
        })
    }

    /// The steps that can be taken now, and those that must wait for their time.
    async fn recovery(
        &self,
        id: MissionId,
        cancel: bool,
        sponsor: &Party,
        by: &Party,
    ) -> Result<(Vec<Step>, Vec<Awaited>)> {
        let (contracts, record, time) = (self.contracts(), self.record(id).await?, self.time().await?);
        let (mut steps, mut later, rest) = (Vec::new(), Vec::new(), self.amount(record.escrow));
        let close =
            |by| Step::new(by, format!("close the mission and reclaim {rest}"), contracts.reclaim(id));
        let after =
            format!("reclaim {rest} after {}, when agents can claim no more", moment(record.claims_until));
        match record.status {
            MissionStatus::Closed => {}
            _ if time > record.claims_until || record.settled_count == record.task_count => {
                steps.push(close(by));
            }
            MissionStatus::Finished => steps.push(close(sponsor)),
            MissionStatus::Open if cancel => {
                steps.push(Step::new(by, "cancel the mission", contracts.cancel(id)));
            }
            MissionStatus::Open => {
                later.push(Awaited::new(sponsor, format!("end it with --cancel, or {after}")));
            }
            MissionStatus::Cancelled | MissionStatus::Expired => later.push(Awaited::new(sponsor, after)),
        }
        for (task, _) in
            (0..).zip(contracts.settlements(id).await?).filter(|(_, state)| *state == Settlement::Held)
        {
            let Some(hold) = contracts.hold(id, task).await? else { continue };
            let action = format!("reclaim the {} held for task {task}", self.amount(hold.amount));
            let step = Step::new(by, &action, contracts.refund_hold(id, task));
            if time > hold.lapses_at || self.would_succeed(&step).await? {
                steps.push(step);
            } else {
                let when = format!("once its case is upheld, or after {}", moment(hold.lapses_at));
                later.push(Awaited::new(sponsor, format!("{action} {when}")));
            }
        }
        Ok((steps, later))
    }

    /// For a call that anybody may make.
    async fn would_succeed(&self, step: &Step) -> Result<bool> {
        let (rpc, to) = (self.contracts().rpc(), step.tx.target().unwrap_or_default());
        match rpc.call(to, step.tx.calldata().clone(), rpc.head().await?.number.into()).await {
            Err(ChainError::Reverted { .. }) => Ok(false),
            other => Ok(other.map(|_| true)?),
        }
    }
}
