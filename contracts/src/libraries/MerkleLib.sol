// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Errors} from "./Errors.sol";

/// @title Multiproofs that bind each leaf to its position
/// @dev Neighbours are hashed left to right, and an odd last node moves up unchanged. The width fixes the
/// shape and is bound by the plan's root, so an inner node cannot pass for a leaf. OpenZeppelin's proofs sort
/// each pair and so prove no position, which the payee table needs.
library MerkleLib {
    /// @notice The root of a tree of `width` leaves. With no leaves given, the proof is the root itself.
    /// @dev Overwrites `positions` and `nodes`, which must be of one length.
    function root(
        uint256 width,
        uint256[] memory positions,
        bytes32[] memory nodes,
        bytes32[] memory siblings
    ) internal pure returns (bytes32) {
        uint256 count = nodes.length;
        if (count == 0) {
            require(siblings.length == 1, Errors.NotInPlan());
            return siblings[0];
        }
        require(_ascendBelow(positions, width), Errors.NotInPlan());

        uint256 used = 0;
        // Each round halves the width, and so turns the nodes of one level into their parents.
        for (; width > 1; width -= width >> 1) {
            (count, used) = _climb(width, positions, nodes, count, siblings, used);
        }
        require(used == siblings.length, Errors.NotInPlan());
        return nodes[0];
    }

    /// @notice The root of a tree from all of its leaves; zero if it has none. Overwrites `leaves`.
    function root(bytes32[] memory leaves) internal pure returns (bytes32) {
        if (leaves.length == 0) return 0;
        uint256[] memory positions = new uint256[](leaves.length);
        for (uint256 i; i < leaves.length; ++i) {
            positions[i] = i;
        }
        return root(leaves.length, positions, leaves, new bytes32[](0));
    }

    function _ascendBelow(uint256[] memory positions, uint256 bound) private pure returns (bool ascend) {
        assembly ("memory-safe") {
            ascend := 1
            for { let cursor := add(positions, shl(5, mload(positions))) } gt(cursor, positions) {
                cursor := sub(cursor, 0x20)
            } {
                ascend := and(ascend, lt(mload(cursor), bound))
                bound := mload(cursor)
            }
        }
    }

    /// @dev Replaces the first `count` nodes with their parents. This runs about once for each task, so it is
    /// in assembly. If the siblings run out it reads past them, which `root` then refuses.
    /// @return parents How many there are.
    /// @return The number of siblings used so far.
    function _climb(
        uint256 width,
        uint256[] memory positions,
        bytes32[] memory nodes,
        uint256 count,
        bytes32[] memory siblings,
        uint256 used
    ) private pure returns (uint256 parents, uint256) {
        assembly ("memory-safe") {
            // `child` and `parent` point into `positions`, and each node lies `gap` bytes from its position.
            let gap := sub(nodes, positions)
            let last := add(positions, shl(5, count))
            let parent := positions
            for { let child := positions } lt(child, last) {} {
                child := add(child, 0x20)
                parent := add(parent, 0x20)
                // Neighbours differ in the last bit of their positions.
                // slither-disable-next-line incorrect-exp
                let neighbour := xor(mload(child), 1)
                mstore(parent, shr(1, neighbour))
                if and(lt(child, last), eq(mload(add(child, 0x20)), neighbour)) {
                    mstore(add(parent, gap), keccak256(add(child, gap), 0x40))
                    child := add(child, 0x20)
                    continue
                }
                let node := mload(add(child, gap))
                if lt(neighbour, width) {
                    used := add(used, 1)
                    let side := shl(5, and(neighbour, 1))
                    mstore(side, mload(add(siblings, shl(5, used))))
                    mstore(xor(side, 0x20), node)
                    node := keccak256(0, 0x40)
                }
                mstore(add(parent, gap), node)
            }
            parents := shr(5, sub(parent, positions))
        }
        return (parents, used);
    }
}
