// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";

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
        // Positions lie below the width, and counters below the length of an array in memory.
        unchecked {
            uint256 bound = width;
            for (uint256 i = count; i > 0; --i) {
                uint256 position = positions[i - 1];
                require(position < bound, Errors.NotInPlan());
                bound = position;
            }

            uint256 used = 0;
            for (; width > 1; width = (width >> 1) + (width & 1)) {
                uint256 parents = 0;
                for (uint256 i; i < count; ++i) {
                    uint256 position = positions[i];
                    bytes32 node = nodes[i];
                    if (position & 1 == 1) {
                        node = Hashes.efficientKeccak256(_sibling(siblings, used++), node);
                    } else if (i + 1 < count && positions[i + 1] == position + 1) {
                        node = Hashes.efficientKeccak256(node, nodes[++i]);
                    } else if (position + 1 < width) {
                        node = Hashes.efficientKeccak256(node, _sibling(siblings, used++));
                    }
                    positions[parents] = position >> 1;
                    nodes[parents++] = node;
                }
                count = parents;
            }
            require(used == siblings.length, Errors.NotInPlan());
        }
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

    function _sibling(bytes32[] memory siblings, uint256 index) private pure returns (bytes32) {
        require(index < siblings.length, Errors.NotInPlan());
        return siblings[index];
    }
}
