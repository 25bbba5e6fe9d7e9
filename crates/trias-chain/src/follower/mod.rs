//! Reads contracts' logs in order, with none missed, through reorgs, lagging nodes and range limits.
//!
//! Asked for a range that it lacks, a node returns too few logs and no error. So blocks near the head
//! are read by hash, which fails loudly; and older ranges are read again at the next poll.

mod cursor;
mod update;

use std::time::Duration;

use alloy::{
    eips::BlockNumberOrTag,
    primitives::Address,
    rpc::types::{self, Filter},
};
use futures::{StreamExt, stream};
use tokio::{sync::watch, time::timeout};

use self::cursor::Overlap;
pub use self::{
    cursor::Cursor,
    update::{Change, Finality, Heads, Update},
};
use crate::{Block, ChainError, Log, Rpc};

const MAX_BLOCKS_BY_HASH: u64 = 256;
/// For a chain that makes a block for each transaction.
const MIN_BLOCKS_BY_HASH: u64 = 16;
/// One poll reads up to so many ranges, so that the checks around them do not outweigh short ones.
const RANGES_PER_POLL: usize = 8;
/// A poll that has this many logs reads no further range.
const LOGS_PER_POLL: usize = 10_000;
const CONCURRENT_BLOCKS: usize = 4;
/// How many ranges must succeed in a row before a longer one is tried.
const SUCCESSES_BEFORE_GROWTH: u32 = 16;
/// Ranges that end further behind the head than this are read only once.
const OVERLAP_HORIZON_S: u64 = 3_600;

/// How a [`Follower`] reads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FollowerConfig {
    /// The most blocks in one `eth_getLogs`. It halves after each failure, and slowly grows back.
    pub max_range: u64,
    /// How far behind the head a provider's backends may be. Younger blocks are read one by one.
    pub backend_lag: Duration,
}

impl Default for FollowerConfig {
    fn default() -> Self {
        Self { max_range: 2_000, backend_lag: Duration::from_secs(12) }
    }
}

/// Follows the logs of some contracts. It has no task: it works only while [`poll`](Self::poll) runs.
#[derive(Debug)]
pub struct Follower {
    rpc: Rpc,
    addresses: Vec<Address>,
    cursor: Cursor,
    config: FollowerConfig,
    range: u64,
    successes: u32,
    /// Whether the last poll found the node's head below the cursor.
    node_was_behind: bool,
    changes: watch::Receiver<()>,
}

impl Follower {
    /// Follows `addresses` from `cursor` on.
    pub fn new(
        rpc: Rpc,
        addresses: impl IntoIterator<Item = Address>,
        cursor: Cursor,
        config: FollowerConfig,
    ) -> Self {
        let (addresses, range) = (addresses.into_iter().collect(), config.max_range.max(1));
        let changes = rpc.changes();
        Self { rpc, addresses, cursor, config, range, successes: 0, node_was_behind: false, changes }
    }

    /// Where the next poll starts.
    pub const fn cursor(&self) -> &Cursor {
        &self.cursor
    }

    /// Pauses between polls, for `at_most` or until the chain is known to have changed since the last
    /// poll began.
    ///
    /// The embedded chain tells of every block. Of another, it is known when a [`Sender`](crate::Sender)
    /// on the same [`Rpc`] gets a receipt.
    pub async fn wait(&mut self, at_most: Duration) {
        timeout(at_most, self.changes.changed()).await.ok();
    }

