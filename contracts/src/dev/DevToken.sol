// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @title A worthless token for demos and test networks
/// @notice Anyone can mint any amount.
contract DevToken is ERC20 {
    constructor() ERC20("Trias Development Dollar", "DEV") {}

    /// @notice Creates `amount` for `to`.
    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    /// @notice Six, like USDC.
    function decimals() public pure override returns (uint8) {
        return 6;
    }
}
