// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

import {IManagement, Role} from "../interfaces/IManagement.sol";
import {Errors} from "./Errors.sol";

/// @title Preconditions that several contracts share
library Checks {
    uint256 internal constant MAX_NAME_BYTES = 128;

    function caller(address expected) internal view {
        require(msg.sender == expected, Errors.WrongCaller(expected));
    }

    function callerHas(IManagement management, Role role) internal view {
        require(management.hasRole(role, msg.sender), Errors.MissingRole(role, msg.sender));
    }

    function within(string memory name, uint256 value, uint256 min, uint256 max) internal pure {
        require(min <= value && value <= max, Errors.OutOfBounds(name, min, max));
    }

    function reached(uint256 readyAt) internal view {
        require(block.timestamp >= readyAt, Errors.TooEarly(readyAt));
    }

    /// @dev Never zero.
    function signer(bytes32 digest, bytes calldata signature) internal pure returns (address) {
        // The last value only details the failure.
        // slither-disable-next-line unused-return
        (address account, ECDSA.RecoverError failure,) = ECDSA.tryRecoverCalldata(digest, signature);
        require(failure == ECDSA.RecoverError.NoError, Errors.BadSignature());
        return account;
    }

    /// @dev Takes exactly `amount` from the caller.
    function deposit(IERC20 token, uint256 amount) internal {
        if (amount == 0) return;
        uint256 before = token.balanceOf(address(this));
        SafeERC20.safeTransferFrom(token, msg.sender, address(this), amount);
        uint256 received = token.balanceOf(address(this)) - before;
        // Only the token, or the caller in a callback, can change the balance between the two readings.
        // slither-disable-next-line incorrect-equality
        require(received == amount, Errors.InexactTransfer(amount, received));
    }
}
