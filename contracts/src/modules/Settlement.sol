// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {
    Checkpoint,
    Hold,
    ICollaboration,
    Mission,
    MissionStatus,
    Obstacle,
    Payee,
    PlacedPayee,
    TaskState
} from "../interfaces/ICollaboration.sol";
import {ScopeKind} from "../interfaces/IGuardian.sol";
import {Role} from "../interfaces/IManagement.sol";
import {Checks} from "../libraries/Checks.sol";
import {Errors} from "../libraries/Errors.sol";
import {Events} from "../libraries/Events.sol";
import {MerkleLib} from "../libraries/MerkleLib.sol";
import {Messages} from "../libraries/Messages.sol";
import {ScopeLib} from "../libraries/ScopeLib.sol";
import {BPS, Batch, Earner, Ledger, MAX_PAYEES} from "../libraries/State.sol";
import {Result, Task, TaskLib} from "../libraries/TaskLib.sol";
import {Clearance} from "./Clearance.sol";
import {Missions} from "./Missions.sol";
import {Verification} from "./Verification.sol";

/// @title Checkpoints: the one path from escrow to an agent
abstract contract Settlement is Missions {
    using SafeCast for uint256;

    /// @inheritdoc ICollaboration
    function checkpoint(Checkpoint calldata signed) external {
        Ledger storage ledger = _ledger(signed.mission);
        Mission storage m = ledger.mission;
        bytes32 domain = _domainSeparatorV4();
        address attester = Checks.signer(Messages.attestation(domain, signed), signed.attestation);
        Role needed = signed.results.length == 0 ? Role.Operator : Role.Verifier;
        require(MANAGEMENT.hasRole(needed, attester), Errors.MissingRole(needed, attester));

        if (signed.logSize > m.logSize && MANAGEMENT.hasRole(Role.Operator, attester)) {
            (m.logSize, m.logRoot) = (signed.logSize, signed.logRoot);
            emit Events.Anchored(signed.mission, signed.logSize, signed.logRoot, attester);
        }
        if (signed.results.length == 0) return;

        Batch memory batch = _batch(signed.mission, m);
        (batch.domain, batch.attester) = (domain, attester);
        bytes32 payeesRoot = _loadEarners(batch, signed);
        (uint256[] memory tasks, bytes32[] memory outputs) = _prove(m, signed, payeesRoot);

        (Task task,) = TaskLib.span(signed.results);
        uint256 settled = 0;
        for (uint256 i; i < tasks.length; ++i) {
            Result result = Result.wrap(task.end());
            if (_settle(ledger, batch, task, result)) {
                (tasks[settled], outputs[settled]) = (task.index(), result.output());
                ++settled;
            }
            task = Task.wrap(result.end(task));
        }

        m.escrow = batch.escrow.toUint128();
        if (settled == 0) return;
        m.settledCount += settled.toUint24();
        _truncate(tasks, outputs, settled);
        emit Events.Settled(batch.id, tasks, outputs);
        _payEarners(batch, signed.payees);
        if (m.recorded == MissionStatus.Closed && batch.escrow != 0) _close(batch.id, m);
    }

    /// @inheritdoc ICollaboration
    function refundHold(bytes32 id, uint32 task) external {
        Ledger storage ledger = _ledger(id);
        Hold memory hold = ledger.holds[task];
        require(hold.lapsesAt != 0, Errors.NotHeld(task));
        bool failed = GUARDIAN.isUpheld(hold.frozenBy)
            || GUARDIAN.isUpheld(ScopeLib.key(ScopeKind.Task, id, task))
            || GUARDIAN.isUpheld(ScopeLib.key(ScopeKind.Mission, id, 0));
        if (!failed) Checks.reached(hold.lapsesAt);

        delete ledger.holds[task];
        ledger.setState(task, TaskState.Void);
        _credit(ledger.mission.sponsor, hold.amount);
        emit Events.HoldRefunded(id, task, hold.amount);
    }

    /// @inheritdoc ICollaboration
    function holdOf(bytes32 id, uint32 task) external view returns (Hold memory) {
        return _ledgers[id].holds[task];
    }

    function _batch(bytes32 id, Mission storage m) internal view returns (Batch memory batch) {
        batch.id = id;
        if (m.hasPredicate) batch.predicate = m.predicate;
        batch.tooLate = m.recorded == MissionStatus.Closed || block.timestamp >= m.claimsUntil;
        (batch.frozenBy, batch.someTasksFrozen) = GUARDIAN.missionFreeze(id);
        batch.feeBps = m.feeBps;
        batch.escrow = m.escrow;
    }

    /// @return The root of the payee table that the checkpoint's payees lead to.
    function _loadEarners(Batch memory batch, Checkpoint calldata signed) private view returns (bytes32) {
        uint256 width = signed.path.payeeCount;
        require(width <= MAX_PAYEES, Errors.NotInPlan());
        batch.earners = new Earner[](width);
        uint256[] memory places = new uint256[](signed.payees.length);
        bytes32[] memory leaves = new bytes32[](places.length);
        for (uint256 i; i < places.length; ++i) {
            Payee calldata payee = signed.payees[i].payee;
            (places[i], leaves[i]) = (signed.payees[i].place, Messages.leaf(payee));
            require(places[i] < width, Errors.NotInPlan());

            Earner memory earner = batch.earners[places[i]];
            earner.service = payee.service;
            (earner.principal, earner.key) = AGENTS.partiesOf(payee.agent);
            earner.versionChanged = SERVICES.versionOf(payee.service) != payee.version;
            earner.frozenBy = GUARDIAN.payeeFreeze(payee.agent, payee.service);
        }
        return MerkleLib.root(width, places, leaves, signed.path.payeeSiblings);
    }

    /// @dev Reverts unless the results are whole, in ascending order, and in the mission's plan.
    /// @return tasks Scratch space with one element for each result.
    /// @return leaves The same.
    function _prove(Mission storage m, Checkpoint calldata signed, bytes32 payeesRoot)
        private
        view
        returns (uint256[] memory tasks, bytes32[] memory leaves)
    {
        (Task task, uint256 limit) = TaskLib.span(signed.results);
        uint256 capacity = signed.results.length / TaskLib.SHORTEST_ITEM;
        (tasks, leaves) = (new uint256[](capacity), new bytes32[](capacity));
        uint256 count = 0;
        for (; Task.unwrap(task) < limit && count < capacity; ++count) {
            uint256 end = task.end();
            (tasks[count], leaves[count]) = (task.index(), task.leaf(end));
            task = Task.wrap(Result.wrap(end).end(task));
        }
        require(Task.unwrap(task) == limit, Errors.NotInPlan());
        _truncate(tasks, leaves, count);

        bytes32 tasksRoot = MerkleLib.root(m.taskCount, tasks, leaves, signed.path.taskSiblings);
        bytes32 planRoot = Messages.planRoot(tasksRoot, m.taskCount, payeesRoot, signed.path.payeeCount);
        require(planRoot == m.planRoot, Errors.NotInPlan());
    }

    /// @dev Pays, holds or skips one result.
    /// @return Whether it was paid.
    function _settle(Ledger storage ledger, Batch memory batch, Task task, Result result)
        private
        returns (bool)
    {
        uint32 index = task.index();
        TaskState state = ledger.stateOf(index);
        if (state == TaskState.Settled) return _skip(batch, index, Obstacle.AlreadySettled);
        if (state == TaskState.Void) return _skip(batch, index, Obstacle.Void);
        bool held = state == TaskState.Held;
        if (batch.tooLate && !held) return _skip(batch, index, Obstacle.TooLate);

        (Obstacle obstacle, uint256 signers) = Verification.verify(batch, task, result, MANAGEMENT);
        if (obstacle != Obstacle.None) return _skip(batch, index, obstacle);
        bytes32 frozenBy;
        (obstacle, frozenBy) = Clearance.check(ledger, batch, task, result.output(), GUARDIAN);
        if (obstacle != Obstacle.None) return _skip(batch, index, obstacle);

        // A sum of at most 255 prices of 128 bits cannot overflow, here or below.
        unchecked {
            uint256 cost = 0;
            for (uint256 i; signers >> i != 0; ++i) {
                if ((signers >> i) & 1 == 0) continue;
                (Earner memory earner, uint256 price) = Verification.signerOf(batch, task, result, i);
                cost += price;
                if (earner.frozenBy != 0) frozenBy = earner.frozenBy;
            }
            if (held && frozenBy != 0) return _skip(batch, index, Obstacle.Frozen);
            uint256 funds = held ? batch.escrow + ledger.holds[index].amount : batch.escrow;
            if (cost > funds) return _skip(batch, index, Obstacle.EscrowExhausted);
            batch.escrow = funds - cost;
            if (frozenBy != 0) return _hold(ledger, batch.id, index, cost.toUint128(), frozenBy);
        }

        if (held) delete ledger.holds[index];
        ledger.setState(index, TaskState.Settled);
        _earn(batch, task, result, signers);
        return true;
    }

    /// @dev The fee is rounded for each price, so that pay does not depend on how results are batched.
    function _earn(Batch memory batch, Task task, Result result, uint256 signers) private pure {
        // Everything added here has just been taken from an escrow of 128 bits.
        unchecked {
            for (uint256 i; signers >> i != 0; ++i) {
                if ((signers >> i) & 1 == 0) continue;
                (Earner memory earner, uint256 price) = Verification.signerOf(batch, task, result, i);
                uint256 fee = price * batch.feeBps / BPS;
                earner.earned += price - fee;
                earner.fees += fee;
                ++earner.tasks;
            }
        }
    }

    function _payEarners(Batch memory batch, PlacedPayee[] calldata payees) private {
        uint256 fees = 0;
        for (uint256 i; i < payees.length; ++i) {
            Earner memory earner = batch.earners[payees[i].place];
            if (earner.tasks == 0) continue;
            fees += earner.fees;
            _credit(earner.principal, earner.earned);
            emit Events.Paid(batch.id, payees[i].payee.agent, earner.principal, earner.earned, earner.fees);
            AGENTS.recordSettled(payees[i].payee.agent, earner.tasks.toUint32());
        }
        _credit(TREASURY, fees);
    }

    function _hold(Ledger storage ledger, bytes32 id, uint32 task, uint128 amount, bytes32 frozenBy)
        private
        returns (bool paid)
    {
        uint40 lapsesAt =
            (block.timestamp + ledger.mission.casePeriod + ledger.mission.gracePeriod).toUint40();
        ledger.holds[task] = Hold({amount: amount, lapsesAt: lapsesAt, frozenBy: frozenBy});
        ledger.setState(task, TaskState.Held);
        emit Events.Held(id, task, amount, lapsesAt);
        return false;
    }

    function _skip(Batch memory batch, uint32 task, Obstacle obstacle) private returns (bool paid) {
        emit Events.Skipped(batch.id, task, obstacle);
        return false;
    }

    /// @dev `length` must not exceed the length of either array.
    function _truncate(uint256[] memory first, bytes32[] memory second, uint256 length) private pure {
        assembly ("memory-safe") {
            mstore(first, length)
            mstore(second, length)
        }
    }
}
