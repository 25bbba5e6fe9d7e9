// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Call, IGate, IModuleAccount} from "./interfaces/IGate.sol";
import {IManagement, Suite} from "./interfaces/IManagement.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";

/// @title The Safe module that runs transaction tasks
contract Gate is IGate {
    uint8 private constant PLAIN_CALL = 0;
    uint256 private constant MAX_CALLS = 32;

    IManagement private immutable MANAGEMENT;

    mapping(address account => mapping(address sponsor => bool)) private _mandates;

    constructor(IManagement management) {
        MANAGEMENT = management;
    }

    /// @inheritdoc IGate
    function setMandate(address sponsor, bool allowed) external {
        _mandates[msg.sender][sponsor] = allowed;
        emit Events.MandateChanged(msg.sender, sponsor, allowed);
    }

    /// @inheritdoc IGate
    function run(address account, address sponsor, Call[] calldata calls) external {
        Suite memory suite = MANAGEMENT.suite();
        Checks.caller(suite.collaboration);
        Checks.within("calls", calls.length, 1, MAX_CALLS);
        require(hasMandate(account, sponsor), Errors.NoMandate(account, sponsor));

        for (uint256 i; i < calls.length; ++i) {
            Call calldata call = calls[i];
            require(call.to != account && !_isTrias(suite, call.to), Errors.ForbiddenTarget(call.to));
            (bool success, bytes memory reason) = IModuleAccount(account)
                .execTransactionFromModuleReturnData(call.to, call.value, call.data, PLAIN_CALL);
            require(success, Errors.CallFailed(i, reason));
        }
    }

    /// @inheritdoc IGate
    function hasMandate(address account, address sponsor) public view returns (bool) {
        return account == sponsor || _mandates[account][sponsor];
    }

    function _isTrias(Suite memory suite, address target) private view returns (bool) {
        return target == address(MANAGEMENT) || target == suite.agents || target == suite.services
            || target == suite.guardian || target == suite.treasury || target == suite.gate
            || target == suite.collaboration;
    }
}
