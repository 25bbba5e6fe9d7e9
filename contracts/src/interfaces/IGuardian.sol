// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice What kind of thing a freeze applies to.
enum ScopeKind {
    Everything,
    Mission,
    Task,
    Agent,
    Service
}

/// @notice What a freeze applies to. Its key is `keccak256(abi.encode(scope))`. Unused fields must be zero.
struct Scope {
    ScopeKind kind;
    /// @dev The id of the mission, agent or service.
    bytes32 subject;
    uint32 task;
}

/// @notice A scope is frozen while any case on it is open or upheld.
enum CaseStatus {
    Unknown,
    Open,
    Upheld,
    Lifted
}

/// @notice A freeze and what became of it.
struct Case {
    Scope scope;
    bytes32 evidence;
    /// @dev The agent whose stake is at risk; zero unless the scope is an agent or a service.
    bytes32 agent;
    CaseStatus status;
    address openedBy;
    /// @dev From then on an open case still freezes, but holds up no stake and can slash none.
    uint40 lapsesAt;
}

/// @notice What adjudicators sign or vote for, as the EIP-712 type
/// `Ruling(bytes32 caseId,uint8 from,uint8 to,uint96 slash)`.
/// @dev An open case can be upheld or lifted. Upholding fails the work held under its scope. It is final for
/// a task or a mission; other upheld cases can be lifted later.
struct Ruling {
    bytes32 caseId;
    /// @dev The status being ruled on, so that an outvoted wish to lift cannot be used on an upheld case.
    CaseStatus from;
    CaseStatus to;
    /// @dev Stake to take from the case's agent. Only when upholding, before the case lapses.
    uint96 slash;
}

/// @title Freezes, and the rulings that end them
/// @notice A freeze stops payment for work and stops transaction tasks. It never stops a withdrawal or a
/// refund. Only a ruling lifts it.
/// @dev An adjudicator has a stake in a case, and does not count, if its principal answers for the owner or
/// the key of the case's agent. In a case on a mission or task, whose payees are not stored, it has one if its
/// principal answers for the sponsor, or for the owner of any agent.
interface IGuardian {
    /// @notice Opens a case. Does nothing if this scope was ever frozen on this evidence. Guardian role only.
    /// @return caseId `keccak256(abi.encode(scopeKey, evidence))`.
    function freeze(Scope calldata scope, bytes32 evidence) external returns (bytes32 caseId);

    /// @notice Records the caller's vote, and carries out the ruling if that makes a quorum.
    function vote(Ruling calldata ruling) external;

    /// @notice Carries out a ruling whose signatures and votes together make a quorum. Anyone may call.
    /// @param signatures At most 32, in any order.
    function rule(Ruling calldata ruling, bytes[] calldata signatures) external;

    /// @notice The case; all zero if it is unknown.
    function caseOf(bytes32 caseId) external view returns (Case memory);

    /// @notice Who has voted for exactly this ruling.
    function votersOf(Ruling calldata ruling) external view returns (address[] memory);

    /// @notice Whether a case stands on exactly this scope.
    function isFrozen(bytes32 scopeKey) external view returns (bool);

    /// @notice Whether an upheld case stands on exactly this scope.
    function isUpheld(bytes32 scopeKey) external view returns (bool);

    /// @notice What a checkpoint must know before it looks at any result.
    /// @return frozenBy The key of a scope that freezes the whole mission, or zero.
    /// @return someTasks Whether a case stands on any single task of it.
    /// @return somePayees Whether a case stands on any agent or service of the deployment.
    function missionFreeze(bytes32 mission)
        external
        view
        returns (bytes32 frozenBy, bool someTasks, bool somePayees);

    /// @notice Whether a payee's work is frozen.
    /// @return frozenBy The key of the agent's or the service's scope if it is frozen, or zero.
    function payeeFreeze(bytes32 agent, bytes32 service) external view returns (bytes32 frozenBy);

    /// @notice Whether an open case that has not lapsed puts the agent's stake at risk.
    function hasPendingCase(bytes32 agent) external view returns (bool);
}
