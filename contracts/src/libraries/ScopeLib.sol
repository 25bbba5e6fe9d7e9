// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";

import {ScopeKind} from "../interfaces/IGuardian.sol";

/// @title The keys of scopes and cases
library ScopeLib {
    function key(ScopeKind kind, bytes32 subject, uint256 task) internal pure returns (bytes32) {
        return keccak256(abi.encode(kind, subject, task));
    }

    function caseId(bytes32 scopeKey, bytes32 evidence) internal pure returns (bytes32) {
        return Hashes.efficientKeccak256(scopeKey, evidence);
    }
}
