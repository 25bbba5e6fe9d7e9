// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Hold, Mission, Obstacle, TaskState} from "../interfaces/ICollaboration.sol";

uint256 constant MAX_TASKS = 100_000;
uint256 constant MAX_PAYEES = 256;
uint256 constant TASKS_PER_WORD = 128;
uint256 constant BPS = 10_000;

/// @notice All that is stored about a mission.
struct Ledger {
    Mission mission;
    mapping(uint256 task => Hold) holds;
    /// @dev Two bits for each task. A fixed array needs no hashing to find a word.
    uint256[MAX_TASKS / TASKS_PER_WORD + 1] states;
}

/// @notice A payee during one checkpoint: read once before the first result, written once after the last.
struct Earner {
    bytes32 service;
    address principal;
    /// @dev Zero if the checkpoint did not bring this payee.
    address key;
    /// @dev What keeps all of its signatures from counting, if anything.
    Obstacle obstacle;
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
    bool somePayeesFrozen;
    /// @dev Whether there is a predicate, or some tasks are frozen.
    bool askEachTask;
    bytes32 frozenBy;
    uint256 feeBps;
    uint256 escrow;
    /// @dev The word of `Ledger.states` that is being worked on, and its place there. See `BatchLib`.
    uint256 states;
    uint256 place;
    /// @dev By place in the payee table.
    Earner[] earners;
}

using LedgerLib for Ledger global;
using BatchLib for Batch global;

/// @title The state of each task in a `Ledger`
library LedgerLib {
    function stateOf(Ledger storage ledger, uint256 task) internal view returns (TaskState) {
        return TaskState(stateIn(ledger.states[task / TASKS_PER_WORD], task));
    }

    function setState(Ledger storage ledger, uint256 task, TaskState state) internal {
        uint256 place = task / TASKS_PER_WORD;
        ledger.states[place] = withState(ledger.states[place], task, state);
    }
}

/// @title The state of each task during a `Batch`
/// @dev Neighbours share a word, which stays in memory until the batch moves on or is flushed.
library BatchLib {
    /// @notice Makes the task's word the one that is being worked on.
    function seek(Batch memory batch, Ledger storage ledger, uint256 task) internal {
        uint256 place = task / TASKS_PER_WORD;
        if (place == batch.place) return;
        batch.flush(ledger);
        (batch.place, batch.states) = (place, ledger.states[place]);
    }

    function flush(Batch memory batch, Ledger storage ledger) internal {
        ledger.states[batch.place] = batch.states;
    }

    function stateOf(Batch memory batch, Ledger storage ledger, uint256 task)
        internal
        view
        returns (TaskState)
    {
        if (task / TASKS_PER_WORD != batch.place) return ledger.stateOf(task);
        return TaskState(stateIn(batch.states, task));
    }
}

/// @dev The `TaskState` of a task in its word, as a number.
function stateIn(uint256 word, uint256 task) pure returns (uint256) {
    return (word >> ((task % TASKS_PER_WORD) << 1)) & 3;
}

function withState(uint256 word, uint256 task, TaskState state) pure returns (uint256) {
    uint256 shift = (task % TASKS_PER_WORD) << 1;
    return (word & ~(uint256(3) << shift)) | (uint256(state) << shift);
}
