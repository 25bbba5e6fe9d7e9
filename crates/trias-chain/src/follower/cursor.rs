//! How far a follower has read, and the block hashes by which it notices a reorg.

use alloy::primitives::B256;
use serde::{Deserialize, Deserializer, Serialize, de::Error};

use crate::Block;

const FORMAT: u32 = 1;
const MAX_ANCHORS: usize = 32;

/// A block that was read, with everything before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Anchor {
    pub(super) number: u64,
    pub(super) hash: B256,
}

/// The last range that was read, which a lagging node may have answered in part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Overlap {
    pub(super) from: u64,
    pub(super) to: u64,
    pub(super) logs: usize,
}

/// A follower's place on the chain. Store it together with the effects of the update that gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    #[serde(deserialize_with = "known_format")]
    version: u32,
    start: u64,
    /// Oldest first: dense near the tip, and ever sparser behind it.
    pub(super) anchors: Vec<Anchor>,
    pub(super) overlap: Option<Overlap>,
}

fn known_format<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        FORMAT => Ok(FORMAT),
        other => {
            Err(D::Error::custom(format!("this Trias does not read cursor format {other}; upgrade Trias")))
        }
    }
}

impl Cursor {
    /// A cursor that has read nothing, and will begin with `block`.
    pub const fn starting_at(block: u64) -> Self {
        Self { version: FORMAT, start: block, anchors: Vec::new(), overlap: None }
    }

    /// The first block that has not been read.
    pub fn next_block(&self) -> u64 {
        self.tip().map_or(self.start, |tip| tip.number.saturating_add(1))
    }

    pub(super) fn tip(&self) -> Option<Anchor> {
        self.anchors.last().copied()
    }

    pub(super) fn advance(&mut self, block: &Block) {
        self.anchors.push(Anchor { number: block.number, hash: block.hash });
        if self.anchors.len() > MAX_ANCHORS {
            // Drop the one that leaves the smallest gap for its depth, so that a rewind overshoots a
            // reorg only in proportion to that reorg's own depth.
            let weight = |older: &Anchor, newer: &Anchor| {
                let gap = u128::from(newer.number.saturating_sub(older.number));
                (gap << 32) / (u128::from(block.number.saturating_sub(newer.number)) + 1)
            };
            let neighbours = self.anchors.iter().zip(self.anchors.iter().skip(2)).zip(1..);
            if let Some((_, index)) = neighbours.min_by_key(|((older, newer), _)| weight(older, newer)) {
                self.anchors.remove(index);
            }
        }
    }

    /// Forgets `block` and everything after it.
    pub(super) fn rewind_before(&mut self, block: u64) {
        self.anchors.retain(|anchor| anchor.number < block);
        self.overlap = self.overlap.filter(|overlap| overlap.to < self.next_block());
    }
}
