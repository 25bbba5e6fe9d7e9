//! One candidate's attempts at one task: clear, call, judge the answer, and record it.

use std::time::Duration;

use alloy_primitives::Signature;
use tokio::time::{Instant, sleep};
use trias_protocol::{
    Awaiting, Delivered, Doubt, Event, Hold, Json, Lane, Offer, Provider, Scope, Sequel, Task, Tier, recover,
    wire::{Dispatch, Reply},
};

use super::{
    Run,
    clearance::{Clearance, Denial},
    no_such_task,
};
use crate::{
    Origin, Result,
    chain::Listing,
    clock,
    dispatch::CallError,
    guardian::Deviation,
    inbox::{self, Word},
};

/// How often a sidecar may put a call off before that counts as a failure. The pauses add up to 7 minutes.
const MAX_DEFERRALS: u32 = 20;
const FIRST_DEFERRAL: Duration = Duration::from_millis(250);
const LONGEST_DEFERRAL: Duration = Duration::from_secs(30);

/// Where a candidate stands once it can do no more for now.
#[derive(Debug)]
pub(super) enum Standing {
    Delivered(Delivered),
    Out,
    Held(Hold),
    /// The mission is ending, or the node is stopping.
    Interrupted,
}

/// Why an attempt gave no usable output.
enum Fault {
    /// The agent broke a hard limit.
    Violation(Scope, String),
    /// The agent answered with a failure or a wrong output.
    Failed { reason: String, retryable: bool },
    /// The sidecar does not know whether the agent did the work.
    Unknown,
    /// The sidecar gave no answer.
    Call(CallError),
}

struct Attempt<'a> {
    run: &'a Run,
    index: u32,
    candidate: u8,
    task: &'a Task,
    provider: &'a Provider,
    offer: &'a Offer,
}

impl Run {
    pub(super) fn lane(&self, task: u32, candidate: u8) -> Result<Lane> {
        self.progress(task, |it| it.lanes.get(usize::from(candidate)).cloned())?
            .ok_or_else(|| no_such_task(task))
    }
}

/// Has `candidate` try until it delivers, is out, or has to wait.
pub(super) async fn work(run: &Run, index: u32, candidate: u8, input: &Json) -> Result<Standing> {
    let (provider, offer) = run.mission().candidate(index, candidate).ok_or_else(|| no_such_task(index))?;
    let attempt = Attempt { run, index, candidate, task: run.task(index)?, provider, offer };
    let mut pause = Duration::ZERO;
    loop {
        let lane = run.lane(index, candidate)?;
        if let Some(delivered) = lane.delivered {
            return Ok(Standing::Delivered(*delivered));
        }
        if lane.out.is_some() {
            return Ok(Standing::Out);
        }
        if lane.doubt == Some(Doubt::Open) && !attempt.release().await? {
            let reason = "its last call may or may not have had its effect; find out, then use \
                          `trias mission retry` or `trias mission cancel`";
            return Ok(Standing::Held(Hold { on: Awaiting::Decision, reason: reason.into() }));
        }
        let turn = async {
            if !pause.is_zero() {
                sleep(pause).await;
            }
            run.core.slots(offer.service).acquire_owned().await
        };
        let _slot = tokio::select! {
            biased;
            () = run.ended.cancelled() => return Ok(Standing::Interrupted),
            () = run.core.draining.cancelled() => return Ok(Standing::Interrupted),
            slot = turn => slot,
        };
        if run.ending().is_some() {
            return Ok(Standing::Interrupted);
        }
        match run.clear(index, candidate).await {
            Ok(clearance) => pause = attempt.make(clearance, input).await?,
            Err(Denial::Hold(hold)) => return Ok(Standing::Held(hold)),
            Err(Denial::Out(event)) => run.log.append([*event]).durable().await?,
            Err(Denial::Error(error)) => return Err(error),
        }
    }
}

