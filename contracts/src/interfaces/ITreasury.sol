// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice The two pools of the treasury.
enum Pool {
    Protocol,
    Insurance
}

/// @title Fees, slashed stake and governed payouts
/// @notice The insurance pool gets its share of slashed stake. All else, gifts included, is the protocol's.
interface ITreasury {
    /// @notice Pays `amount` from a pool. Governor only.
    /// @param reason The hash of the decision or claim behind the payout, for the record.
    function payout(Pool pool, address to, uint256 amount, bytes32 reason) external;

    /// @notice Divides slashed stake that has just arrived. Agents contract only.
    function onSlashed(uint256 amount) external;

    /// @notice What a pool can pay, counting fees that are still credits in the Collaboration contract.
    function balanceOf(Pool pool) external view returns (uint256);
}
