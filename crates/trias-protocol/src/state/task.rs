//! The state of one task.

use alloy_primitives::{B256, Signature};
use serde::{Deserialize, Serialize};

use crate::{Awaiting, End, Entry, Event, Hold, Json, Sequel};

/// Where a task stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TaskState {
    /// A task before it has no verified result yet.
    Waiting,
    /// It may be routed.
    Eligible,
    /// An agent is at work on it.
    Executing,
    /// An output has come, and is not yet verified.
    PendingVerification,
    /// Its output waits for the reviewer.
    PendingReview,
    /// It is verified, and waits for a checkpoint.
    PendingFinalization,
    /// The chain has paid it.
    Completed,
    /// The pre-check did not pass.
    Refused,
    /// A freeze holds it, or ended it.
    Frozen,
    /// It produced no verified result.
    Failed,
    /// It will not run.
    Cancelled,
}

/// All that the log says of one task. What few tasks have is boxed, since a plan may have 100,000.
#[derive(Clone, Debug)]
pub struct TaskProgress {
    /// What each candidate has done. A transaction task has one lane, which is the node's.
    pub lanes: Vec<Lane>,
    /// Why it cannot go on for now.
    pub hold: Option<Box<Hold>>,
    /// Its verified result.
    pub verified: Option<Box<Verified>>,
    /// How and why it ended unpaid.
    pub stopped: Option<Box<(End, String)>>,
    /// Whether the chain has paid it.
    pub settled: bool,
}

/// What one candidate has done on one task.
#[derive(Clone, Debug, Default)]
pub struct Lane {
    /// The number of the attempt that is in flight or comes next, from 0.
    pub attempt: u32,
    /// How many calls have failed.
    pub failures: u32,
    /// How many calls the sidecar could not take yet.
    pub deferrals: u32,
    /// Whether an earlier call may have reached the agent, and nobody knows how it ended.
    pub unanswered: bool,
    /// Whether a call was cleared and has no recorded outcome.
    pub in_flight: bool,
    /// Whether the next attempt needs a person's word, and has it.
    pub doubt: Option<Doubt>,
    /// Its accepted output.
    pub delivered: Option<Box<Delivered>>,
    /// Why it is out.
    pub out: Option<Box<Setback>>,
}

/// Where things stand after a call whose outcome nobody knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// A person has yet to decide.
    Open,
    /// A person has allowed one more attempt.
    Released,
}

/// An accepted output. The output itself stays in the log, so that memory does not grow with it.
#[derive(Clone, Copy, Debug)]
pub struct Delivered {
    /// The entry that holds the output.
    pub seq: u64,
    /// When it came.
    pub at_ms: i64,
    /// The output's hash.
    pub output: B256,
    /// The agent's signature.
    pub signature: Signature,
}

/// Why a candidate is out.
#[derive(Clone, Debug)]
pub struct Setback {
    /// How the task ends if no other candidate does better.
    pub end: End,
    /// The cause in words.
    pub reason: String,
    /// The authority verdict, if that was the cause.
    pub verdict: Option<Json>,
}

/// A result that met its tier.
#[derive(Clone, Debug)]
pub struct Verified {
    /// The output's hash.
    pub output: B256,
    /// The candidates that are paid for it.
    pub candidates: Vec<u8>,
    /// The reviewer's signature.
    pub review: Option<Box<Signature>>,
}

impl TaskProgress {
    pub(super) fn new(candidates: usize) -> Self {
        Self {
            lanes: vec![Lane::default(); candidates.max(1)],
            hold: None,
            verified: None,
            stopped: None,
            settled: false,
        }
    }

    pub(super) fn apply(&mut self, entry: &Entry) -> Option<()> {
        self.hold = None;
        match &entry.event {
            Event::Cleared { candidate, .. } => {
                let lane = self.lane_mut(*candidate)?;
                // Cleared twice in a row: the node stopped in mid-call.
                lane.unanswered |= lane.in_flight;
                lane.in_flight = true;
            }
            Event::Quarantined { candidate, .. } => {
                let lane = self.lane_mut(*candidate)?;
                lane.in_flight = false;
                lane.unanswered = true;
                lane.attempt += 1;
            }
            Event::Barred { candidate, reason, .. } => {
                self.lane_mut(*candidate)?.drop_out(End::Frozen, reason, None);
            }
            Event::Refused { candidate, reason, verdict, .. } => {
                self.lane_mut(*candidate)?.drop_out(End::Refused, reason, verdict.clone());
            }
            Event::AttemptFailed { candidate, reason, then, .. } => {
                self.lane_mut(*candidate)?.fail(reason, *then);
            }
            Event::Delivered { candidate, output, signature, .. } => {
                let lane = self.lane_mut(*candidate)?;
                lane.in_flight = false;
                let delivered = Delivered {
                    seq: entry.seq,
                    at_ms: entry.at_ms,
                    output: output.hash(),
                    signature: *signature,
                };
                lane.delivered = Some(Box::new(delivered));
            }
            Event::Held { hold, .. } => self.hold = Some(Box::new(hold.clone())),
            Event::Released { .. } => {
                self.lanes
                    .iter_mut()
                    .filter_map(|lane| lane.doubt.as_mut())
                    .for_each(|doubt| *doubt = Doubt::Released);
            }
            Event::Verified { output, candidates, review, .. } => {
                let (candidates, review) = (candidates.clone(), review.map(Box::new));
                self.verified = Some(Box::new(Verified { output: *output, candidates, review }));
            }
            Event::Stopped { end, reason, .. } => self.stopped = Some(Box::new((*end, reason.clone()))),
            _ => return None,
        }
        Some(())
    }

