// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {
    ICollaboration,
    Mission,
    MissionStatus,
    Obstacle,
    PlanPath,
    TaskState
} from "./interfaces/ICollaboration.sol";
import {Call} from "./interfaces/IGate.sol";
import {Role} from "./interfaces/IManagement.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";
import {MerkleLib} from "./libraries/MerkleLib.sol";
import {Messages} from "./libraries/Messages.sol";
import {Ledger} from "./libraries/State.sol";
import {Task, TaskLib} from "./libraries/TaskLib.sol";
import {Clearance} from "./modules/Clearance.sol";
import {Missions, Peers} from "./modules/Missions.sol";
import {Settlement} from "./modules/Settlement.sol";

/// @title Missions, their escrow and their settlement
/// @dev `Credits`, `Missions` and `Settlement` hold the money's path. This file adds transaction tasks.
contract Collaboration is Settlement {
    constructor(Peers memory peers) Missions(peers) {}

    /// @inheritdoc ICollaboration
    function execute(bytes32 id, bytes calldata task, Call[] calldata calls, PlanPath calldata path)
        external
    {
        Checks.callerHas(MANAGEMENT, Role.Verifier);
        Ledger storage ledger = _ledger(id);
        Mission storage m = ledger.mission;
        bytes32 callsHash = keccak256(abi.encode(calls));
        Task proven = _proveTransaction(m, task, callsHash, path);
        uint32 index = SafeCast.toUint32(proven.index());

        require(
            ledger.stateOf(index) == TaskState.Unsettled, Errors.TaskBlocked(index, Obstacle.AlreadySettled)
        );
        require(_status(m) == MissionStatus.Open, Errors.TaskBlocked(index, Obstacle.TooLate));
        (Obstacle obstacle, bytes32 frozenBy) =
            Clearance.check(ledger, _batch(id, ledger), proven, callsHash, GUARDIAN);
        // An enum, not a balance or the clock.
        // slither-disable-next-line incorrect-equality
        require(obstacle == Obstacle.None, Errors.TaskBlocked(index, obstacle));
        // A key, not a balance or the clock.
        // slither-disable-next-line incorrect-equality
        require(frozenBy == 0, Errors.TaskBlocked(index, Obstacle.Frozen));

        // Settled before any call is made, so that a call which comes back finds the task done.
        ledger.setState(index, TaskState.Settled);
        ++m.settledCount;
        emit Events.Settled(id, abi.encodePacked(index, callsHash));

        GATE.run(m.account, m.sponsor, calls);
    }

    function _proveTransaction(
        Mission storage m,
        bytes calldata packed,
        bytes32 callsHash,
        PlanPath calldata path
    ) private view returns (Task) {
        (Task task, uint256 limit) = TaskLib.span(packed);
        require(task.tier() == TaskLib.TRANSACTION && task.end() == limit, Errors.NotInPlan());
        require(bytes32(task.lastWord()) == callsHash && path.payeeSiblings.length == 1, Errors.NotInPlan());

        (uint256[] memory positions, bytes32[] memory leaves) = (new uint256[](1), new bytes32[](1));
        (positions[0], leaves[0]) = (task.index(), task.leaf(limit));
        bytes32 tasksRoot = MerkleLib.root(m.taskCount, positions, leaves, path.taskSiblings);
        bytes32 planRoot = Messages.planRoot(tasksRoot, m.taskCount, path.payeeSiblings[0], path.payeeCount);
        require(planRoot == m.planRoot, Errors.NotInPlan());
        return task;
    }
}
