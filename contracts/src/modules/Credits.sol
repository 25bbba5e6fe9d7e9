// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {ICollaboration} from "../interfaces/ICollaboration.sol";
import {Errors} from "../libraries/Errors.sol";
import {Events} from "../libraries/Events.sol";

// Amounts are compared with zero only to skip needless work.
// slither-disable-start incorrect-equality

/// @title What is owed to whom
/// @dev Tokens leave only here, at their owner's request, so a blocked payee holds up nobody else.
abstract contract Credits is ICollaboration {
    /// @dev `opened` keeps the slot from returning to zero, which would make the next credit cost 17,100 more.
    struct Account {
        uint248 credit;
        bool opened;
    }

    IERC20 internal immutable TOKEN;

    mapping(address owner => Account) private _accounts;

    constructor(IERC20 token) {
        TOKEN = token;
    }

    /// @inheritdoc ICollaboration
    function withdraw() external {
        withdrawTo(msg.sender);
    }

    /// @inheritdoc ICollaboration
    function withdrawTo(address to) public {
        require(to != address(0), Errors.ZeroAddress());
        uint256 amount = _accounts[msg.sender].credit;
        if (amount == 0) return;

        _accounts[msg.sender].credit = 0;
        emit Events.Withdrawn(msg.sender, to, amount);
        SafeERC20.safeTransfer(TOKEN, to, amount);
    }

    /// @inheritdoc ICollaboration
    function openAccount(address account) public {
        _accounts[account].opened = true;
    }

    /// @inheritdoc ICollaboration
    function creditOf(address account) external view returns (uint256) {
        return _accounts[account].credit;
    }

    function _credit(address account, uint256 amount) internal {
        if (amount == 0) return;
        _accounts[account] =
            Account({credit: SafeCast.toUint248(_accounts[account].credit + amount), opened: true});
    }
}
// slither-disable-end incorrect-equality