    /// Reads the next stretch of the chain, and does not wait for one.
    ///
    /// A poll that fails or is dropped leaves the cursor where it was. If an update cannot be
    /// applied, make a new follower from the cursor that was last stored.
    pub async fn poll(&mut self) -> Result<Update, ChainError> {
        self.changes.mark_unchanged();
        // The tags come first, so that the head and the hashes checked below vouch for them.
        let (safe, finalized) = tokio::try_join!(
            self.rpc.tagged_block(BlockNumberOrTag::Safe),
            self.rpc.tagged_block(BlockNumberOrTag::Finalized),
        )?;
        let latest = self.rpc.head().await?;

        let mut cursor = self.cursor.clone();
        let mut verified = self.rewind_past_fork(&mut cursor, &latest).await?;
        self.read_overlap_again(&mut cursor, &latest).await?;
        let from_block = cursor.next_block();
        let rewound = from_block < self.cursor.next_block();

        let mut logs = Vec::new();
        if from_block <= latest.number {
            let by_hash = self.blocks_by_hash().await?;
            logs = if latest.number - from_block < by_hash {
                self.read_blocks(&mut cursor, &latest).await?
            } else {
                // Stopping short of the window's edge would let a growing head outrun the ranges.
                self.read_range(&mut cursor, latest.number - by_hash / 2, &latest).await?
            };
            verified = cursor.tip().map(|tip| tip.number);
        }

        let behind = cursor.next_block() > latest.number.saturating_add(1);
        if std::mem::replace(&mut self.node_was_behind, behind) && behind {
            self.rpc.rotate();
        }
        self.cursor = cursor.clone();
        Ok(Update {
            change: if rewound { Change::Rewind { from_block, logs } } else { Change::Extend(logs) },
            caught_up: cursor.next_block() == latest.number.saturating_add(1),
            progressed: rewound || cursor.next_block() > from_block,
            heads: Heads { latest, safe, finalized },
            cursor,
            verified,
        })
    }

    async fn blocks_by_hash(&self) -> Result<u64, ChainError> {
        let block_time = self.rpc.network().await?.block_time;
        let blocks = self.config.backend_lag.as_millis().checked_div(block_time.as_millis()).unwrap_or(0);
        Ok(u64::try_from(blocks.saturating_mul(2))
            .unwrap_or(u64::MAX)
            .clamp(MIN_BLOCKS_BY_HASH, MAX_BLOCKS_BY_HASH))
    }

    /// Returns the newest anchor that the node confirms. Only a different hash is evidence of a
    /// reorg; a lower head is not.
    async fn rewind_past_fork(&self, cursor: &mut Cursor, latest: &Block) -> Result<Option<u64>, ChainError> {
        for anchor in self.cursor.anchors.iter().rev().filter(|anchor| anchor.number <= latest.number) {
            let hash = match latest.number - anchor.number {
                0 => latest.hash,
                1 => latest.parent_hash,
                _ => self.rpc.served_block(anchor.number).await?.hash,
            };
            if hash == anchor.hash {
                return Ok(Some(anchor.number));
            }
            cursor.rewind_before(anchor.number);
        }
        Ok(None)
    }

    /// Takes the last range back if it turns out to have more logs than were delivered.
    async fn read_overlap_again(&mut self, cursor: &mut Cursor, latest: &Block) -> Result<(), ChainError> {
        let Some(overlap) = cursor.overlap.take_if(|overlap| overlap.to <= latest.number) else {
            return Ok(());
        };
        let (mut from, mut found) = (overlap.from, 0);
        while from <= overlap.to {
            let (to, logs) = self.logs_from(from, overlap.to).await?;
            (from, found) = (to + 1, found + logs.len());
        }
        if found > overlap.logs {
            tracing::warn!(
                from = overlap.from,
                to = overlap.to,
                "the node had left logs out; reading them again"
            );
            cursor.rewind_before(overlap.from);
        }
        Ok(())
    }

    /// Reads block by block, as far as the node serves an unbroken chain.
    async fn read_blocks(&self, cursor: &mut Cursor, latest: &Block) -> Result<Vec<Log>, ChainError> {
        let first = cursor.next_block();
        let mut blocks = stream::iter(first..=latest.number)
            .map(|number| self.block_with_logs(number, latest))
            .buffered(CONCURRENT_BLOCKS);
        let mut logs = Vec::new();
        while let Some(next) = blocks.next().await {
            let linked =
                |(block, _): &(Block, _)| cursor.tip().is_none_or(|tip| tip.hash == block.parent_hash);
            match next.and_then(|next| if linked(&next) { Ok(next) } else { Err(moved()) }) {
                Ok((block, more)) => {
                    cursor.advance(&block);
                    logs.extend(more);
                }
                Err(error) if cursor.next_block() == first => return Err(error),
                // Keep what was read. The next poll meets the failure again if it lasts.
                Err(_) => break,
            }
        }
        Ok(logs)
    }

