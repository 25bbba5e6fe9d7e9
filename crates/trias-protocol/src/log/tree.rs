//! The Merkle tree over a log: the shape of RFC 9162, with Keccak-256.

use alloy_primitives::{B256, Keccak256};
use serde::{Deserialize, Serialize};

use crate::Anchor;

/// An append-only tree of entry hashes that knows the root of each of its prefixes.
#[derive(Clone, Debug, Default)]
pub struct LogTree {
    /// `levels[h][i]` is the root of the `i`th full subtree of 2^h leaves.
    levels: Vec<Vec<B256>>,
}

/// Shows that one entry is under an anchored root, and nothing about the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InclusionProof {
    /// The entry's position.
    pub seq: u64,
    /// The size of the anchored log.
    pub size: u64,
    /// The siblings, from the leaf up.
    pub path: Vec<B256>,
}

impl LogTree {
    /// Adds the hash of the next entry.
    pub fn push(&mut self, mut hash: B256) {
        for level in &mut self.levels {
            level.push(hash);
            match level.as_slice() {
                [.., left, right] if level.len().is_multiple_of(2) => hash = parent(*left, *right),
                _ => return,
            }
        }
        self.levels.push(vec![hash]);
    }

    /// The number of entries.
    pub fn size(&self) -> u64 {
        self.levels.first().map_or(0, |leaves| leaves.len() as u64)
    }

    /// The hash of the last entry.
    pub fn last(&self) -> Option<B256> {
        self.levels.first()?.last().copied()
    }

    /// The size and root of the whole log. An empty log has a zero root.
    pub fn anchor(&self) -> Anchor {
        Anchor { size: self.size(), root: self.root_at(self.size()).unwrap_or_default() }
    }

    /// The root of the first `size` entries, if there are that many.
    pub fn root_at(&self, size: u64) -> Option<B256> {
        if size == 0 { Some(B256::ZERO) } else { self.subtree(0, size) }
    }

    /// The proof that entry `seq` is among the first `size`.
    pub fn prove(&self, seq: u64, size: u64) -> Option<InclusionProof> {
        if seq >= size || size > self.size() {
            return None;
        }
        let path = siblings(seq, size).into_iter().map(|(start, len)| self.subtree(start, len));
        Some(InclusionProof { seq, size, path: path.collect::<Option<_>>()? })
    }

    fn subtree(&self, start: u64, len: u64) -> Option<B256> {
        if len.is_power_of_two() {
            let level = self.levels.get(len.ilog2() as usize)?;
            return level.get(usize::try_from(start / len).ok()?).copied();
        }
        let left = split(len);
        Some(parent(self.subtree(start, left)?, self.subtree(start + left, len - left)?))
    }
}

impl InclusionProof {
    /// The root that this proof leads to from an entry's hash.
    pub fn root(&self, entry: B256) -> Option<B256> {
        let siblings = siblings(self.seq, self.size);
        (self.seq < self.size && siblings.len() == self.path.len()).then(|| {
            siblings.iter().zip(&self.path).fold(entry, |hash, (&(start, _), &sibling)| {
                if start < self.seq { parent(sibling, hash) } else { parent(hash, sibling) }
            })
        })
    }
}

/// The start and length of each subtree beside the way from leaf `seq` to the root.
fn siblings(seq: u64, size: u64) -> Vec<(u64, u64)> {
    let (mut start, mut len, mut found) = (0, size, Vec::new());
    while len > 1 {
        let left = (start, split(len));
        let right = (start + left.1, len - left.1);
        let (ours, other) = if seq < right.0 { (left, right) } else { (right, left) };
        found.push(other);
        (start, len) = ours;
    }
    found.reverse();
    found
}

/// The largest power of two below `len`, which is at least 2.
fn split(len: u64) -> u64 {
    1 << (len - 1).ilog2()
}

fn parent(left: B256, right: B256) -> B256 {
    let mut hasher = Keccak256::new();
    hasher.update([1]);
    hasher.update(left);
    hasher.update(right);
    hasher.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_definition(leaves: &[B256]) -> B256 {
        if let [leaf] = leaves {
            return *leaf;
        }
        let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
        parent(by_definition(left), by_definition(right))
    }

    #[test]
    fn every_prefix_has_its_root_and_every_entry_its_proof() {
        let leaves: Vec<B256> = (1..=21).map(B256::repeat_byte).collect();
        let mut tree = LogTree::default();
        for leaf in &leaves {
            tree.push(*leaf);
        }

        for size in 1..=leaves.len() {
            let root = Some(by_definition(&leaves[..size]));
            assert_eq!(tree.root_at(size as u64), root);
            for (seq, leaf) in (0..).zip(&leaves[..size]) {
                let proof = tree.prove(seq, size as u64).unwrap();
                assert_eq!(proof.root(*leaf), root);
                assert_ne!(proof.root(B256::ZERO), root);
                assert_ne!(InclusionProof { seq: seq + 1, ..proof }.root(*leaf), root);
            }
        }
        assert_eq!(tree.root_at(22), None);
    }
}
