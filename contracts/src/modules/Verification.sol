// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {Obstacle} from "../interfaces/ICollaboration.sol";
import {IManagement} from "../interfaces/IManagement.sol";
import {AddressSet, AddressSetLib} from "../libraries/AddressSet.sol";
import {Errors} from "../libraries/Errors.sol";
import {Messages} from "../libraries/Messages.sol";
import {Batch, Earner} from "../libraries/State.sol";
import {Result, Task} from "../libraries/TaskLib.sol";

/// @title Whether a result has the signatures that its tier asks for
/// @dev Nobody vouches for their own work: a signature does not count if the attester, or the reviewer, is
/// the agent's key or principal. Nor may the attester be the reviewer.
library Verification {
    /// @notice Whether the agent's key has signed the output, as signature `i` of the result.
    function delivered(Batch memory batch, Task task, Result result, uint256 i, Earner memory earner)
        internal
        view
        returns (bool)
    {
        bytes32 digest =
            Messages.delivery(batch.domain, batch.id, task.index(), earner.service, result.output());
        (bytes32 r, bytes32 vs) = result.signature(i);
        return _signer(digest, r, vs) == earner.key;
    }

    /// @notice Whether the task's reviewer has signed the output.
    function reviewed(Batch memory batch, Task task, Result result, Earner memory earner)
        internal
        view
        returns (bool)
    {
        bytes32 digest = Messages.review(batch.domain, batch.id, task.index(), result.output());
        (bytes32 r, bytes32 vs) = result.review();
        address signer = _signer(digest, r, vs);
        return signer != address(0) && uint160(signer) == task.lastWord() && signer != batch.attester
            && independent(signer, earner);
    }

    /// @notice The payee that signature `i` speaks for, and its price.
    /// @dev The attestation does not cover the payee table, so a missing payee reverts. If it only skipped, a
    /// relayer could choose whom to leave unpaid.
    function signerOf(Batch memory batch, Task task, Result result, uint256 i)
        internal
        pure
        returns (Earner memory earner, uint256 price)
    {
        uint256 offer = result.offerOf(i);
        uint256 place;
        (place, price) = task.offer(offer);
        require(offer < task.offerCount() && place < batch.earners.length, Errors.NotInPlan());
        earner = batch.earners[place];
        require(earner.key != address(0), Errors.NotInPlan());
    }

    /// @dev A signature that does not count costs only its own pay, so one member cannot void a quorum.
    /// @return signers A bit for each of the result's signatures that earns its price; zero without a quorum.
    function consensus(Batch memory batch, Task task, Result result, IManagement management)
        internal
        view
        returns (uint256 signers)
    {
        uint256 count = result.signatureCount();
        AddressSet memory principals = AddressSetLib.withCapacity(count);
        AddressSet memory keys = AddressSetLib.withCapacity(count);
        for (uint256 i; i < count; ++i) {
            (Earner memory earner,) = signerOf(batch, task, result, i);
            if (earner.obstacle != Obstacle.None || !delivered(batch, task, result, i, earner)) continue;
            if (keys.add(earner.key) && principals.add(management.principalOf(earner.principal))) {
                signers |= 2 ** i;
            }
        }
        if (principals.size < task.quorum()) return 0;
    }

    function independent(address judge, Earner memory earner) internal pure returns (bool) {
        return judge != earner.key && judge != earner.principal;
    }

    /// @dev Who made an ERC-2098 signature; zero if nobody did. Unlike OpenZeppelin's, this takes the few high
    /// values of `s` that fit, which is harmless: the attestation fixes the bytes, and they identify nothing.
    function _signer(bytes32 digest, bytes32 r, bytes32 vs) private view returns (address signer) {
        assembly ("memory-safe") {
            let scratch := mload(0x40)
            mstore(scratch, digest)
            mstore(add(scratch, 0x20), add(27, shr(255, vs)))
            mstore(add(scratch, 0x40), r)
            mstore(add(scratch, 0x60), shr(1, shl(1, vs)))
            // The precompile returns nothing for a bad signature, and fails only for lack of gas.
            mstore(0, 0)
            if iszero(staticcall(gas(), 1, scratch, 0x80, 0, 0x20)) { revert(0, 0) }
            signer := mload(0)
        }
    }
}
