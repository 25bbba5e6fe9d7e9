// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Obstacle, TaskState} from "../interfaces/ICollaboration.sol";
import {IPredicate} from "../interfaces/IGate.sol";
import {IGuardian, ScopeKind} from "../interfaces/IGuardian.sol";
import {Errors} from "../libraries/Errors.sol";
import {ScopeLib} from "../libraries/ScopeLib.sol";
import {Batch, Ledger} from "../libraries/State.sol";
import {Task} from "../libraries/TaskLib.sol";

/// @title The Gate's last word before value moves, for results and transaction tasks alike
library Clearance {
    uint256 private constant PREDICATE_GAS = 100_000;
    /// @dev Covers the call itself and the sixty-fourth that EIP-150 keeps back.
    uint256 private constant PREDICATE_MARGIN = 10_000;

    /// @return obstacle `None`, `PredecessorUnsettled` or `PredicateRefused`.
    /// @return frozenBy The key of a scope that freezes the task or holds a predecessor, or zero.
    function check(Ledger storage ledger, Batch memory batch, Task task, bytes32 output, IGuardian guardian)
        internal
        view
        returns (Obstacle obstacle, bytes32 frozenBy)
    {
        uint256 count = task.predecessorCount();
        for (uint256 i; i < count; ++i) {
            uint256 predecessor = task.predecessor(i);
            TaskState state = batch.stateOf(ledger, predecessor);
            if (state == TaskState.Settled) continue;
            if (state != TaskState.Held) return (Obstacle.PredecessorUnsettled, 0);
            frozenBy = ledger.holds[predecessor].frozenBy;
        }
        if (batch.predicate != address(0) && !_allows(batch, task.index(), output)) {
            return (Obstacle.PredicateRefused, 0);
        }
        if (batch.someTasksFrozen) {
            bytes32 key = ScopeLib.key(ScopeKind.Task, batch.id, task.index());
            if (guardian.isFrozen(key)) return (Obstacle.None, key);
        }
        return (Obstacle.None, frozenBy == 0 ? batch.frozenBy : frozenBy);
    }

    /// @dev Copies one word of the answer at most, so that a long one cannot use up the caller's gas.
    function _allows(Batch memory batch, uint256 task, bytes32 output) private view returns (bool allowed) {
        bytes memory question = abi.encodeCall(IPredicate.allows, (batch.id, SafeCast.toUint32(task), output));
        address predicate = batch.predicate;
        require(gasleft() >= PREDICATE_GAS + PREDICATE_MARGIN, Errors.InsufficientGas());
        assembly ("memory-safe") {
            let answered :=
                staticcall(PREDICATE_GAS, predicate, add(question, 0x20), mload(question), 0, 0x20)
            allowed := and(answered, and(gt(returndatasize(), 0x1f), eq(mload(0), 1)))
        }
    }
}
