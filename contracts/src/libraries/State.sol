// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Hold, Mission, TaskState} from "../interfaces/ICollaboration.sol";

uint256 constant MAX_TASKS = 100_000;
uint256 constant MAX_PAYEES = 256;
uint256 constant TASKS_PER_WORD = 128;
uint256 constant BPS = 10_000;

/// @notice All that is stored about a mission.
struct Ledger {
    Mission mission;
    mapping(uint32 task => Hold) holds;
    /// @dev Two bits for each task. A fixed array needs no hashing to find a word.
    uint256[MAX_TASKS / TASKS_PER_WORD + 1] states;
}

/// @notice A payee during one checkpoint: read once before the first result, written once after the last.
struct Earner {
    bytes32 service;
    address principal;
    /// @dev Zero if the checkpoint did not bring this payee.
    address key;
    bool versionChanged;
    bytes32 frozenBy;
    uint256 earned;
    uint256 fees;
    uint256 tasks;
}

/// @notice A mission during one call, read from storage and the Guardian once for all its tasks.
struct Batch {
    bytes32 id;
    bytes32 domain;
    address attester;
    address predicate;
    bool tooLate;
    bool someTasksFrozen;
    bytes32 frozenBy;
    uint256 feeBps;
    uint256 escrow;
    /// @dev By place in the payee table.
    Earner[] earners;
}

using LedgerLib for Ledger global;

/// @title The state of each task in a `Ledger`
library LedgerLib {
    uint256 private constant MASK = 3;

    function stateOf(Ledger storage ledger, uint256 task) internal view returns (TaskState) {
        return TaskState((ledger.states[task / TASKS_PER_WORD] >> _shift(task)) & MASK);
    }

    function setState(Ledger storage ledger, uint256 task, TaskState state) internal {
        uint256 word = task / TASKS_PER_WORD;
        ledger.states[word] =
            (ledger.states[word] & ~(MASK << _shift(task))) | (uint256(state) << _shift(task));
    }

    function _shift(uint256 task) private pure returns (uint256) {
        return (task % TASKS_PER_WORD) << 1;
    }
}
