//! Requests that have no nonce yet, and the tie between a request and its caller.

use std::{collections::VecDeque, sync::Arc};

use alloy::primitives::B256;
use parking_lot::Mutex;
use tokio::{sync::oneshot, time::Instant};

use super::Tx;
use crate::{ChainError, Receipt};

/// For urgent and for ordinary requests each.
const MAX_QUEUED: usize = 1_024;

pub(super) type Outcome = Result<Receipt, ChainError>;

/// Settles the race between signing a request and its caller giving up: exactly one wins.
#[derive(Debug, Default)]
pub(super) struct Claim(Mutex<ClaimState>);

#[derive(Clone, Copy, Debug, Default)]
enum ClaimState {
    #[default]
    Open,
    Signed(B256),
    Withdrawn,
}

impl Claim {
    /// Whether the request may go out under `hash`.
    pub(super) fn sign(&self, hash: B256) -> bool {
        let mut state = self.0.lock();
        let allowed = !matches!(*state, ClaimState::Withdrawn);
        if allowed {
            *state = ClaimState::Signed(hash);
        }
        allowed
    }

    /// Stops the request from being signed, or returns its hash if it is too late for that.
    pub(super) fn withdraw(&self) -> Option<B256> {
        let mut state = self.0.lock();
        if let ClaimState::Signed(hash) = *state {
            return Some(hash);
        }
        *state = ClaimState::Withdrawn;
        None
    }
}

#[derive(Debug)]
pub(super) struct Request {
    pub(super) tx: Tx,
    pub(super) since: Instant,
    pub(super) claim: Arc<Claim>,
    pub(super) reply: oneshot::Sender<Outcome>,
}

#[derive(Debug, Default)]
pub(super) struct Queue {
    urgent: VecDeque<Request>,
    ordinary: VecDeque<Request>,
}

impl Queue {
    fn lane(&mut self, urgent: bool) -> &mut VecDeque<Request> {
        if urgent { &mut self.urgent } else { &mut self.ordinary }
    }

    pub(super) fn push(&mut self, request: Request) -> Result<(), ChainError> {
        let lane = self.lane(request.tx.urgent);
        if lane.len() >= MAX_QUEUED {
            return Err(ChainError::unavailable(format!("{MAX_QUEUED} transactions are already queued")));
        }
        lane.push_back(request);
        Ok(())
    }

    pub(super) fn pop(&mut self, urgent_only: bool) -> Option<Request> {
        self.drop_abandoned();
        self.urgent.pop_front().or_else(|| if urgent_only { None } else { self.ordinary.pop_front() })
    }

    pub(super) fn has_urgent(&self) -> bool {
        self.urgent.iter().any(|request| !request.reply.is_closed())
    }

    /// Gives a request its place back.
    pub(super) fn put_back(&mut self, request: Request) {
        self.lane(request.tx.urgent).push_front(request);
    }

    pub(super) fn drain(&mut self) -> impl Iterator<Item = Request> {
        self.urgent.drain(..).chain(self.ordinary.drain(..))
    }

    pub(super) fn drop_abandoned(&mut self) {
        for lane in [&mut self.urgent, &mut self.ordinary] {
            lane.retain(|request| !request.reply.is_closed());
        }
    }

    pub(super) fn len(&self) -> usize {
        self.urgent.len() + self.ordinary.len()
    }

    pub(super) fn oldest(&self) -> Option<Instant> {
        self.urgent.front().into_iter().chain(self.ordinary.front()).map(|request| request.since).min()
    }
}
