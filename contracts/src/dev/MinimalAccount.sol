// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Call, IGate, IModuleAccount} from "../interfaces/IGate.sol";
import {Checks} from "../libraries/Checks.sol";
import {Errors} from "../libraries/Errors.sol";

/// @title A stand-in for a Safe with one owner and the Gate as its only module
/// @notice Missions that the owner funds may call from it.
contract MinimalAccount is IModuleAccount {
    address private immutable OWNER;
    IGate private immutable GATE;

    constructor(address owner, IGate gate) {
        require(owner != address(0), Errors.ZeroAddress());
        OWNER = owner;
        GATE = gate;
        gate.setMandate(owner, true);
    }

    receive() external payable {}

    /// @notice Makes a call for the owner.
    function execute(Call calldata call) external {
        Checks.caller(OWNER);
        (bool success, bytes memory reason) = call.to.call{value: call.value}(call.data);
        require(success, Errors.CallFailed(0, reason));
    }

    /// @inheritdoc IModuleAccount
    function execTransactionFromModuleReturnData(
        address to,
        uint256 value,
        bytes calldata data,
        uint8 operation
    ) external returns (bool success, bytes memory returnData) {
        Checks.caller(address(GATE));
        Checks.within("operation", operation, 0, 0);
        return to.call{value: value}(data);
    }
}
