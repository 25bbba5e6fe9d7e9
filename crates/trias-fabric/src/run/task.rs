//! One task, from being ready to having a result that meets its tier.

use std::collections::BTreeMap;

use alloy_primitives::{B256, Signature};
use futures::future::try_join_all;
use trias_protocol::{Awaiting, Delivered, End, Event, Hold, Json, Lane, Review, Scope, Task, Tier};

use super::{
    Run,
    attempt::{Standing, work},
    input,
};
use crate::{
    Origin, Result, clock,
    inbox::{self, Opinion, Word},
    log::Written,
};

/// How far a task got.
#[derive(Debug)]
pub(super) enum Outcome {
    /// Its last entry need not be durable yet: a successor's clearance comes later in the same log, and so
    /// waits for both in one commit.
    Verified(Option<Written>),
    Stopped,
    /// It should be tried again when something changes, and at `due_ms` at the latest.
    Parked {
        due_ms: Option<i64>,
    },
}

struct Step<'a> {
    run: &'a Run,
    index: u32,
    task: &'a Task,
}

pub(super) async fn advance(run: &Run, index: u32) -> Result<Outcome> {
    let step = Step { run, index, task: run.task(index)? };
    if step.task.transaction.is_some() {
        return step.follow_transaction();
    }
    if let Some(reason) = run.ending() {
        return step.stop(End::Cancelled, reason).await;
    }
    let input = match input::resolve(run, step.task).await? {
        Ok(input) => input,
        Err(reason) => return step.stop(End::Failed, reason).await,
    };
    match step.task.tier {
        Tier::Consensus { quorum } => step.panel(&input, usize::from(quorum)).await,
        Tier::Attested | Tier::Reviewed { .. } => step.in_turn(&input).await,
    }
}

