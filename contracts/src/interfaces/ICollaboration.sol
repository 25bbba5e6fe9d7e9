// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Call} from "./IGate.sol";
import {Payee} from "./IServices.sol";

/// @notice What an approver signs. Its EIP-712 digest is the mission's id.
struct MissionTerms {
    address sponsor;
    address proposer;
    address approver;
    /// @dev Below 2^96.
    uint128 budget;
    uint64 deadline;
    /// @dev The Merkle root of the tasks, packed as `TaskLib` describes.
    bytes32 tasksRoot;
    /// @dev 1 to 100,000.
    uint32 taskCount;
    /// @dev At most 256. Tasks name payees by their place here.
    Payee[] payees;
    /// @dev Where transaction tasks call from, or zero.
    address account;
    /// @dev An `IPredicate`, or zero.
    address predicate;
    /// @dev The hash of what else the approver vouches for.
    bytes32 context;
    bytes32 salt;
}

/// @notice The nodes that lead from some tasks and payees to the root of their plan, which is
/// `keccak256(abi.encode(tasksRoot, taskCount, payeesRoot, payeeCount))`.
struct PlanPath {
    bytes32[] taskSiblings;
    uint256 payeeCount;
    bytes32[] payeeSiblings;
}

/// @notice A payee with its place in the plan's table.
struct PlacedPayee {
    uint8 place;
    Payee payee;
}

/// @notice A batch of results and the state of a mission's audit log.
struct Checkpoint {
    bytes32 mission;
    /// @dev Below 2^40.
    uint64 logSize;
    bytes32 logRoot;
    /// @dev Tasks in ascending order, each followed by its result, packed as `TaskLib` describes.
    bytes results;
    /// @dev A node's EIP-712 signature of the fields above, as
    /// `Checkpoint(bytes32 mission,uint64 logSize,bytes32 logRoot,bytes results)`.
    bytes attestation;
    /// @dev The payees who signed results, in ascending order.
    PlacedPayee[] payees;
    PlanPath path;
}

/// @notice `Finished`, `Cancelled` and `Expired` missions still take claims during their grace period.
enum MissionStatus {
    Unknown,
    Open,
    Finished,
    Cancelled,
    Expired,
    Closed
}

/// @notice `Settled` and `Void` are final.
enum TaskState {
    Unsettled,
    Settled,
    Held,
    Void
}

/// @notice What stands between a task and its settlement.
enum Obstacle {
    None,
    AlreadySettled,
    Void,
    TooLate,
    Unverified,
    VersionChanged,
    Frozen,
    PredecessorUnsettled,
    PredicateRefused,
    EscrowExhausted
}

/// @notice A mission's record.
struct Mission {
    bytes32 planRoot;
    address sponsor;
    uint40 deadline;
    uint24 taskCount;
    uint16 feeBps;
    /// @dev Saves each checkpoint of a mission without one from reading `predicate`.
    bool hasPredicate;
    /// @dev What is neither paid, held nor returned.
    uint96 escrow;
    uint24 settledCount;
    /// @dev The end of the grace period.
    uint40 claimsUntil;
    uint24 gracePeriod;
    uint24 casePeriod;
    /// @dev `Open`, `Finished`, `Cancelled` or `Closed`. Expiry needs no transaction, so it is not stored.
    MissionStatus recorded;
    uint40 logSize;
    bytes32 logRoot;
    address account;
    address predicate;
}

/// @notice Pay set aside for a verified result that was presented while frozen.
struct Hold {
    uint128 amount;
    /// @dev From then on anyone can return it to the sponsor.
    uint40 lapsesAt;
    /// @dev The key of the scope that froze it.
    bytes32 frozenBy;
}

/// @title Missions, their escrow and their settlement
/// @notice A task is paid at most once, at a price and to a payee that the approver signed, on the
/// signatures that its tier asks for and a verifier's attestation. Payments and refunds become credits, which
/// their owners withdraw.
/// @dev For correctness, the token must not rebase or take a fee on transfer; a deposit that arrives short is
/// refused. For liveness, it must not block this contract. Nothing else is needed to get money out: no node,
/// no governor and no adjudicator.
interface ICollaboration {
    /// @notice Opens a mission and takes its budget from the caller, who must be its sponsor.
    /// @dev Refuses an approver, or a signing member of a body, who shares a principal with the proposer, or
    /// with the owner or key of a payee, unless that principal is the sponsor's. The cost grows with payees,
    /// not with tasks.
    /// @param approval Signatures of the mission's id.
    function open(MissionTerms calldata terms, bytes[] calldata approval) external returns (bytes32 id);

    /// @notice Anchors a log and settles a batch. Anyone may relay it, any number of times.
    /// @dev The attester must be a verifier to settle results, and an operator to anchor. A log that is no
    /// longer than the anchored one is ignored. Each result is named in one `Settled`, `Held` or `Skipped`
    /// event, and none can hold up another, except its successors. A held result is paid by relaying it again
    /// after the freeze is lifted, even when the mission has closed. Too little gas reverts; it never skips.
    function checkpoint(Checkpoint calldata signed) external;

    /// @notice Runs a transaction task, once, before its mission ends. Verifier role only.
    /// @dev If a call fails, everything reverts and the task can be tried again.
    function execute(bytes32 id, bytes calldata task, Call[] calldata calls, PlanPath calldata path) external;

    /// @notice Declares that no more work will be routed, and starts the grace period unless it has begun.
    /// Anchors the log too, if it is longer than the last. Operator role only. A repeat does nothing.
    function finish(bytes32 id, uint64 logSize, bytes32 logRoot) external;

    /// @notice Starts the grace period. Sponsor only. Does nothing if the mission has ended.
    function cancel(bytes32 id) external;

    /// @notice Closes the mission and credits the rest of its escrow to the sponsor. Anyone may call once every
    /// task is settled or the grace period is over. The sponsor may call as soon as an operator has finished
    /// it: two keys, so that a stolen node alone cannot void claims. Does nothing the second time.
    function reclaim(bytes32 id) external;

    /// @notice Voids a held task and credits its pay to the sponsor. Anyone may call once a case on the task,
    /// its mission or the scope that froze it is upheld, or once the hold has lapsed, which is a case period
    /// and a grace period after it began.
    function refundHold(bytes32 id, uint32 task) external;

    /// @notice Pays the caller's credit to the caller. Does nothing if there is none.
    function withdraw() external;

    /// @notice Pays the caller's credit to `to`. Does nothing if there is none.
    function withdrawTo(address to) external;

    /// @notice Pays for the storage of an account's credit ahead of time. Registering an agent does this for
    /// its principal, so that no checkpoint has to.
    function openAccount(address account) external;

    /// @notice The mission's record, all zero if it is unknown, and its status now.
    function mission(bytes32 id) external view returns (Mission memory record, MissionStatus status);

    /// @notice The `TaskState` of every task: two bits each, 128 to a word, lowest bits first.
    function taskStates(bytes32 id) external view returns (uint256[] memory);

    /// @notice The hold on a task; all zero if it is not held.
    function holdOf(bytes32 id, uint32 task) external view returns (Hold memory);

    /// @notice What `account` can withdraw.
    function creditOf(address account) external view returns (uint256);
}
