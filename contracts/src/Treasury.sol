// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";

import {ICollaboration} from "./interfaces/ICollaboration.sol";
import {IManagement} from "./interfaces/IManagement.sol";
import {ITreasury, Pool} from "./interfaces/ITreasury.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";
import {BPS} from "./libraries/State.sol";

/// @title Fees, slashed stake and governed payouts
contract Treasury is ITreasury {
    IManagement private immutable MANAGEMENT;
    IERC20 private immutable TOKEN;

    uint256 private _insurance;

    constructor(IManagement management, IERC20 token) {
        MANAGEMENT = management;
        TOKEN = token;
    }

    /// @inheritdoc ITreasury
    function payout(Pool pool, address to, uint256 amount, bytes32 reason) external {
        Checks.caller(MANAGEMENT.governor());
        require(to != address(0), Errors.ZeroAddress());
        uint256 available = balanceOf(pool);
        require(amount <= available, Errors.InsufficientFunds(available));

        if (pool == Pool.Insurance) _insurance -= amount;
        emit Events.PaidOut(pool, to, amount, reason);

        ICollaboration(MANAGEMENT.collaboration()).withdraw();
        SafeERC20.safeTransfer(TOKEN, to, amount);
    }

    /// @inheritdoc ITreasury
    function onSlashed(uint256 amount) external {
        Checks.caller(MANAGEMENT.suite().agents);
        _insurance += amount * MANAGEMENT.constitution().insuranceBps / BPS;
    }

    /// @inheritdoc ITreasury
    function balanceOf(Pool pool) public view returns (uint256) {
        if (pool == Pool.Insurance) return _insurance;
        uint256 fees = ICollaboration(MANAGEMENT.collaboration()).creditOf(address(this));
        return TOKEN.balanceOf(address(this)) + fees - _insurance;
    }
}