impl Step<'_> {
    /// The books make a transaction task's calls, and ring when they have.
    fn follow_transaction(&self) -> Result<Outcome> {
        self.run.progress(self.index, |task| match task.end() {
            _ if task.settled => Outcome::Verified(None),
            Some(_) => Outcome::Stopped,
            None => {
                if task.hold.is_none() {
                    self.run.batch_ready.notify_one();
                }
                Outcome::Parked { due_ms: None }
            }
        })
    }

    /// Tiers 1 and 3: the first candidate that can, then its fallbacks.
    async fn in_turn(&self, input: &Json) -> Result<Outcome> {
        // A candidate that may be at work, or is done, keeps the task even if an earlier one has thawed.
        let engaged = |lane: &Lane| lane.delivered.is_some() || (lane.out.is_none() && lane.may_have_run());
        let first = self.run.progress(self.index, |task| task.lanes.iter().rposition(engaged))?;
        let mut waits = None;
        for candidate in self.candidates().skip(first.unwrap_or(0)) {
            match work(self.run, self.index, candidate, input).await? {
                Standing::Delivered(delivered) => return self.conclude(candidate, delivered).await,
                Standing::Out => {}
                Standing::Interrupted => return self.interrupted().await,
                Standing::Held(hold) => {
                    let untouched = !self.run.lane(self.index, candidate)?.may_have_run();
                    let may_reroute =
                        hold.on == Awaiting::Ruling && (untouched || self.task.retry.repeatable);
                    waits.get_or_insert(hold);
                    if !may_reroute {
                        break;
                    }
                }
            }
        }
        match waits {
            Some(hold) => self.park(hold, None).await,
            None => self.give_up(String::new()).await,
        }
    }

    async fn conclude(&self, candidate: u8, delivered: Delivered) -> Result<Outcome> {
        let Tier::Reviewed { reviewer } = self.task.tier else {
            return Ok(self.verify(delivered.output, vec![candidate], None));
        };
        let review = Review { mission: self.run.id(), task: self.index, output: delivered.output };
        if let Some(Word::Review { signature }) =
            inbox::get(&self.run.core.store, review.mission, Some(self.index)).await?
        {
            match inbox::opinion(self.run.mission(), review, &signature) {
                Some(Opinion::Accepts) => {
                    return Ok(self.verify(review.output, vec![candidate], Some(signature)));
                }
                Some(Opinion::Rejects) => {
                    let reason = format!("the reviewer rejected the output (signature {signature})");
                    return self.stop(End::Failed, reason).await;
                }
                None => {}
            }
        }
        let due_ms =
            self.task.limits.review_ms.map(|allowed| delivered.at_ms.saturating_add_unsigned(allowed));
        if due_ms.is_some_and(|due| clock::now_ms() >= due) {
            return self.stop(End::Failed, "the reviewer did not answer in time").await;
        }
        let reason = format!("its reviewer {reviewer} must accept or reject it with `trias mission review`");
        self.park(Hold { on: Awaiting::Review, reason }, due_ms).await
    }

    /// Tier 2: every candidate at once.
    async fn panel(&self, input: &Json, quorum: usize) -> Result<Outcome> {
        let standings =
            try_join_all(self.candidates().map(|at| work(self.run, self.index, at, input))).await?;
        let (mut camps, mut waits) = (BTreeMap::<B256, Vec<u8>>::new(), Vec::new());
        for (candidate, standing) in (0..).zip(standings) {
            match standing {
                Standing::Delivered(delivered) => camps.entry(delivered.output).or_default().push(candidate),
                Standing::Held(hold) => waits.push(hold),
                Standing::Out => {}
                Standing::Interrupted => return self.interrupted().await,
            }
        }
        let mut camps: Vec<_> = camps.into_iter().collect();
        camps.sort_by_key(|(_, members)| members.len());
        let (output, agreed) = camps.pop().unwrap_or_default();
        let runner_up = camps.last().map_or(0, |(_, members)| members.len());

        if agreed.len() >= quorum && agreed.len() > runner_up {
            let reason =
                format!("it dissented from {} other agents on task `{}`", agreed.len(), self.task.id);
            let dissenters = camps.iter().flat_map(|(_, members)| members);
            for (_, offer) in dissenters.filter_map(|&at| self.run.mission().candidate(self.index, at)) {
                self.open_case(Scope::Service(offer.service), &reason).await?;
            }
            return Ok(self.verify(output, agreed, None));
        }
        if agreed.len() + waits.len() >= quorum
            && let Some(hold) = waits.pop()
        {
            return self.park(hold, None).await;
        }
        if runner_up == 0 {
            return self
                .give_up(format!("only {} of the {quorum} agents needed delivered: ", agreed.len()))
                .await;
        }
        let reason = format!("its panel gave {} different outputs, and none has the quorum", camps.len() + 1);
        self.open_case(Scope::Task(self.run.id(), self.index), &reason).await?;
        self.stop(End::Frozen, reason).await
    }

    fn candidates(&self) -> impl Iterator<Item = u8> {
        (0..=u8::MAX).take(self.task.candidates.len())
    }

    async fn open_case(&self, scope: Scope, reason: &str) -> Result<()> {
        self.run.core.mirror.freeze(scope, Origin::Guardian(self.run.id()), reason).await.map(drop)
    }

    fn verify(&self, output: B256, candidates: Vec<u8>, review: Option<Signature>) -> Outcome {
        let written = self.run.log.append([Event::Verified { task: self.index, output, candidates, review }]);
        if self.run.log.read(|state| state.pending.len()) >= self.run.core.settings.batch {
            self.run.batch_ready.notify_one();
        }
        Outcome::Verified(Some(written))
    }

    /// Ends the task as its gravest setback says.
    async fn give_up(&self, preamble: String) -> Result<Outcome> {
        let (end, reason) = self.run.progress(self.index, |task| {
            let setbacks = task.lanes.iter().filter_map(|lane| lane.out.as_ref());
            let gravest = setbacks.min_by_key(|setback| setback.end);
            gravest.map_or((End::Failed, String::new()), |setback| (setback.end, setback.reason.clone()))
        })?;
        self.stop(end, preamble + &reason).await
    }

    async fn interrupted(&self) -> Result<Outcome> {
        match self.run.ending() {
            Some(reason) => self.stop(End::Cancelled, reason).await,
            None => self.run.log.append([]).durable().await.map(|()| Outcome::Parked { due_ms: None }),
        }
    }

    async fn stop(&self, end: End, reason: impl Into<String>) -> Result<Outcome> {
        self.run.stop(self.index, end, reason).durable().await?;
        Ok(Outcome::Stopped)
    }

    async fn park(&self, hold: Hold, due_ms: Option<i64>) -> Result<Outcome> {
        if let Some(written) = self.run.hold(self.index, hold)? {
            written.durable().await?;
        }
        Ok(Outcome::Parked { due_ms })
    }
}
