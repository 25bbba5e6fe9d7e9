// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {IAgents} from "./interfaces/IAgents.sol";
import {ICollaboration, Mission} from "./interfaces/ICollaboration.sol";
import {Case, CaseStatus, IGuardian, Ruling, Scope, ScopeKind} from "./interfaces/IGuardian.sol";
import {IManagement, Role} from "./interfaces/IManagement.sol";
import {IServices} from "./interfaces/IServices.sol";
import {AddressSet, AddressSetLib} from "./libraries/AddressSet.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";
import {ScopeLib} from "./libraries/ScopeLib.sol";

/// @title Freezes, and the rulings that end them
contract Guardian is IGuardian, EIP712 {
    /// @dev The cases that stand on one scope.
    struct Standing {
        uint64 cases;
        uint64 upheld;
        /// @dev On a mission's scope, the cases on its single tasks; on everything's, those on agents and
        /// services. While there are none, a checkpoint need not ask about each.
        uint64 narrower;
    }

    /// @dev The open cases that put one agent's stake at risk, and when the last to be opened lapses.
    struct Exposure {
        uint64 cases;
        uint40 until;
    }

    bytes32 private constant RULING = keccak256("Ruling(bytes32 caseId,uint8 from,uint8 to,uint96 slash)");
    uint256 private constant MAX_VOTERS = 32;

    IManagement private immutable MANAGEMENT;
    IAgents private immutable AGENTS;
    IServices private immutable SERVICES;

    mapping(bytes32 caseId => Case) private _cases;
    mapping(bytes32 scopeKey => Standing) private _standing;
    mapping(bytes32 agent => Exposure) private _exposures;
    // `vote` writes it through a storage pointer.
    // slither-disable-next-line uninitialized-state
    mapping(bytes32 ruling => address[]) private _voters;

    constructor(IManagement management, IAgents agents, IServices services) EIP712("Trias", "1") {
        MANAGEMENT = management;
        AGENTS = agents;
        SERVICES = services;
    }

    /// @inheritdoc IGuardian
    function freeze(Scope calldata scope, bytes32 evidence) external returns (bytes32 caseId) {
        Checks.callerHas(MANAGEMENT, Role.Guardian);
        require(scope.kind == ScopeKind.Task || scope.task == 0, Errors.MalformedScope());
        require(scope.kind != ScopeKind.Everything || scope.subject == 0, Errors.MalformedScope());
        bytes32 key = ScopeLib.key(scope.kind, scope.subject, scope.task);
        caseId = ScopeLib.caseId(key, evidence);
        if (_cases[caseId].status != CaseStatus.Unknown) return caseId;

        bytes32 agent = _agentOf(scope.kind, scope.subject);
        uint40 lapsesAt = SafeCast.toUint40(block.timestamp + MANAGEMENT.constitution().casePeriod);
        _cases[caseId] = Case({
            scope: scope,
            evidence: evidence,
            agent: agent,
            status: CaseStatus.Open,
            openedBy: msg.sender,
            lapsesAt: lapsesAt
        });
        ++_standing[key].cases;
        if (scope.kind > ScopeKind.Mission) ++_above(scope.kind, scope.subject).narrower;
        if (agent != 0) {
            Exposure storage exposure = _exposures[agent];
            ++exposure.cases;
            if (lapsesAt > exposure.until) exposure.until = lapsesAt;
        }
        emit Events.Frozen(caseId, scope, evidence, msg.sender);
    }

    /// @inheritdoc IGuardian
    function vote(Ruling calldata ruling) external {
        Checks.callerHas(MANAGEMENT, Role.Adjudicator);
        Case storage c = _applicable(ruling);
        address principal = MANAGEMENT.principalOf(msg.sender);
        require(!_hasStake(c, principal), Errors.ConflictOfInterest(principal));

        address[] storage voters = _voters[_digest(ruling)];
        if (!AddressSet({items: voters, size: voters.length}).contains(msg.sender)) {
            voters.push(msg.sender);
            Checks.within("voters", voters.length, 1, MAX_VOTERS);
            emit Events.Voted(ruling.caseId, msg.sender, ruling.to, ruling.slash);
        }
        if (_count(c, voters) >= MANAGEMENT.constitution().adjudicatorQuorum) _carryOut(c, ruling);
    }

    /// @inheritdoc IGuardian
    function rule(Ruling calldata ruling, bytes[] calldata signatures) external {
        Case storage c = _applicable(ruling);
        Checks.within("signatures", signatures.length, 0, MAX_VOTERS);
        bytes32 digest = _digest(ruling);
        address[] storage voters = _voters[digest];
        address[] memory backers = new address[](signatures.length + voters.length);
        for (uint256 i; i < backers.length; ++i) {
            backers[i] =
                i < signatures.length ? Checks.signer(digest, signatures[i]) : voters[i - signatures.length];
        }

        (uint256 counted, uint256 needed) = (_count(c, backers), MANAGEMENT.constitution().adjudicatorQuorum);
        require(counted >= needed, Errors.NoQuorum(counted, needed));
        _carryOut(c, ruling);
    }

    /// @inheritdoc IGuardian
    function caseOf(bytes32 caseId) external view returns (Case memory) {
        return _cases[caseId];
    }

    /// @inheritdoc IGuardian
    function votersOf(Ruling calldata ruling) external view returns (address[] memory) {
        return _voters[_digest(ruling)];
    }

    /// @inheritdoc IGuardian
    function isFrozen(bytes32 scopeKey) public view returns (bool) {
        return _standing[scopeKey].cases != 0;
    }

    /// @inheritdoc IGuardian
    function isUpheld(bytes32 scopeKey) external view returns (bool) {
        return _standing[scopeKey].upheld != 0;
    }

    /// @inheritdoc IGuardian
    function missionFreeze(bytes32 mission)
        external
        view
        returns (bytes32 frozenBy, bool someTasks, bool somePayees)
    {
        bytes32 whole = ScopeLib.key(ScopeKind.Mission, mission, 0);
        bytes32 everything = ScopeLib.key(ScopeKind.Everything, 0, 0);
        return (
            _firstFrozen(whole, everything),
            _standing[whole].narrower != 0,
            _standing[everything].narrower != 0
        );
    }

    /// @inheritdoc IGuardian
    function payeeFreeze(bytes32 agent, bytes32 service) external view returns (bytes32 frozenBy) {
        return
            _firstFrozen(ScopeLib.key(ScopeKind.Agent, agent, 0), ScopeLib.key(ScopeKind.Service, service, 0));
    }

    /// @inheritdoc IGuardian
    function hasPendingCase(bytes32 agent) external view returns (bool) {
        return _exposures[agent].cases != 0 && block.timestamp < _exposures[agent].until;
    }

    function _carryOut(Case storage c, Ruling calldata ruling) private {
        Scope memory scope = c.scope;
        Standing storage standing = _standing[ScopeLib.key(scope.kind, scope.subject, scope.task)];
        if (c.status == CaseStatus.Upheld) --standing.upheld;
        else if (c.agent != 0) --_exposures[c.agent].cases;

        c.status = ruling.to;
        if (ruling.to == CaseStatus.Upheld) {
            ++standing.upheld;
        } else {
            --standing.cases;
            if (scope.kind > ScopeKind.Mission) --_above(scope.kind, scope.subject).narrower;
        }
        emit Events.Ruled(ruling.caseId, scope, c.evidence, ruling.to, standing.cases != 0);
        if (ruling.slash != 0) AGENTS.slash(c.agent, ruling.slash);
    }

    /// @dev A case's status only moves forward, so no ruling applies twice.
    function _applicable(Ruling calldata ruling) private view returns (Case storage c) {
        c = _cases[ruling.caseId];
        require(c.status != CaseStatus.Unknown, Errors.UnknownCase(ruling.caseId));
        bool isFinal = c.status == CaseStatus.Upheld && _isOnMission(c);
        require(ruling.from == c.status && ruling.to > c.status && !isFinal, Errors.RulingNotApplicable());
        bool canSlash = ruling.to == CaseStatus.Upheld && c.agent != 0 && block.timestamp < c.lapsesAt;
        require(ruling.slash == 0 || canSlash, Errors.CannotSlash());
    }

    /// @dev Eligibility is judged now, so that the vote of an adjudicator who was since revoked does not count.
    function _count(Case storage c, address[] memory backers) private view returns (uint256) {
        AddressSet memory principals = AddressSetLib.withCapacity(backers.length);
        for (uint256 i; i < backers.length; ++i) {
            if (!MANAGEMENT.hasRole(Role.Adjudicator, backers[i])) continue;
            address principal = MANAGEMENT.principalOf(backers[i]);
            // Only the size of the set matters.
            // slither-disable-next-line unused-return
            if (!_hasStake(c, principal)) principals.add(principal);
        }
        return principals.size;
    }

    function _hasStake(Case storage c, address principal) private view returns (bool) {
        // Not `c.agent`: a service may have been frozen before it was registered.
        bytes32 agent = _agentOf(c.scope.kind, c.scope.subject);
        if (agent != 0) {
            (address owner, address key) = AGENTS.partiesOf(agent);
            return principal == MANAGEMENT.principalOf(owner) || principal == MANAGEMENT.principalOf(key);
        }
        if (!_isOnMission(c)) return false;
        // The status does not matter.
        // slither-disable-next-line unused-return
        (Mission memory mission,) = ICollaboration(MANAGEMENT.collaboration()).mission(c.scope.subject);
        return principal == MANAGEMENT.principalOf(mission.sponsor) || MANAGEMENT.ownsAgents(principal);
    }

    function _agentOf(ScopeKind kind, bytes32 subject) private view returns (bytes32 agent) {
        if (kind == ScopeKind.Agent) return subject;
        if (kind == ScopeKind.Service) return SERVICES.agentOf(subject);
    }

    function _isOnMission(Case storage c) private view returns (bool) {
        return c.scope.kind == ScopeKind.Mission || c.scope.kind == ScopeKind.Task;
    }

    /// @dev The scope that counts cases of this kind as `narrower`.
    function _above(ScopeKind kind, bytes32 subject) private view returns (Standing storage) {
        if (kind == ScopeKind.Task) return _standing[ScopeLib.key(ScopeKind.Mission, subject, 0)];
        return _standing[ScopeLib.key(ScopeKind.Everything, 0, 0)];
    }

    function _firstFrozen(bytes32 first, bytes32 second) private view returns (bytes32) {
        if (isFrozen(first)) return first;
        return isFrozen(second) ? second : bytes32(0);
    }

    function _digest(Ruling calldata ruling) private view returns (bytes32) {
        return _hashTypedDataV4(keccak256(abi.encode(RULING, ruling)));
    }
}