impl Attempt<'_> {
    /// Whether a person has allowed the attempt that was in doubt.
    async fn release(&self) -> Result<bool> {
        let word = inbox::get(&self.run.core.store, self.run.id(), Some(self.index)).await?;
        let current = self.run.progress(self.index, inbox::failures)?;
        let released = matches!(word, Some(Word::Retry { failures }) if failures == current);
        if released {
            self.run.log.append([Event::Released { task: self.index }]).durable().await?;
        }
        Ok(released)
    }

    /// Makes one call and records how it went. Gives the pause before the next.
    async fn make(
        &self,
        Clearance { pass, mut permit, listing }: Clearance,
        input: &Json,
    ) -> Result<Duration> {
        let Self { run, index: task, candidate, .. } = *self;
        let (core, domain) = (&run.core, run.mission().domain());
        let signed = self.dispatch(input)?.sign(domain, &core.key);
        let attempt = signed.dispatch.attempt;
        run.log.append([Event::Cleared { task, candidate, attempt, basis: pass.basis() }]).durable().await?;

        let started = Instant::now();
        let limit = usize::try_from(self.task.limits.max_output_bytes).unwrap_or(usize::MAX);
        let answer = tokio::select! {
            biased;
            () = permit.revoked() => None,
            () = run.ended.cancelled() => None,
            answer = core.client.call(&listing.service.endpoint, &signed, limit) => Some(answer),
        };
        let judged = match answer {
            Some(answer) if permit.holds() => {
                self.judge(answer, &signed.dispatch, &listing, started.elapsed()).await
            }
            late => {
                self.recall(&signed.dispatch, &listing);
                let output = match late {
                    Some(Ok(Reply::Delivered { output, .. })) => Some(output.hash()),
                    _ => None,
                };
                run.log.append([Event::Quarantined { task, candidate, output }]).durable().await?;
                return Ok(Duration::ZERO);
            }
        };
        match judged {
            Ok((output, signature)) => {
                core.guardian.succeeded(self.offer.service);
                let written = run.log.append([Event::Delivered { task, candidate, output, signature }]);
                // In the other tiers the task's next entry follows at once, and shares this commit.
                if matches!(self.task.tier, Tier::Consensus { .. }) {
                    written.durable().await?;
                }
                Ok(Duration::ZERO)
            }
            Err(fault) => self.fail(fault, &signed.dispatch, &listing).await,
        }
    }

    fn dispatch(&self, input: &Json) -> Result<Dispatch> {
        let lane = self.run.lane(self.index, self.candidate)?;
        let deadline = clock::now_ms().saturating_add_unsigned(self.task.limits.timeout_ms);
        Ok(Dispatch {
            mission: self.run.id(),
            proof: self.run.mission().tree().proof(self.index).ok_or_else(|| no_such_task(self.index))?,
            service: self.offer.service,
            attempt: lane.attempt,
            repeatable: self.task.retry.repeatable || lane.doubt == Some(Doubt::Released),
            intent: self.task.intent.clone(),
            input: input.clone(),
            deadline_ms: deadline.min(self.run.deadline_ms()).unsigned_abs(),
        })
    }

    /// Tells the sidecar to stop. If that is lost, the attempt still ends at its deadline.
    fn recall(&self, dispatch: &Dispatch, listing: &Listing) {
        let core = &self.run.core;
        let cancel = dispatch.cancel().sign(self.run.mission().domain(), &core.key);
        let (client, endpoint) = (core.client.clone(), listing.service.endpoint.clone());
        core.errands.spawn(async move { client.cancel(&endpoint, &cancel).await });
    }

    async fn judge(
        &self,
        answer: std::result::Result<Reply, CallError>,
        dispatch: &Dispatch,
        listing: &Listing,
        took: Duration,
    ) -> std::result::Result<(Json, Signature), Fault> {
        let (agent, service) = (Scope::Agent(self.offer.agent), Scope::Service(self.offer.service));
        let (output, signature, code_hash) = match answer {
            Ok(Reply::Delivered { output, signature, code_hash }) => (output, signature, code_hash),
            Ok(Reply::Failed { reason, retryable }) => return Err(Fault::Failed { reason, retryable }),
            Ok(Reply::Unknown) => return Err(Fault::Unknown),
            Err(error @ CallError::Oversized { .. }) => {
                return Err(Fault::Violation(agent, error.to_string()));
            }
            Err(error) => return Err(Fault::Call(error)),
        };
        let signer = recover(&dispatch.delivery(&output).digest(self.run.mission().domain()), &signature);
        if signer != Some(listing.agent.key) || code_hash != self.provider.code_hash {
            // An honest owner may have just rotated the key, or published a version.
            let listing = self.relist().await?;
            listing.fits(self.provider).map_err(|reason| Fault::Failed { reason, retryable: false })?;
            if signer != Some(listing.agent.key) {
                return Err(Fault::Violation(agent, "its result is not signed by its registered key".into()));
            }
            if code_hash != self.provider.code_hash {
                let approved = self.provider.code_hash;
                return Err(Fault::Violation(
                    service,
                    format!("it ran code {code_hash:#}, not {approved:#}"),
                ));
            }
        }
        match self.run.core.guardian.observe(self.offer.service, output.as_str().len(), took) {
            Some(Deviation::Size(reason)) => return Err(Fault::Violation(service, reason)),
            Some(Deviation::Time(reason)) => {
                let message = format!("the service `{}` is slow: {reason}", self.provider.service);
                self.run.core.notices.trouble(Some(self.run.id()), message);
            }
            None => {}
        }
        let retryable = self.task.retry.repeatable;
        self.run.schemas.check(self.task, &output).map_err(|reason| Fault::Failed { reason, retryable })?;
        Ok((output, signature))
    }

    /// The service's listing as the chain has it now. Nobody is frozen on a stale one.
    async fn relist(&self) -> std::result::Result<std::sync::Arc<Listing>, Fault> {
        let core = &self.run.core;
        let fresh = async {
            Result::Ok(core.registry.listing(self.offer.service, &core.watch.catch_up().await?).await?)
        };
        let unchecked = "its key or code is not the listed one, and the chain cannot be asked why";
        fresh.await.map_err(|_| Fault::Call(CallError::Unreachable(unchecked.into())))
    }

    async fn fail(&self, fault: Fault, dispatch: &Dispatch, listing: &Listing) -> Result<Duration> {
        let Self { run, index: task, candidate, .. } = *self;
        let lane = run.lane(task, candidate)?;
        let mut then = self.sequel(&fault, &lane);
        let (reason, culprit) = match fault {
            Fault::Violation(scope, reason) => (reason, Some(scope)),
            Fault::Failed { reason, .. } => {
                let limit = run.core.settings.max_failures;
                if then == Sequel::GiveUp && run.core.guardian.failed(self.offer.service, limit) {
                    let reason = format!("it failed {limit} tasks in a row, the last with: {reason}");
                    (reason, Some(Scope::Service(self.offer.service)))
                } else {
                    (reason, None)
                }
            }
            Fault::Unknown => ("the sidecar cannot tell whether the agent did the work".into(), None),
            Fault::Call(error) => {
                if matches!(then, Sequel::GiveUp | Sequel::AskPerson) {
                    self.recall(dispatch, listing);
                }
                (error.to_string(), None)
            }
        };
        if let Some(scope) = culprit {
            run.core.mirror.freeze(scope, Origin::Guardian(run.id()), &reason).await?;
            then = Sequel::Freeze;
        }
        run.log.append([Event::AttemptFailed { task, candidate, reason, then }]).durable().await?;
        Ok(match then {
            Sequel::Defer => FIRST_DEFERRAL.saturating_mul(1 << lane.deferrals).min(LONGEST_DEFERRAL),
            _ => Duration::from_millis(self.task.retry.pause_ms(lane.failures + 1)),
        })
    }

    fn sequel(&self, fault: &Fault, lane: &Lane) -> Sequel {
        let retry = self.task.retry;
        let (wanted, may_have_run) = match fault {
            Fault::Violation(..) => return Sequel::Freeze,
            Fault::Failed { retryable: false, .. } => return Sequel::GiveUp,
            Fault::Unknown if !retry.repeatable => return Sequel::AskPerson,
            Fault::Failed { .. } | Fault::Unknown => (Sequel::Retry, false),
            Fault::Call(error) if !error.is_transient() => (Sequel::GiveUp, lane.unanswered),
            Fault::Call(CallError::Refused(_)) if lane.deferrals < MAX_DEFERRALS => return Sequel::Defer,
            Fault::Call(CallError::Refused(_) | CallError::NotConnected(_)) if !lane.unanswered => {
                (Sequel::Retry, false)
            }
            Fault::Call(_) => (Sequel::Resend, true),
        };
        if wanted != Sequel::GiveUp && lane.failures + 1 < retry.attempts {
            return wanted;
        }
        // A fallback would do again what may already have been done.
        let has_fallback = !matches!(self.task.tier, Tier::Consensus { .. })
            && usize::from(self.candidate) + 1 < self.task.candidates.len();
        let unsafe_to_reroute = may_have_run && has_fallback && !retry.repeatable && lane.doubt.is_none();
        if unsafe_to_reroute { Sequel::AskPerson } else { Sequel::GiveUp }
    }
}
