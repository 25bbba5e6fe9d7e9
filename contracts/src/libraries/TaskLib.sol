// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice The place in calldata where a packed task begins.
type Task is uint256;

/// @notice The place in calldata where a packed result begins.
type Result is uint256;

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
/// @dev Nothing here checks bounds. Callers compare `end` with the end of their data, and prove the leaf. All
/// arithmetic is on calldata offsets and counts of at most two bytes, so it cannot overflow.
library TaskLib {
    uint256 internal constant TRANSACTION = 0;
    uint256 internal constant ATTESTED = 1;
    uint256 internal constant CONSENSUS = 2;
    uint256 internal constant REVIEWED = 3;

    /// @dev A task with one offer and its result with one signature.
    uint256 internal constant SHORTEST_ITEM = 156;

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

    function index(Task task) internal pure returns (uint32) {
        return uint32(read(Task.unwrap(task), 0, 4));
    }

    function tier(Task task) internal pure returns (uint256) {
        return read(Task.unwrap(task), 4, 1);
    }

    function quorum(Task task) internal pure returns (uint256) {
        return read(Task.unwrap(task), 5, 1);
    }

    function offerCount(Task task) internal pure returns (uint256) {
        return read(Task.unwrap(task), 6, 1);
    }

    function predecessorCount(Task task) internal pure returns (uint256) {
        return read(Task.unwrap(task), 7, 2);
    }

    function offer(Task task, uint256 i) internal pure returns (uint256 place, uint256 price) {
        unchecked {
            uint256 packed = read(Task.unwrap(task), HEAD + OFFER * i, OFFER);
            return (packed >> 128, packed & type(uint128).max);
        }
    }

    function predecessor(Task task, uint256 i) internal pure returns (uint32) {
        unchecked {
            return uint32(read(Task.unwrap(task), HEAD + OFFER * task.offerCount() + 4 * i, 4));
        }
    }

    /// @dev The reviewer, or the hash of the calls.
    function lastWord(Task task) internal pure returns (uint256) {
        unchecked {
            return read(task.end() - 32, 0, 32);
        }
    }

    function end(Task task) internal pure returns (uint256 offset) {
        unchecked {
            offset = Task.unwrap(task) + HEAD + OFFER * task.offerCount() + 4 * task.predecessorCount();
            if (task.tier() == REVIEWED || task.tier() == TRANSACTION) offset += 32;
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
}

/// @title Reads a result from calldata, in the layout that `TaskLib` describes
library ResultLib {
    uint256 private constant HEAD = 33;
    uint256 private constant SIGNATURE = 65;

    function output(Result result) internal pure returns (bytes32) {
        return bytes32(read(Result.unwrap(result), 0, 32));
    }

    function signatureCount(Result result) internal pure returns (uint256) {
        return read(Result.unwrap(result), 32, 1);
    }

    function offerOf(Result result, uint256 i) internal pure returns (uint256) {
        unchecked {
            return read(Result.unwrap(result), HEAD + SIGNATURE * i, 1);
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

/// @dev The big-endian number in the `size` bytes of calldata at `base + offset`.
function read(uint256 base, uint256 offset, uint256 size) pure returns (uint256 value) {
    assembly ("memory-safe") {
        value := shr(sub(256, mul(8, size)), calldataload(add(base, offset)))
    }
}
