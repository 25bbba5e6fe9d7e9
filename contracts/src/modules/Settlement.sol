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
    PlacedPayee,
    TaskState
} from "../interfaces/ICollaboration.sol";
import {ScopeKind} from "../interfaces/IGuardian.sol";
import {Role} from "../interfaces/IManagement.sol";
import {Payee} from "../interfaces/IServices.sol";
import {Checks} from "../libraries/Checks.sol";
import {Errors} from "../libraries/Errors.sol";
import {Events} from "../libraries/Events.sol";
import {MerkleLib} from "../libraries/MerkleLib.sol";
import {Messages} from "../libraries/Messages.sol";
import {ScopeLib} from "../libraries/ScopeLib.sol";
import {BPS, Batch, Earner, Ledger, MAX_PAYEES, stateIn, withState} from "../libraries/State.sol";
import {Item, Result, Task, TaskLib} from "../libraries/TaskLib.sol";
import {Clearance} from "./Clearance.sol";
import {Missions} from "./Missions.sol";
import {Verification} from "./Verification.sol";

// The equalities here are of flags, counts and keys, never of a balance or the clock.
// slither-disable-start incorrect-equality

/// @title Checkpoints: the one path from escrow to an agent
abstract contract Settlement is Missions {
    using SafeCast for uint256;

    /// @dev One task in a `Settled` event.
    uint256 private constant SETTLED_BYTES = 36;

    /// @inheritdoc ICollaboration
    function checkpoint(Checkpoint calldata signed) external {
        Ledger storage ledger = _ledger(signed.mission);
        Mission storage m = ledger.mission;
        bytes32 domain = _domainSeparatorV4();
        address attester = Checks.signer(Messages.attestation(domain, signed), signed.attestation);
        Role needed = signed.results.length == 0 ? Role.Operator : Role.Verifier;
        require(MANAGEMENT.hasRole(needed, attester), Errors.MissingRole(needed, attester));

        if (signed.logSize > m.logSize && MANAGEMENT.hasRole(Role.Operator, attester)) {
            _anchor(signed.mission, m, signed.logSize, signed.logRoot, attester);
        }
        if (signed.results.length == 0) return;

        Batch memory batch = _batch(signed.mission, ledger);
        (batch.domain, batch.attester) = (domain, attester);
        Item[] memory items = _prove(m, signed, _loadEarners(batch, signed));
        bytes memory settled = _settleAll(ledger, batch, items);

        m.escrow = batch.escrow.toUint96();
        if (settled.length == 0) return;
        m.settledCount += (settled.length / SETTLED_BYTES).toUint24();
        emit Events.Settled(batch.id, settled);
        // Its one call is to the Agents contract, which calls nothing that can write.
        // slither-disable-next-line reentrancy-no-eth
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

    function _batch(bytes32 id, Ledger storage ledger) internal view returns (Batch memory batch) {
        Mission storage m = ledger.mission;
        batch.id = id;
        if (m.hasPredicate) batch.predicate = m.predicate;
        batch.tooLate = m.recorded == MissionStatus.Closed || block.timestamp >= m.claimsUntil;
        (batch.frozenBy, batch.someTasksFrozen, batch.somePayeesFrozen) = GUARDIAN.missionFreeze(id);
        batch.askEachTask = m.hasPredicate || batch.someTasksFrozen;
        batch.feeBps = m.feeBps;
        batch.escrow = m.escrow;
        batch.states = ledger.states[0];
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
            if (SERVICES.versionOf(payee.agent, payee.service) != payee.version) {
                earner.obstacle = Obstacle.VersionChanged;
            } else if (!Verification.independent(batch.attester, earner)) {
                earner.obstacle = Obstacle.Unverified;
            }
            if (batch.somePayeesFrozen) earner.frozenBy = GUARDIAN.payeeFreeze(payee.agent, payee.service);
        }
        return MerkleLib.root(width, places, leaves, signed.path.payeeSiblings);
    }

    /// @dev Reverts unless the results are whole, in ascending order, and in the mission's plan.
    function _prove(Mission storage m, Checkpoint calldata signed, bytes32 payeesRoot)
        private
        view
        returns (Item[] memory)
    {
        (Item[] memory items, uint256[] memory tasks, bytes32[] memory leaves) = TaskLib.split(signed.results);
        bytes32 tasksRoot = MerkleLib.root(m.taskCount, tasks, leaves, signed.path.taskSiblings);
        bytes32 planRoot = Messages.planRoot(tasksRoot, m.taskCount, payeesRoot, signed.path.payeeCount);
        require(planRoot == m.planRoot, Errors.NotInPlan());
        return items;
    }

    /// @return settled The tasks that were paid, as the `Settled` event lists them.
    function _settleAll(Ledger storage ledger, Batch memory batch, Item[] memory items)
        private
        returns (bytes memory settled)
    {
        settled = new bytes(items.length * SETTLED_BYTES);
        uint256 length = 0;
        for (uint256 i; i < items.length; ++i) {
            (Task task, Result result) = TaskLib.parts(items[i]);
            if (_settle(ledger, batch, task, result)) {
                // A task begins with its index, and a result with its output.
                assembly ("memory-safe") {
                    mstore(add(add(settled, 0x20), length), calldataload(task))
                    length := add(length, SETTLED_BYTES)
                    mstore(add(settled, length), calldataload(result))
                }
            }
        }
        batch.flush(ledger);
        assembly ("memory-safe") {
            mstore(settled, length)
        }
    }

    /// @dev Pays, holds or skips one result.
    /// @return Whether it was paid.
    function _settle(Ledger storage ledger, Batch memory batch, Task task, Result result)
        private
        returns (bool)
    {
        batch.seek(ledger, task.index());
        uint256 state = stateIn(batch.states, task.index());
        bool held = false;
        if (state != uint256(TaskState.Unsettled)) {
            if (state == uint256(TaskState.Settled)) return _skip(batch, task, Obstacle.AlreadySettled);
            if (state == uint256(TaskState.Void)) return _skip(batch, task, Obstacle.Void);
            held = true;
        } else if (batch.tooLate) {
            return _skip(batch, task, Obstacle.TooLate);
        }
        if (task.tier() == TaskLib.CONSENSUS) return _settlePanel(ledger, batch, task, result, held);

        if (result.signatureCount() != 1) return _skip(batch, task, Obstacle.Unverified);
        (Earner memory earner, uint256 price) = Verification.signerOf(batch, task, result, 0);
        if (earner.obstacle != Obstacle.None) return _skip(batch, task, earner.obstacle);
        if (task.tier() != TaskLib.ATTESTED) {
            bool reviewed =
                task.tier() == TaskLib.REVIEWED && Verification.reviewed(batch, task, result, earner);
            if (!reviewed) return _skip(batch, task, Obstacle.Unverified);
        }
        if (!Verification.delivered(batch, task, result, 0, earner)) {
            return _skip(batch, task, Obstacle.Unverified);
        }

        if (!_release(ledger, batch, task, result, held, price, earner.frozenBy)) return false;
        _earn(batch, earner, price);
        return true;
    }

    /// @dev The rest of `_settle` for tier 2, where each member of the quorum earns its own price.
    function _settlePanel(Ledger storage ledger, Batch memory batch, Task task, Result result, bool held)
        private
        returns (bool)
    {
        uint256 signers = Verification.consensus(batch, task, result, MANAGEMENT);
        if (signers == 0) return _skip(batch, task, Obstacle.Unverified);

        (uint256 cost, bytes32 frozenBy) = (0, 0);
        for (uint256 i; signers >> i != 0; ++i) {
            if ((signers >> i) & 1 == 0) continue;
            (Earner memory earner, uint256 price) = Verification.signerOf(batch, task, result, i);
            cost += price;
            if (earner.frozenBy != 0) frozenBy = earner.frozenBy;
        }
        if (!_release(ledger, batch, task, result, held, cost, frozenBy)) return false;

        for (uint256 i; signers >> i != 0; ++i) {
            if ((signers >> i) & 1 == 0) continue;
            (Earner memory earner, uint256 price) = Verification.signerOf(batch, task, result, i);
            _earn(batch, earner, price);
        }
        return true;
    }

    /// @dev Takes the cost of a verified result from the escrow, and settles the task or holds it.
    /// @param frozenBy The key of a scope that freezes one of its signers, or zero.
    /// @return Whether it is settled, in which case the caller must pay out exactly `cost`.
    function _release(
        Ledger storage ledger,
        Batch memory batch,
        Task task,
        Result result,
        bool held,
        uint256 cost,
        bytes32 frozenBy
    ) private returns (bool) {
        if (batch.askEachTask || task.predecessorCount() != 0) {
            (Obstacle obstacle, bytes32 key) = Clearance.check(ledger, batch, task, result.output(), GUARDIAN);
            if (obstacle != Obstacle.None) return _skip(batch, task, obstacle);
            if (frozenBy == 0) frozenBy = key;
        }
        if (frozenBy == 0) frozenBy = batch.frozenBy;

        uint256 funds = batch.escrow;
        if (held) {
            if (frozenBy != 0) return _skip(batch, task, Obstacle.Frozen);
            funds += ledger.holds[task.index()].amount;
        }
        if (cost > funds) return _skip(batch, task, Obstacle.EscrowExhausted);
        unchecked {
            batch.escrow = funds - cost;
        }
        if (frozenBy != 0) {
            return _hold(ledger, batch, task.index().toUint32(), cost.toUint128(), frozenBy);
        }

        if (held) delete ledger.holds[task.index()];
        batch.states = withState(batch.states, task.index(), TaskState.Settled);
        return true;
    }

    /// @dev The fee is rounded for each price, so that pay does not depend on how results are batched.
    function _earn(Batch memory batch, Earner memory earner, uint256 price) private pure {
        // Everything added here has just been taken from an escrow of 96 bits.
        unchecked {
            uint256 fee = price * batch.feeBps / BPS;
            earner.earned += price - fee;
            earner.fees += fee;
            ++earner.tasks;
        }
    }

    function _payEarners(Batch memory batch, PlacedPayee[] calldata payees) private {
        bytes32[] memory agents = new bytes32[](payees.length);
        uint256[] memory tasks = new uint256[](payees.length);
        uint256 fees = 0;
        for (uint256 i; i < payees.length; ++i) {
            Earner memory earner = batch.earners[payees[i].place];
            if (earner.tasks == 0) continue;
            bytes32 agent = payees[i].payee.agent;
            (agents[i], tasks[i]) = (agent, earner.tasks);
            fees += earner.fees;
            _credit(earner.principal, earner.earned);
            emit Events.Paid(batch.id, agent, earner.principal, earner.earned, earner.fees);
        }
        _credit(TREASURY, fees);
        AGENTS.recordSettled(agents, tasks);
    }

    function _hold(Ledger storage ledger, Batch memory batch, uint32 task, uint128 amount, bytes32 frozenBy)
        private
        returns (bool paid)
    {
        uint40 lapsesAt =
            (block.timestamp + ledger.mission.casePeriod + ledger.mission.gracePeriod).toUint40();
        ledger.holds[task] = Hold({amount: amount, lapsesAt: lapsesAt, frozenBy: frozenBy});
        batch.states = withState(batch.states, task, TaskState.Held);
        emit Events.Held(batch.id, task, amount, lapsesAt);
        return false;
    }

    function _skip(Batch memory batch, Task task, Obstacle obstacle) private returns (bool paid) {
        emit Events.Skipped(batch.id, task.index().toUint32(), obstacle);
        return false;
    }
}
// slither-disable-end incorrect-equality
