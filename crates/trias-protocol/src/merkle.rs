//! The Merkle tree of a plan, as `MerkleLib.sol` checks it.
//!
//! Neighbours are hashed left to right, and an odd last node moves up unchanged. The number of leaves
//! fixes the shape and is bound by the plan's root, so an inner node cannot pass for a leaf.

use alloy_primitives::{B256, keccak256};

/// Every level of a tree, leaves first.
#[derive(Clone, Debug)]
pub(crate) struct Tree {
    levels: Vec<Vec<B256>>,
}

impl Tree {
    pub(crate) fn new(leaves: Vec<B256>) -> Self {
        let mut levels = vec![leaves];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            let (pairs, odd) = level.as_chunks::<2>();
            let parents = pairs.iter().map(|&[left, right]| parent(left, right));
            levels.push(parents.chain(odd.iter().copied()).collect());
        }
        Self { levels }
    }

    /// Zero for a tree without leaves.
    pub(crate) fn root(&self) -> B256 {
        self.levels.last().and_then(|level| level.first()).copied().unwrap_or_default()
    }

    /// The nodes that lead from the leaves at the ascending `positions` to the root. With no positions,
    /// that is the root itself.
    pub(crate) fn prove(&self, positions: impl IntoIterator<Item = usize>) -> Vec<B256> {
        let mut known: Vec<usize> = positions.into_iter().collect();
        if known.is_empty() {
            return vec![self.root()];
        }
        let mut siblings = Vec::new();
        for level in &self.levels {
            let missing = known.iter().map(|at| at ^ 1).filter(|at| known.binary_search(at).is_err());
            siblings.extend(missing.filter_map(|at| level.get(at)));
            for at in &mut known {
                *at /= 2;
            }
            known.dedup();
        }
        siblings
    }
}

/// The root of a tree of `width` leaves, from some of them in ascending order and their proof.
pub(crate) fn root(mut width: usize, mut nodes: Vec<(usize, B256)>, siblings: &[B256]) -> Option<B256> {
    let Some(&(last, _)) = nodes.last() else {
        return <[B256; 1]>::try_from(siblings).ok().map(|[root]| root);
    };
    if last >= width || !nodes.is_sorted_by(|a, b| a.0 < b.0) {
        return None;
    }
    let mut siblings = siblings.iter().copied();
    while width > 1 {
        let mut level = std::mem::take(&mut nodes).into_iter().peekable();
        while let Some((at, node)) = level.next() {
            let above = if at % 2 == 1 {
                parent(siblings.next()?, node)
            } else if let Some((_, right)) = level.next_if(|(next, _)| *next == at + 1) {
                parent(node, right)
            } else if at + 1 < width {
                parent(node, siblings.next()?)
            } else {
                node
            };
            nodes.push((at / 2, above));
        }
        width = width.div_ceil(2);
    }
    nodes.first().filter(|_| siblings.next().is_none()).map(|&(_, root)| root)
}

fn parent(left: B256, right: B256) -> B256 {
    keccak256(left.concat_const::<32, 64>(right))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_subset_of_every_small_tree_is_proved_and_only_in_its_place() {
        for width in 1..=9_usize {
            let leaves: Vec<_> = (0..width).map(|at| keccak256(at.to_be_bytes())).collect();
            let tree = Tree::new(leaves.clone());
            for subset in 0..1_u32 << width {
                let chosen: Vec<_> = (0..width).filter(|at| subset >> at & 1 == 1).collect();
                let proof = tree.prove(chosen.iter().copied());
                let placed = |shift| chosen.iter().map(|&at| (at + shift, leaves[at])).collect();
                assert_eq!(root(width, placed(0), &proof), Some(tree.root()));
                assert_eq!(root(width, placed(0), &[&proof[..], &[B256::ZERO]].concat()), None);
                if subset != 0 {
                    assert_ne!(root(width, placed(1), &proof), Some(tree.root()));
                }
            }
        }
    }
}
