// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Obstacle} from "../interfaces/ICollaboration.sol";
import {Role} from "../interfaces/IManagement.sol";

/// @title Every way in which a call to a Trias contract is refused
library Errors {
    // Anywhere

    /// @notice The call is reserved for `expected`.
    error WrongCaller(address expected);
    /// @notice `account` sent or signed something that needs a role it does not hold.
    error MissingRole(Role role, address account);
    /// @notice An address that must name someone is zero.
    error ZeroAddress();
    /// @notice A value, length or count lies outside its bounds.
    error OutOfBounds(string name, uint256 min, uint256 max);
    /// @notice The call will be possible from `readyAt` on.
    error TooEarly(uint256 readyAt);
    /// @notice More was asked for than there is.
    error InsufficientFunds(uint256 available);
    /// @notice A deposit did not arrive in full, as with a token that takes a fee on transfer.
    error InexactTransfer(uint256 expected, uint256 received);
    /// @notice A signature is malformed, or is not the required signer's.
    error BadSignature();
    /// @notice Too few eligible parties, of distinct principals, have signed or voted.
    error NoQuorum(uint256 counted, uint256 needed);
    /// @notice `principal` would approve or judge something that it has a stake in.
    error ConflictOfInterest(address principal);

    // Management

    /// @notice The contracts have already been named.
    error AlreadyWired();
    /// @notice There is no amendment to enact.
    error NoAmendment();
    /// @notice `principal` would hold two of the powers that must stay apart.
    error ExcludedRole(address principal);
    /// @notice `account` would both answer for others and have another answer for it.
    error NestedPrincipal(address account);
    /// @notice The institution's version must be above `current`.
    error StaleVersion(uint64 current);
    /// @notice A signature for a body comes from someone else than its members.
    error NotMember(address signer);

    // Agents and services

    /// @notice The principal or agent already has something of that name.
    error AlreadyRegistered(bytes32 id);
    /// @notice There is no such agent.
    error UnknownAgent(bytes32 agent);
    /// @notice There is no such service, or it is not the named agent's.
    error UnknownService(bytes32 service);
    /// @notice A new mission names a suspended agent.
    error AgentSuspended(bytes32 agent);
    /// @notice A new mission names an agent with less than the minimum stake.
    error AgentUnderstaked(bytes32 agent, uint96 minStake);
    /// @notice A new mission names a retired service.
    error ServiceRetired(bytes32 service);
    /// @notice A new mission pins another version of a service than the current one.
    error VersionChanged(bytes32 service, uint32 current);
    /// @notice Stake cannot leave while a case against its agent is pending.
    error CasePending(bytes32 agent);

    // Guardian

    /// @notice A field that the scope's kind does not use is not zero.
    error MalformedScope();
    /// @notice There is no such case.
    error UnknownCase(bytes32 caseId);
    /// @notice The case is not in the status that the ruling starts from, or cannot take that step.
    error RulingNotApplicable();
    /// @notice The ruling slashes, but does not uphold a case on an agent or service that has yet to lapse.
    error CannotSlash();

    // Missions

    /// @notice These terms have been funded before.
    error MissionExists(bytes32 mission);
    /// @notice There is no such mission.
    error UnknownMission(bytes32 mission);
    /// @notice The tasks, payees or calls given are not those of the approved plan.
    error NotInPlan();
    /// @notice A transaction task cannot run now.
    error TaskBlocked(uint32 task, Obstacle obstacle);
    /// @notice The task has no pay set aside.
    error NotHeld(uint32 task);
    /// @notice Too little gas is left to give the mission's predicate its full allowance.
    error InsufficientGas();

    // Gate

    /// @notice The account has not let this sponsor's missions call from it.
    error NoMandate(address account, address sponsor);
    /// @notice A transaction task calls a Trias contract, or the account itself.
    error ForbiddenTarget(address target);
    /// @notice A call of a transaction task reverted.
    error CallFailed(uint256 index, bytes reason);
}
