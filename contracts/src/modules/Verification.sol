// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

import {Obstacle} from "../interfaces/ICollaboration.sol";
import {IManagement} from "../interfaces/IManagement.sol";
import {AddressSet, AddressSetLib} from "../libraries/AddressSet.sol";
import {Errors} from "../libraries/Errors.sol";
import {Messages} from "../libraries/Messages.sol";
import {Batch, Earner} from "../libraries/State.sol";
import {Result, Task, TaskLib} from "../libraries/TaskLib.sol";

/// @title Whether a result has the signatures that its tier asks for
/// @dev Nobody vouches for their own work: a signature does not count if the attester, or the reviewer, is
/// the agent's key or principal. Nor may the attester be the reviewer.
library Verification {
    /// @return obstacle `None`, `Unverified` or `VersionChanged`.
    /// @return signers A bit for each of the result's signatures that earns its price.
    function verify(Batch memory batch, Task task, Result result, IManagement management)
        internal
        view
        returns (Obstacle obstacle, uint256 signers)
    {
        uint256 tier = task.tier();
        if (tier == TaskLib.CONSENSUS) return _consensus(batch, task, result, management);
        if (result.signatureCount() != 1) return (Obstacle.Unverified, 0);

        (Earner memory earner,) = signerOf(batch, task, result, 0);
        if (earner.versionChanged) return (Obstacle.VersionChanged, 0);
        bool cleared =
            tier == TaskLib.ATTESTED || (tier == TaskLib.REVIEWED && _reviewed(batch, task, result, earner));
        if (cleared && _delivered(batch, task, result, 0, earner)) return (Obstacle.None, 1);
        return (Obstacle.Unverified, 0);
    }

    /// @notice The payee that signature `i` speaks for, and its price.
    /// @dev The attestation does not cover the payee table, so a missing payee reverts. If it only skipped, a
    /// relayer could choose whom to leave unpaid.
    function signerOf(Batch memory batch, Task task, Result result, uint256 i)
        internal
        pure
        returns (Earner memory, uint256)
    {
        uint256 offer = result.offerOf(i);
        (uint256 place, uint256 price) = task.offer(offer);
        require(offer < task.offerCount() && place < batch.earners.length, Errors.NotInPlan());
        require(batch.earners[place].key != address(0), Errors.NotInPlan());
        return (batch.earners[place], price);
    }

    /// @dev A signature that does not count costs only its own pay, so one member cannot void a quorum.
    function _consensus(Batch memory batch, Task task, Result result, IManagement management)
        private
        view
        returns (Obstacle, uint256 signers)
    {
        uint256 count = result.signatureCount();
        AddressSet memory principals = AddressSetLib.withCapacity(count);
        AddressSet memory keys = AddressSetLib.withCapacity(count);
        for (uint256 i; i < count; ++i) {
            (Earner memory earner,) = signerOf(batch, task, result, i);
            if (earner.versionChanged || !_delivered(batch, task, result, i, earner)) continue;
            if (keys.add(earner.key) && principals.add(management.principalOf(earner.principal))) {
                signers |= 2 ** i;
            }
        }
        if (signers == 0 || principals.size < task.quorum()) return (Obstacle.Unverified, 0);
        return (Obstacle.None, signers);
    }

    function _delivered(Batch memory batch, Task task, Result result, uint256 i, Earner memory earner)
        private
        pure
        returns (bool)
    {
        bytes32 digest =
            Messages.delivery(batch.domain, batch.id, task.index(), earner.service, result.output());
        (bytes32 r, bytes32 vs) = result.signature(i);
        (address signer,,) = ECDSA.tryRecover(digest, r, vs);
        return signer == earner.key && _independent(batch.attester, earner);
    }

    function _reviewed(Batch memory batch, Task task, Result result, Earner memory earner)
        private
        pure
        returns (bool)
    {
        bytes32 digest = Messages.review(batch.domain, batch.id, task.index(), result.output());
        (bytes32 r, bytes32 vs) = result.review();
        (address signer,,) = ECDSA.tryRecover(digest, r, vs);
        return signer != address(0) && uint160(signer) == task.lastWord() && signer != batch.attester
            && _independent(signer, earner);
    }

    function _independent(address judge, Earner memory earner) private pure returns (bool) {
        return judge != earner.key && judge != earner.principal;
    }
}
