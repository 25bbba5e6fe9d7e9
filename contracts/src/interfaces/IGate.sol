// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice One call of a transaction task. It is never a delegate call.
struct Call {
    address to;
    uint256 value;
    bytes data;
}

/// @notice The part of a Safe that the Gate uses.
interface IModuleAccount {
    /// @notice Makes a call from the account for an enabled module. Operation 0 is a plain call.
    function execTransactionFromModuleReturnData(
        address to,
        uint256 value,
        bytes calldata data,
        uint8 operation
    ) external returns (bool success, bytes memory returnData);
}

/// @notice A mission's own last word on each of its tasks.
interface IPredicate {
    /// @notice Gets 100,000 gas. A revert, running out of gas, or any answer but `true` means no.
    /// @dev It sees the mission as it was at some point before this task; a batch is written at its end.
    /// @param output The hash of the output, or of a transaction task's calls.
    function allows(bytes32 mission, uint32 task, bytes32 output) external view returns (bool);
}

/// @title The Safe module that runs transaction tasks
/// @notice The Gate holds no tokens and no role. It refuses calls to the deployment's contracts, so a task
/// cannot touch escrow or stake, and calls to the account itself, so a task cannot change its owners.
/// @dev A Safe 1.4.1 does not show module calls to its transaction guard.
interface IGate {
    /// @notice Lets missions funded by `sponsor` call from the caller's account, or stops them at once.
    /// An account needs no mandate for missions that it funds itself.
    function setMandate(address sponsor, bool allowed) external;

    /// @notice Makes all the calls from `account`, or reverts. Collaboration only.
    function run(address account, address sponsor, Call[] calldata calls) external;

    /// @notice Whether missions funded by `sponsor` may call from `account`.
    function hasMandate(address account, address sponsor) external view returns (bool);
}
