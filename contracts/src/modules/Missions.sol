// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {IAgents} from "../interfaces/IAgents.sol";
import {ICollaboration, Mission, MissionStatus, MissionTerms} from "../interfaces/ICollaboration.sol";
import {IGate} from "../interfaces/IGate.sol";
import {IGuardian} from "../interfaces/IGuardian.sol";
import {Constitution, IManagement, Role} from "../interfaces/IManagement.sol";
import {IServices, Payee} from "../interfaces/IServices.sol";
import {Checks} from "../libraries/Checks.sol";
import {Errors} from "../libraries/Errors.sol";
import {Events} from "../libraries/Events.sol";
import {MerkleLib} from "../libraries/MerkleLib.sol";
import {Messages} from "../libraries/Messages.sol";
import {Ledger, MAX_PAYEES, MAX_TASKS, TASKS_PER_WORD} from "../libraries/State.sol";
import {Credits} from "./Credits.sol";

/// @notice The contracts that the Collaboration contract relies on.
struct Peers {
    IERC20 token;
    IManagement management;
    IAgents agents;
    IServices services;
    IGuardian guardian;
    IGate gate;
    address treasury;
}

/// @title The life of a mission: approval, funding, its end, and the return of the rest
abstract contract Missions is Credits, EIP712 {
    using SafeCast for uint256;

    IManagement internal immutable MANAGEMENT;
    IAgents internal immutable AGENTS;
    IServices internal immutable SERVICES;
    IGuardian internal immutable GUARDIAN;
    IGate internal immutable GATE;
    address internal immutable TREASURY;

    mapping(bytes32 id => Ledger) internal _ledgers;

    constructor(Peers memory peers) Credits(peers.token) EIP712("Trias", "1") {
        MANAGEMENT = peers.management;
        AGENTS = peers.agents;
        SERVICES = peers.services;
        GUARDIAN = peers.guardian;
        GATE = peers.gate;
        TREASURY = peers.treasury;
        openAccount(peers.treasury);
    }

    /// @inheritdoc ICollaboration
    function open(MissionTerms calldata terms, bytes[] calldata approval) external returns (bytes32 id) {
        Checks.caller(terms.sponsor);
        Checks.within("budget", terms.budget, 0, type(uint96).max);
        Checks.within("taskCount", terms.taskCount, 1, MAX_TASKS);
        Checks.within("payees", terms.payees.length, 0, MAX_PAYEES);
        bytes32[] memory leaves = new bytes32[](terms.payees.length);
        bytes32[] memory agents = new bytes32[](leaves.length);
        for (uint256 i; i < leaves.length; ++i) {
            Payee calldata payee = terms.payees[i];
            (leaves[i], agents[i]) = (Messages.leaf(payee), payee.agent);
        }
        id = Messages.missionId(_domainSeparatorV4(), terms, leaves);
        Mission storage m = _ledgers[id].mission;
        require(m.recorded == MissionStatus.Unknown, Errors.MissionExists(id));

        Constitution memory rules = MANAGEMENT.constitution();
        Checks.within("deadline", terms.deadline, block.timestamp + 1, block.timestamp + rules.maxDuration);
        uint40 claimsUntil = (uint256(terms.deadline) + rules.gracePeriod).toUint40();

        m.planRoot =
            Messages.planRoot(terms.tasksRoot, terms.taskCount, MerkleLib.root(leaves), leaves.length);
        m.sponsor = msg.sender;
        m.deadline = uint256(terms.deadline).toUint40();
        m.taskCount = uint256(terms.taskCount).toUint24();
        m.feeBps = rules.feeBps;
        m.escrow = uint256(terms.budget).toUint96();
        m.claimsUntil = claimsUntil;
        m.gracePeriod = uint256(rules.gracePeriod).toUint24();
        m.casePeriod = uint256(rules.casePeriod).toUint24();
        m.recorded = MissionStatus.Open;
        if (terms.account != address(0)) {
            require(GATE.hasMandate(terms.account, msg.sender), Errors.NoMandate(terms.account, msg.sender));
            m.account = terms.account;
        }
        if (terms.predicate != address(0)) (m.hasPredicate, m.predicate) = (true, terms.predicate);
        emit Events.Opened(id, msg.sender, m.planRoot, terms.budget, terms.deadline);

        address[] memory approvers = MANAGEMENT.checkApproval(terms.approver, id, approval);
        SERVICES.checkCurrent(terms.payees);
        address[] memory paid = AGENTS.engage(agents, rules.minStake, claimsUntil);
        MANAGEMENT.checkDisinterested(approvers, terms.proposer, msg.sender, paid);
        Checks.deposit(TOKEN, terms.budget);
    }

    /// @inheritdoc ICollaboration
    function finish(bytes32 id, uint64 logSize, bytes32 logRoot) external {
        Checks.callerHas(MANAGEMENT, Role.Operator);
        Mission storage m = _ledger(id).mission;
        if (logSize > m.logSize) _anchor(id, m, logSize, logRoot, msg.sender);
        if (m.recorded == MissionStatus.Finished || m.recorded == MissionStatus.Closed) return;
        emit Events.Finished(id, _end(m, MissionStatus.Finished));
    }

    /// @inheritdoc ICollaboration
    function cancel(bytes32 id) external {
        Mission storage m = _ledger(id).mission;
        Checks.caller(m.sponsor);
        if (_status(m) != MissionStatus.Open) return;
        emit Events.Cancelled(id, _end(m, MissionStatus.Cancelled));
    }

    /// @inheritdoc ICollaboration
    function reclaim(bytes32 id) external {
        Mission storage m = _ledger(id).mission;
        if (m.recorded == MissionStatus.Closed) return;
        bool agreed = m.recorded == MissionStatus.Finished && msg.sender == m.sponsor;
        if (!agreed && m.settledCount < m.taskCount) Checks.reached(m.claimsUntil);
        _close(id, m);
    }

    /// @inheritdoc ICollaboration
    function mission(bytes32 id) external view returns (Mission memory record, MissionStatus status) {
        return (_ledgers[id].mission, _status(_ledgers[id].mission));
    }

    /// @inheritdoc ICollaboration
    function taskStates(bytes32 id) external view returns (uint256[] memory words) {
        Ledger storage ledger = _ledgers[id];
        words = new uint256[]((ledger.mission.taskCount + TASKS_PER_WORD - 1) / TASKS_PER_WORD);
        for (uint256 i; i < words.length; ++i) {
            words[i] = ledger.states[i];
        }
    }

    function _ledger(bytes32 id) internal view returns (Ledger storage ledger) {
        ledger = _ledgers[id];
        require(ledger.mission.recorded != MissionStatus.Unknown, Errors.UnknownMission(id));
    }

    function _status(Mission storage m) internal view returns (MissionStatus) {
        bool expired = m.recorded == MissionStatus.Open && block.timestamp >= m.deadline;
        return expired ? MissionStatus.Expired : m.recorded;
    }

    function _anchor(bytes32 id, Mission storage m, uint64 logSize, bytes32 logRoot, address by) internal {
        Checks.within("logSize", logSize, 0, type(uint40).max);
        (m.logSize, m.logRoot) = (uint256(logSize).toUint40(), logRoot);
        emit Events.Anchored(id, logSize, logRoot, by);
    }

    function _close(bytes32 id, Mission storage m) internal {
        uint96 rest = m.escrow;
        (m.escrow, m.recorded) = (0, MissionStatus.Closed);
        _credit(m.sponsor, rest);
        emit Events.Closed(id, rest);
    }

    function _end(Mission storage m, MissionStatus status) private returns (uint40) {
        uint40 claimsUntil = (block.timestamp + m.gracePeriod).toUint40();
        if (claimsUntil < m.claimsUntil) m.claimsUntil = claimsUntil;
        m.recorded = status;
        return m.claimsUntil;
    }
}
