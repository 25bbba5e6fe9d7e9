// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";

import {Checkpoint, MissionTerms} from "../interfaces/ICollaboration.sol";
import {Payee} from "../interfaces/IServices.sol";

/// @title The EIP-712 messages of the Collaboration contract
library Messages {
    bytes32 private constant PAYEE = keccak256("Payee(bytes32 agent,bytes32 service,uint32 version)");
    bytes32 private constant TERMS = keccak256(
        "MissionTerms(address sponsor,address proposer,address approver,uint128 budget,uint64 deadline,"
        "bytes32 tasksRoot,uint32 taskCount,Payee[] payees,address account,address predicate,bytes32 context,"
        "bytes32 salt)Payee(bytes32 agent,bytes32 service,uint32 version)"
    );
    bytes32 private constant CHECKPOINT =
        keccak256("Checkpoint(bytes32 mission,uint64 logSize,bytes32 logRoot,bytes results)");
    bytes32 private constant DELIVERY =
        keccak256("Delivery(bytes32 mission,uint32 task,bytes32 service,bytes32 output)");
    bytes32 private constant REVIEW = keccak256("Review(bytes32 mission,uint32 task,bytes32 output)");

    /// @dev A payee's struct hash is also its leaf in the payee table.
    function leaf(Payee calldata payee) internal pure returns (bytes32) {
        return keccak256(abi.encode(PAYEE, payee));
    }

    function planRoot(bytes32 tasksRoot, uint256 taskCount, bytes32 payeesRoot, uint256 payeeCount)
        internal
        pure
        returns (bytes32)
    {
        return keccak256(abi.encode(tasksRoot, taskCount, payeesRoot, payeeCount));
    }

    function missionId(bytes32 domain, MissionTerms calldata terms, bytes32[] memory payeeLeaves)
        internal
        pure
        returns (bytes32)
    {
        bytes memory parties = abi.encode(
            TERMS, terms.sponsor, terms.proposer, terms.approver, terms.budget, terms.deadline
        );
        bytes memory plan =
            abi.encode(terms.tasksRoot, terms.taskCount, keccak256(abi.encodePacked(payeeLeaves)));
        bytes memory rest = abi.encode(terms.account, terms.predicate, terms.context, terms.salt);
        return MessageHashUtils.toTypedDataHash(domain, keccak256(bytes.concat(parties, plan, rest)));
    }

    function attestation(bytes32 domain, Checkpoint calldata batch) internal pure returns (bytes32) {
        bytes32 results = keccak256(batch.results);
        bytes32 hash = keccak256(abi.encode(CHECKPOINT, batch.mission, batch.logSize, batch.logRoot, results));
        return MessageHashUtils.toTypedDataHash(domain, hash);
    }

    /// @dev This runs for every task, so it hashes in scratch memory where `abi.encode` would allocate.
    function delivery(bytes32 domain, bytes32 mission, uint256 task, bytes32 service, bytes32 output)
        internal
        pure
        returns (bytes32)
    {
        bytes32 hash = DELIVERY;
        assembly ("memory-safe") {
            let scratch := mload(0x40)
            mstore(scratch, hash)
            mstore(add(scratch, 0x20), mission)
            mstore(add(scratch, 0x40), task)
            mstore(add(scratch, 0x60), service)
            mstore(add(scratch, 0x80), output)
            mstore(add(scratch, 0x40), keccak256(scratch, 0xa0))
            mstore(scratch, 0x1901)
            mstore(add(scratch, 0x20), domain)
            hash := keccak256(add(scratch, 0x1e), 0x42)
        }
        return hash;
    }

    function review(bytes32 domain, bytes32 mission, uint256 task, bytes32 output)
        internal
        pure
        returns (bytes32)
    {
        return MessageHashUtils.toTypedDataHash(domain, keccak256(abi.encode(REVIEW, mission, task, output)));
    }
}
