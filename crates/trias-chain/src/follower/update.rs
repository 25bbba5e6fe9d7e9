//! What a follower tells its consumer.

use serde::{Deserialize, Serialize};

use super::Cursor;
use crate::{Block, Log};

/// How sure it is that a block will stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Finality {
    /// The sequencer has made the block.
    Included,
    /// Its data is on L1.
    Safe,
    /// Its data is in a finalized L1 block.
    Finalized,
}

/// The newest block at each level of finality, as the node tells it. Their timestamps show a stall.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Heads {
    /// The newest block.
    pub latest: Block,
    /// `None` if the node names none; `latest` never stands in for it.
    pub safe: Option<Block>,
    /// `None` if the node names none.
    pub finalized: Option<Block>,
}

impl Heads {
    /// The newest block at this level.
    pub const fn at(&self, finality: Finality) -> Option<&Block> {
        match finality {
            Finality::Included => Some(&self.latest),
            Finality::Safe => self.safe.as_ref(),
            Finality::Finalized => self.finalized.as_ref(),
        }
    }
}

/// How the chain differs from what the consumer has seen. Logs are in the chain's order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// What was seen stands, and these logs follow it.
    Extend(Vec<Log>),
    /// What was seen from some block on no longer counts.
    ///
    /// That block can be earlier than the fork, even a finalized one, and then logs that still
    /// stand come again, in this update or in later ones.
    Rewind {
        /// Undo the logs of this block and of all later ones.
        from_block: u64,
        /// Then apply these.
        logs: Vec<Log>,
    },
}

/// The result of one poll.
#[derive(Clone, Debug)]
#[must_use]
#[non_exhaustive]
pub struct Update {
    /// What to undo and to apply.
    pub change: Change,
    /// The chain's heads, which may be ahead of what has been read.
    pub heads: Heads,
    /// Whether the logs reach exactly `heads.latest`. If not, either there is more to read or the
    /// node is behind.
    pub caught_up: bool,
    /// Whether this poll read or undid any block. Pause before the next only if it did not, or if
    /// it caught up.
    pub progressed: bool,
    /// Where to resume once the change is applied.
    pub cursor: Cursor,
    /// The newest block read that this poll found on the node's chain.
    pub(super) verified: Option<u64>,
}

impl Update {
    /// The newest block whose logs have all been delivered and which has reached `finality`.
    pub fn confirmed(&self, finality: Finality) -> Option<u64> {
        Some(self.heads.at(finality)?.number.min(self.verified?))
    }
}
