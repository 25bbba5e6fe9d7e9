// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Identity} from "../interfaces/IAgents.sol";
import {Obstacle} from "../interfaces/ICollaboration.sol";
import {CaseStatus, Scope} from "../interfaces/IGuardian.sol";
import {Constitution, Role, Suite} from "../interfaces/IManagement.sol";
import {Release} from "../interfaces/IServices.sol";
import {Pool} from "../interfaces/ITreasury.sol";

/// @title Every event of the Trias contracts
/// @dev Time emits nothing: missions expire, and cases and holds lapse, in silence. Reputation changes with
/// `Paid` and `Slashed`. A call that changes nothing because it is a repeat emits nothing, except `Skipped`.
library Events {
    // Management

    /// @notice The deployment is complete.
    event Wired(Suite suite);
    /// @notice The governorship was offered to `nominee`, or the offer was withdrawn if that is zero.
    event Nominated(address indexed nominee);
    /// @notice There is a new governor.
    event GovernorChanged(address indexed governor);
    /// @notice An amendment's timelock began.
    event AmendmentProposed(Constitution constitution, uint40 readyAt);
    /// @notice The pending amendment was dropped.
    event AmendmentCancelled();
    /// @notice A constitution came into force, at deployment or by amendment.
    event ConstitutionChanged(Constitution constitution);
    /// @notice A role was granted or revoked.
    event RoleChanged(address indexed account, Role role, bool held);
    /// @notice `principal` now answers for `account`.
    event Affiliated(address indexed account, address indexed principal);
    /// @notice A body's members or quorum were recorded.
    event BodyChanged(address indexed body, address[] members, uint8 quorum);
    /// @notice A version of the institution was published.
    event InstitutionChanged(bytes32 digest, uint64 version);

    // Agents

    /// @notice An agent was registered. `KeyChanged` follows.
    event AgentRegistered(bytes32 indexed agent, address indexed principal, string name);
    /// @notice An agent has a new key.
    event KeyChanged(bytes32 indexed agent, address indexed key);
    /// @notice An agent named or cleared its ERC-8004 identity.
    event IdentityChanged(bytes32 indexed agent, Identity identity);
    /// @notice A suspension was set or lifted. `suspended` tells whether any remains.
    event SuspensionChanged(bytes32 indexed agent, bool suspended);
    /// @notice Stake was added.
    event Staked(bytes32 indexed agent, uint96 amount);
    /// @notice Stake began to unbond.
    event Unbonding(bytes32 indexed agent, uint96 amount, uint40 readyAt);
    /// @notice Unbonded stake was paid out.
    event StakeWithdrawn(bytes32 indexed agent, address to, uint96 amount);
    /// @notice Stake went to the treasury.
    event Slashed(bytes32 indexed agent, uint96 amount);

    // Services

    /// @notice A service was registered. `Published` and `EndpointChanged` follow.
    event ServiceRegistered(bytes32 indexed service, bytes32 indexed agent, string name);
    /// @notice A service has a new current version.
    event Published(bytes32 indexed service, uint32 version, Release release);
    /// @notice A service moved.
    event EndpointChanged(bytes32 indexed service, string endpoint);
    /// @notice A service was retired or brought back.
    event ServiceActiveChanged(bytes32 indexed service, bool active);

    // Guardian

    /// @notice A case was opened.
    event Frozen(bytes32 indexed caseId, Scope scope, bytes32 evidence, address by);
    /// @notice An adjudicator voted.
    event Voted(bytes32 indexed caseId, address indexed adjudicator, CaseStatus to, uint96 slash);
    /// @notice A case was upheld or lifted. `stillFrozen` tells whether any case stands on the scope now.
    event Ruled(bytes32 indexed caseId, Scope scope, bytes32 evidence, CaseStatus status, bool stillFrozen);

    // Collaboration

    /// @notice A mission was funded.
    event Opened(
        bytes32 indexed mission, address indexed sponsor, bytes32 planRoot, uint128 budget, uint64 deadline
    );
    /// @notice A longer log was anchored.
    event Anchored(bytes32 indexed mission, uint64 logSize, bytes32 logRoot, address by);
    /// @notice Tasks were settled. The output of a transaction task is the hash of its calls.
    /// @param tasks For each, its index in 4 bytes and the hash of its output in 32.
    event Settled(bytes32 indexed mission, bytes tasks);
    /// @notice A principal was credited `amount`, and the treasury `fee`, for one service's work in a batch.
    event Paid(
        bytes32 indexed mission, bytes32 indexed agent, address principal, uint256 amount, uint256 fee
    );
    /// @notice A result changed nothing.
    event Skipped(bytes32 indexed mission, uint32 task, Obstacle obstacle);
    /// @notice A verified result is frozen, or follows one that is held, and its pay was set aside.
    event Held(bytes32 indexed mission, uint32 task, uint128 amount, uint40 lapsesAt);
    /// @notice A held task became void, and its pay was credited to the sponsor.
    event HoldRefunded(bytes32 indexed mission, uint32 task, uint128 amount);
    /// @notice An operator finished a mission.
    event Finished(bytes32 indexed mission, uint40 claimsUntil);
    /// @notice The sponsor cancelled a mission.
    event Cancelled(bytes32 indexed mission, uint40 claimsUntil);
    /// @notice Escrow was credited to the sponsor, and the mission is closed. It recurs if a held task is later
    /// paid less than was set aside.
    event Closed(bytes32 indexed mission, uint128 refund);
    /// @notice A credit was paid out.
    event Withdrawn(address indexed account, address to, uint256 amount);

    // Gate and treasury

    /// @notice An account gave or withdrew a mandate.
    event MandateChanged(address indexed account, address indexed sponsor, bool allowed);
    /// @notice The treasury paid out.
    event PaidOut(Pool pool, address indexed to, uint256 amount, bytes32 reason);
}
