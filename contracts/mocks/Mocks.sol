// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";

import {IPredicate} from "../src/interfaces/IGate.sol";

/// @title A token with the habits of real ones
/// @notice Its transfers return nothing. It can block an account, and can take a fee on transfer.
contract QuirkyToken {
    mapping(address owner => uint256) public balanceOf;
    mapping(address owner => mapping(address spender => uint256)) public allowance;
    address private _blocked;
    uint256 private _fee;

    function configure(address blocked, uint256 fee) external {
        (_blocked, _fee) = (blocked, fee);
    }

    function mint(address to, uint256 amount) external {
        balanceOf[to] += amount;
    }

    function approve(address spender, uint256 amount) external {
        allowance[msg.sender][spender] = amount;
    }

    function transfer(address to, uint256 amount) external {
        _move(msg.sender, to, amount);
    }

    function transferFrom(address from, address to, uint256 amount) external {
        allowance[from][msg.sender] -= amount;
        _move(from, to, amount);
    }

    function _move(address from, address to, uint256 amount) private {
        require(to != _blocked, "blocked");
        balanceOf[from] -= amount;
        balanceOf[to] += amount - _fee;
    }
}

/// @title A predicate that refuses task 0, reverts on task 1, burns its gas on task 2 and allows the rest
contract MoodyPredicate is IPredicate {
    function allows(bytes32, uint32 task, bytes32) external pure returns (bool) {
        require(task != 1, "no");
        while (task == 2) {}
        return task != 0;
    }
}

/// @title A token that calls back from within a transfer, as ERC-777 does, or answers `false`
/// @notice It is also the account that is called back, so `act` lets it be a party.
contract TrickyToken is ERC20 {
    address private _target;
    bytes private _callback;
    bool private _refuses;

    constructor() ERC20("Tricky", "TRICKY") {}

    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    function refuse() external {
        _refuses = true;
    }

    /// @notice Makes a call, and makes it again from within the transfer that it causes.
    function actTwice(address target, bytes calldata data) external {
        (_target, _callback) = (target, data);
        act(target, data);
    }

    function act(address target, bytes memory data) public {
        Address.functionCall(target, data);
    }

    function transfer(address to, uint256 amount) public override returns (bool) {
        if (_refuses) return false;
        address target = _target;
        delete _target;
        if (target != address(0)) act(target, _callback);
        return super.transfer(to, amount);
    }
}
