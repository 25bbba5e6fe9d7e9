// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice What an account may do. The first three are a node's roles and may be held together. No principal
/// may hold roles of two powers: running a node, adjudicating, approving.
enum Role {
    Operator, // anchors logs and finishes missions
    Guardian, // freezes
    Verifier, // attests results and runs transaction tasks
    Adjudicator, // rules on cases
    Approver // approves missions
}

/// @notice The parameters of a deployment. Periods are in seconds. A mission keeps the fee, the grace period
/// and the case period that it was opened under.
struct Constitution {
    /// @dev The treasury's share of each price. At most 1,000.
    uint16 feeBps;
    /// @dev The insurance pool's share of slashed stake. At most 10,000.
    uint16 insuranceBps;
    /// @dev How many adjudicators, of distinct principals, make a ruling. 1 to 16.
    uint8 adjudicatorQuorum;
    /// @dev How long after a mission's end its work can be claimed. 1 hour to 90 days.
    uint32 gracePeriod;
    /// @dev How far ahead a deadline may lie. 1 hour to 1,825 days.
    uint32 maxDuration;
    /// @dev How long a case can hold up money. 1 hour to 180 days.
    uint32 casePeriod;
    /// @dev How long unbonded stake can still be slashed. 1 hour to 180 days.
    uint32 unbondingPeriod;
    /// @dev How long an amendment waits. 1 hour to 30 days.
    uint32 timelock;
    /// @dev The stake that an agent needs to be named in a new mission.
    uint96 minStake;
}

/// @notice The other contracts of a deployment.
struct Suite {
    address agents;
    address services;
    address guardian;
    address treasury;
    address gate;
    address collaboration;
}

/// @title The constitution, the roles and the institution's digest
/// @notice The governor decides who holds which role, and can spend the treasury. It cannot move escrow or
/// credits. By appointing adjudicators and a guardian it can reach stake, so it should be a multisig. It can
/// never be an account that holds a node's role.
interface IManagement {
    /// @notice Names the other contracts. The deployer calls this once, and has no other power.
    function wire(Suite calldata contracts) external;

    /// @notice Offers the governorship to `successor`, or withdraws the offer with zero. Governor only.
    function nominate(address successor) external;

    /// @notice Completes the handover. Nominee only.
    function acceptGovernorship() external;

    /// @notice Starts the timelock on a new constitution, replacing any that is pending. Governor only.
    function proposeAmendment(Constitution calldata next) external;

    /// @notice Drops the pending amendment. Governor only.
    function cancelAmendment() external;

    /// @notice Puts the pending amendment in force once its timelock has run. Anyone may call.
    function enactAmendment() external;

    /// @notice Gives `account` a role. Does nothing if it has it. Governor only.
    function grant(Role role, address account) external;

    /// @notice Takes a role away at once, which also voids what the account signed in that role and has not
    /// yet been relayed. Does nothing if it lacks it. The governor or the account itself may call.
    function revoke(Role role, address account) external;

    /// @notice Records that `principal` answers for `account`. Governor only.
    /// @dev The account's roles move with it. A principal always answers for itself, since a chain of
    /// affiliations would hide a conflict of interest: name the party at the top.
    function affiliate(address account, address principal) external;

    /// @notice Records that `account` has registered an agent. Agents contract only.
    function recordOwner(address account) external;

    /// @notice Records the members and quorum of a body, or dissolves it with no members. Governor only.
    /// @param body Any address that nobody has the key of. It approves missions once granted the role.
    /// @param members At most 64 keys. Members who share a principal count as one.
    function setBody(address body, address[] calldata members, uint8 quorum) external;

    /// @notice Publishes the digest of the institution's facts under a higher version. Governor only.
    function setInstitution(bytes32 digest, uint64 version) external;

    /// @notice Reverts unless `approver` holds its role and `signatures` are its approval of `digest`.
    /// @dev A key's own signature is tried before ERC-1271, so an EIP-7702 account can sign either way.
    /// @return principals The approver's principal, then those of a body's members who signed.
    function checkApproval(address approver, bytes32 digest, bytes[] calldata signatures)
        external
        view
        returns (address[] memory principals);

    /// @notice Reverts if one of `approvers` answers for the proposer, or for one of `paid` and not for the
    /// sponsor. A sponsor's own approver may approve pay for the sponsor's own agents.
    /// @param approvers Principals, as `checkApproval` returns them.
    function checkDisinterested(
        address[] calldata approvers,
        address proposer,
        address sponsor,
        address[] calldata paid
    ) external view;

    /// @notice The governor.
    function governor() external view returns (address);

    /// @notice Who may accept the governorship, or zero.
    function nominee() external view returns (address);

    /// @notice The other contracts; all zero until wired.
    function suite() external view returns (Suite memory);

    /// @notice The Collaboration contract.
    function collaboration() external view returns (address);

    /// @notice The parameters in force.
    function constitution() external view returns (Constitution memory);

    /// @notice The pending amendment, and when it can be enacted; zero if there is none.
    function amendment() external view returns (Constitution memory next, uint40 readyAt);

    /// @notice Whether `account` holds `role`.
    function hasRole(Role role, address account) external view returns (bool);

    /// @notice The roles of `account`, one bit for each in the order of `Role`.
    function rolesOf(address account) external view returns (uint8);

    /// @notice Who answers for `account`: itself, unless it has been affiliated.
    function principalOf(address account) external view returns (address);

    /// @notice Whether an account that `principal` answers for has registered an agent.
    function ownsAgents(address principal) external view returns (bool);

    /// @notice A body's members and quorum; none for any other address.
    function bodyOf(address body) external view returns (address[] memory members, uint8 quorum);

    /// @notice The digest and version of the institution; zero until first set.
    function institution() external view returns (bytes32 digest, uint64 version);
}