    async fn block_with_logs(&self, number: u64, latest: &Block) -> Result<(Block, Vec<Log>), ChainError> {
        let block =
            if number == latest.number { latest.clone() } else { self.rpc.served_block(number).await? };
        if !block.may_have_logs_of(&self.addresses) {
            return Ok((block, Vec::new()));
        }
        let raw = self.get_logs(Filter::new().at_block_hash(block.hash)).await?;
        if raw.iter().any(|log| log.removed || log.block_hash != Some(block.hash)) {
            return Err(moved());
        }
        Ok((block, self.in_order(raw)))
    }

    async fn read_range(
        &mut self,
        cursor: &mut Cursor,
        limit: u64,
        latest: &Block,
    ) -> Result<Vec<Log>, ChainError> {
        let from = cursor.next_block();
        // If one block stands before and after the logs are read, so do all its ancestors.
        let witness = self.rpc.served_block(limit).await?;
        let (mut to, mut logs) = self.logs_from(from, limit).await?;
        for _ in 1..RANGES_PER_POLL {
            if to == limit || logs.len() >= LOGS_PER_POLL {
                break;
            }
            // Keep what was read. The next poll meets the failure again if it lasts.
            let Ok((further, more)) = self.logs_from(to + 1, limit).await else { break };
            to = further;
            logs.extend(more);
        }
        let end = if to == limit { witness.clone() } else { self.rpc.served_block(to).await? };
        let tip = cursor.tip().map(|tip| (tip.number, tip.hash));
        for (number, hash) in tip.into_iter().chain([(witness.number, witness.hash)]) {
            if self.rpc.served_block(number).await?.hash != hash {
                return Err(moved());
            }
        }
        cursor.advance(&end);
        let recent = latest.timestamp.saturating_sub(end.timestamp) <= OVERLAP_HORIZON_S;
        cursor.overlap = recent.then_some(Overlap { from, to, logs: logs.len() });
        Ok(logs)
    }

    /// The logs from `from` on, as far towards `limit` as the node allows, and the last block read.
    ///
    /// Providers word their limits in too many ways to match, so any other failure than a rate limit
    /// halves the range.
    async fn logs_from(&mut self, from: u64, limit: u64) -> Result<(u64, Vec<Log>), ChainError> {
        loop {
            let to = limit.min(from.saturating_add(self.range - 1));
            match self.get_logs(Filter::new().from_block(from).to_block(to)).await {
                Ok(mut raw) => {
                    self.successes += 1;
                    if self.successes == SUCCESSES_BEFORE_GROWTH {
                        self.successes = 0;
                        self.range = self.range.saturating_mul(2).min(self.config.max_range.max(1));
                    }
                    raw.retain(|log| log.block_number.is_some_and(|number| (from..=to).contains(&number)));
                    return Ok((to, self.in_order(raw)));
                }
                // Shorter ranges would mean more requests.
                Err(error) if error.is_rate_limit() => return Err(error),
                Err(error) => {
                    (self.range, self.successes) = ((to - from).div_ceil(2).max(1), 0);
                    if from == to || error.is_transient() {
                        return Err(error);
                    }
                }
            }
        }
    }

    async fn get_logs(&self, filter: Filter) -> Result<Vec<types::Log>, ChainError> {
        // To a node, no address means every address.
        if self.addresses.is_empty() {
            return Ok(Vec::new());
        }
        self.rpc.request("eth_getLogs", [filter.address(self.addresses.clone())]).await
    }

    fn in_order(&self, raw: Vec<types::Log>) -> Vec<Log> {
        let mut logs: Vec<_> = raw
            .into_iter()
            .filter_map(Log::mined)
            .filter(|log| self.addresses.contains(&log.address()))
            .collect();
        logs.sort_by_key(|log| (log.block_number, log.index));
        logs.dedup();
        logs
    }
}

fn moved() -> ChainError {
    ChainError::unavailable("the chain changed while it was being read")
}