    fn lane_mut(&mut self, candidate: u8) -> Option<&mut Lane> {
        self.lanes.get_mut(usize::from(candidate))
    }

    /// The output that a candidate delivered.
    pub fn delivered(&self, candidate: u8) -> Option<&Delivered> {
        self.lanes.get(usize::from(candidate))?.delivered.as_deref()
    }

    /// The first candidate that has delivered, and what.
    pub fn first_delivered(&self) -> Option<(u8, &Delivered)> {
        (0..).zip(&self.lanes).find_map(|(candidate, lane)| Some((candidate, lane.delivered.as_deref()?)))
    }

    /// The delivery that holds the verified output.
    pub fn result(&self) -> Option<&Delivered> {
        self.delivered(*self.verified.as_ref()?.candidates.first()?)
    }

    /// Whether its successors may start.
    pub(crate) fn has_result(&self) -> bool {
        self.settled || (self.verified.is_some() && self.stopped.is_none())
    }

    /// Whether it has neither been paid nor ended.
    pub fn is_open(&self) -> bool {
        !self.settled && self.stopped.is_none()
    }

    /// Whether it is held until a person acts.
    pub fn waits_for_person(&self) -> bool {
        self.is_open() && self.hold.as_ref().is_some_and(|hold| hold.on != Awaiting::Chain)
    }

    /// How it ended unpaid.
    pub fn end(&self) -> Option<End> {
        self.stopped.as_deref().filter(|_| !self.settled).map(|(end, _)| *end)
    }

    /// Its state, given whether the tasks before it are done.
    pub fn state(&self, ready: bool) -> TaskState {
        match (self.end(), self.hold.as_ref().map(|hold| hold.on)) {
            _ if self.settled => TaskState::Completed,
            (Some(End::Refused), _) => TaskState::Refused,
            (Some(End::Failed), _) => TaskState::Failed,
            (Some(End::Cancelled), _) => TaskState::Cancelled,
            (Some(End::Frozen), _) | (None, Some(Awaiting::Ruling)) => TaskState::Frozen,
            (None, Some(Awaiting::Review)) => TaskState::PendingReview,
            _ if self.verified.is_some() => TaskState::PendingFinalization,
            _ if self.lanes.iter().any(|lane| lane.in_flight) => TaskState::Executing,
            _ if self.lanes.iter().any(|lane| lane.delivered.is_some()) => TaskState::PendingVerification,
            _ if ready => TaskState::Eligible,
            _ => TaskState::Waiting,
        }
    }
}

impl Lane {
    /// Whether a call may have reached the agent and has no known outcome.
    pub fn may_have_run(&self) -> bool {
        self.in_flight || self.unanswered || self.doubt.is_some()
    }

    fn fail(&mut self, reason: &str, then: Sequel) {
        self.in_flight = false;
        self.failures += u32::from(then != Sequel::Defer);
        match then {
            Sequel::Defer => self.deferrals += 1,
            Sequel::Resend => self.unanswered = true,
            Sequel::Retry => (self.attempt, self.doubt, self.unanswered) = (self.attempt + 1, None, false),
            Sequel::AskPerson => (self.attempt, self.doubt) = (self.attempt + 1, Some(Doubt::Open)),
            Sequel::GiveUp => self.drop_out(End::Failed, reason, None),
            Sequel::Freeze => self.drop_out(End::Frozen, reason, None),
        }
    }

    fn drop_out(&mut self, end: End, reason: &str, verdict: Option<Json>) {
        self.in_flight = false;
        self.out = Some(Box::new(Setback { end, reason: reason.to_owned(), verdict }));
    }
}
