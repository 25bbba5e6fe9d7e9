// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Errors} from "./Errors.sol";

/// @notice The place in calldata where a packed task begins.
type Task is uint256;

/// @notice The place in calldata where a packed result begins.
type Result is uint256;

/// @notice A `Task` in the upper half, and its `Result` in the lower.
type Item is uint256;

using TaskLib for Task global;
using ResultLib for Result global;

/// @title Reads a task from calldata
/// @notice ABI encoding would more than double the size of a batch, so tasks are packed, big-endian:
///
///     index 4 | tier 1 | quorum 1 | offers 1 | predecessors 2 | spec 32
///     for each offer:        place in the payee table 1 | price 16
///     for each predecessor:  index 4
///     in tier 3, the reviewer 32; in a transaction task (tier 0), the hash of its ABI-encoded calls 32
///
/// The hash of these bytes is the task's leaf. In a batch, its result follows:
///
///     output 32 | signatures 1
///     for each signature:    index of the offer 1 | ERC-2098 signature 64
///     in tier 3, the reviewer's ERC-2098 signature 64
///
/// @dev The readers check no bounds: callers compare `end` with the end of their data, and prove the leaf. All
/// arithmetic is on calldata offsets and counts of at most two bytes, so it cannot overflow.
library TaskLib {
    uint256 internal constant TRANSACTION = 0;
    uint256 internal constant ATTESTED = 1;
    uint256 internal constant CONSENSUS = 2;
    uint256 internal constant REVIEWED = 3;

    /// @dev A task with one offer and its result with one signature.
    uint256 private constant SHORTEST_ITEM = 156;

    uint256 private constant HEAD = 41;
    uint256 private constant OFFER = 17;

    /// @return first The task at the start of `data`.
    /// @return limit Where `data` ends.
    function span(bytes calldata data) internal pure returns (Task first, uint256 limit) {
        assembly ("memory-safe") {
            first := data.offset
            limit := add(data.offset, data.length)
        }
    }

    /// @notice Finds each task in a batch, which must end where its last result does.
    function split(bytes calldata batch)
        internal
        pure
        returns (Item[] memory items, uint256[] memory indexes, bytes32[] memory leaves)
    {
        (Task task, uint256 limit) = span(batch);
        uint256 capacity = batch.length / SHORTEST_ITEM;
        (items, indexes, leaves) = (new Item[](capacity), new uint256[](capacity), new bytes32[](capacity));
        uint256 count = 0;
        for (; count < capacity; ++count) {
            if (Task.unwrap(task) >= limit) break;
            uint256 result = task.end();
            (uint256 position, bytes32 hash) = (task.index(), task.leaf(result));
            assembly ("memory-safe") {
                let offset := shl(5, add(count, 1))
                mstore(add(items, offset), or(shl(128, task), result))
                mstore(add(indexes, offset), position)
                mstore(add(leaves, offset), hash)
            }
            task = Task.wrap(Result.wrap(result).end(task));
        }
        require(Task.unwrap(task) == limit, Errors.NotInPlan());
        assembly ("memory-safe") {
            mstore(items, count)
            mstore(indexes, count)
            mstore(leaves, count)
        }
    }

    function parts(Item item) internal pure returns (Task, Result) {
        return (Task.wrap(Item.unwrap(item) >> 128), Result.wrap(Item.unwrap(item) & type(uint128).max));
    }

    function index(Task task) internal pure returns (uint256) {
        return _head(task) >> 224;
    }

    function tier(Task task) internal pure returns (uint256) {
        return byteAt(Task.unwrap(task), 4);
    }

    function quorum(Task task) internal pure returns (uint256) {
        return byteAt(Task.unwrap(task), 5);
    }

    function offerCount(Task task) internal pure returns (uint256) {
        return byteAt(Task.unwrap(task), 6);
    }

    function predecessorCount(Task task) internal pure returns (uint256) {
        return (_head(task) >> 184) & 0xffff;
    }

    function offer(Task task, uint256 i) internal pure returns (uint256 place, uint256 price) {
        unchecked {
            uint256 packed = wordAt(Task.unwrap(task) + HEAD + OFFER * i);
            return (packed >> 248, (packed << 8) >> 128);
        }
    }

    function predecessor(Task task, uint256 i) internal pure returns (uint256) {
        unchecked {
            return wordAt(Task.unwrap(task) + HEAD + OFFER * task.offerCount() + 4 * i) >> 224;
        }
    }

    /// @dev The reviewer, or the hash of the calls.
    function lastWord(Task task) internal pure returns (uint256) {
        unchecked {
            return wordAt(task.end() - 32);
        }
    }

    function end(Task task) internal pure returns (uint256 offset) {
        unchecked {
            offset = Task.unwrap(task) + HEAD + OFFER * task.offerCount() + 4 * task.predecessorCount();
        }
        uint256 kind = task.tier();
        assembly ("memory-safe") {
            offset := add(offset, shl(5, or(eq(kind, REVIEWED), eq(kind, TRANSACTION))))
        }
    }

    /// @param limit The task's `end`.
    function leaf(Task task, uint256 limit) internal pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let scratch := mload(0x40)
            calldatacopy(scratch, task, sub(limit, task))
            hash := keccak256(scratch, sub(limit, task))
        }
    }

    function _head(Task task) private pure returns (uint256) {
        return wordAt(Task.unwrap(task));
    }
}

/// @title Reads a result from calldata, in the layout that `TaskLib` describes
library ResultLib {
    uint256 private constant HEAD = 33;
    uint256 private constant SIGNATURE = 65;

    function output(Result result) internal pure returns (bytes32) {
        return bytes32(wordAt(Result.unwrap(result)));
    }

    function signatureCount(Result result) internal pure returns (uint256) {
        unchecked {
            return byteAt(Result.unwrap(result) + 32, 0);
        }
    }

    function offerOf(Result result, uint256 i) internal pure returns (uint256) {
        unchecked {
            return byteAt(Result.unwrap(result) + HEAD + SIGNATURE * i, 0);
        }
    }

    function signature(Result result, uint256 i) internal pure returns (bytes32 r, bytes32 vs) {
        unchecked {
            return _pair(result, HEAD + SIGNATURE * i + 1);
        }
    }

    function review(Result result) internal pure returns (bytes32 r, bytes32 vs) {
        unchecked {
            return _pair(result, HEAD + SIGNATURE * result.signatureCount());
        }
    }

    function end(Result result, Task task) internal pure returns (uint256 offset) {
        unchecked {
            offset = Result.unwrap(result) + HEAD + SIGNATURE * result.signatureCount();
            if (task.tier() == TaskLib.REVIEWED) offset += 64;
        }
    }

    function _pair(Result result, uint256 offset) private pure returns (bytes32 first, bytes32 second) {
        assembly ("memory-safe") {
            first := calldataload(add(result, offset))
            second := calldataload(add(add(result, offset), 32))
        }
    }
}

/// @dev The 32 bytes of calldata at `offset`.
function wordAt(uint256 offset) pure returns (uint256 value) {
    assembly ("memory-safe") {
        value := calldataload(offset)
    }
}

/// @dev Byte `i` of the word of calldata at `offset`.
function byteAt(uint256 offset, uint256 i) pure returns (uint256 value) {
    assembly ("memory-safe") {
        value := byte(i, calldataload(offset))
    }
}
