// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Agent, AgentStatus, IAgents, Identity} from "./interfaces/IAgents.sol";
import {ICollaboration} from "./interfaces/ICollaboration.sol";
import {IGuardian} from "./interfaces/IGuardian.sol";
import {IManagement, Suite} from "./interfaces/IManagement.sol";
import {ITreasury} from "./interfaces/ITreasury.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";
import {BPS} from "./libraries/State.sol";

/// @title Agents, their keys, stake and reputation
contract Agents is IAgents, EIP712 {
    using SafeCast for uint256;

    bytes32 private constant CONSENT = keccak256("Consent(bytes32 agent,uint32 nonce)");
    uint8 private constant BY_PRINCIPAL = 1;
    uint8 private constant BY_GOVERNOR = 2;

    IManagement private immutable MANAGEMENT;
    IERC20 private immutable TOKEN;

    mapping(bytes32 id => Agent) private _agents;
    mapping(bytes32 id => Identity) private _identities;

    constructor(IManagement management, IERC20 token) EIP712("Trias", "1") {
        MANAGEMENT = management;
        TOKEN = token;
    }

    /// @inheritdoc IAgents
    function register(string calldata name, address key, bytes calldata consent)
        external
        returns (bytes32 id)
    {
        Checks.within("name", bytes(name).length, 1, Checks.MAX_NAME_BYTES);
        id = keccak256(abi.encode(msg.sender, keccak256(bytes(name))));
        require(_agents[id].principal == address(0), Errors.AlreadyRegistered(id));

        _agents[id].principal = msg.sender;
        emit Events.AgentRegistered(id, msg.sender, name);
        rotateKey(id, key, consent);

        MANAGEMENT.recordOwner(msg.sender);
        ICollaboration(MANAGEMENT.collaboration()).openAccount(msg.sender);
    }

    /// @inheritdoc IAgents
    function rotateKey(bytes32 id, address key, bytes calldata consent) public {
        Agent storage a = _owned(id);
        bytes32 digest = _hashTypedDataV4(keccak256(abi.encode(CONSENT, id, a.keyNonce++)));
        require(Checks.signer(digest, consent) == key, Errors.BadSignature());
        a.key = key;
        emit Events.KeyChanged(id, key);
    }

    /// @inheritdoc IAgents
    function setIdentity(bytes32 id, Identity calldata identity) external {
        _owned(id);
        _identities[id] = identity;
        emit Events.IdentityChanged(id, identity);
    }

    /// @inheritdoc IAgents
    function setSuspended(bytes32 id, bool suspended) external {
        Agent storage a = _known(id);
        uint8 bits = msg.sender == a.principal ? BY_PRINCIPAL : 0;
        if (msg.sender == MANAGEMENT.governor()) bits |= BY_GOVERNOR;
        require(bits != 0, Errors.WrongCaller(a.principal));
        a.suspensions = suspended ? a.suspensions | bits : a.suspensions & ~bits;
        emit Events.SuspensionChanged(id, a.suspensions != 0);
    }

    /// @inheritdoc IAgents
    function stake(bytes32 id, uint256 amount) external {
        Agent storage a = _owned(id);
        Checks.within("amount", amount, 0, type(uint96).max - a.stake - a.unbonding);
        a.stake += amount.toUint96();
        emit Events.Staked(id, amount.toUint96());
        Checks.deposit(TOKEN, amount);
    }

    /// @inheritdoc IAgents
    function unbond(bytes32 id, uint96 amount) external {
        Agent storage a = _owned(id);
        require(amount <= a.stake, Errors.InsufficientFunds(a.stake));
        a.stake -= amount;
        a.unbonding += amount;
        uint256 readyAt = block.timestamp + MANAGEMENT.constitution().unbondingPeriod;
        a.unbondsAt = Math.max(readyAt, a.engagedUntil).toUint40();
        emit Events.Unbonding(id, amount, a.unbondsAt);
    }

    /// @inheritdoc IAgents
    function withdrawStake(bytes32 id, address to) external {
        Agent storage a = _owned(id);
        require(to != address(0), Errors.ZeroAddress());
        uint96 amount = a.unbonding;
        if (amount == 0) return;
        Checks.reached(a.unbondsAt);
        require(!IGuardian(MANAGEMENT.suite().guardian).hasPendingCase(id), Errors.CasePending(id));

        a.unbonding = 0;
        emit Events.StakeWithdrawn(id, to, amount);
        SafeERC20.safeTransfer(TOKEN, to, amount);
    }

    /// @inheritdoc IAgents
    function engage(bytes32[] calldata ids, uint96 minStake, uint40 until)
        external
        returns (address[] memory parties)
    {
        Checks.caller(MANAGEMENT.collaboration());
        parties = new address[](2 * ids.length);
        for (uint256 i; i < ids.length; ++i) {
            Agent storage a = _known(ids[i]);
            require(a.suspensions == 0, Errors.AgentSuspended(ids[i]));
            require(a.stake >= minStake, Errors.AgentUnderstaked(ids[i], minStake));
            if (until > a.engagedUntil) a.engagedUntil = until;
            (parties[i], parties[ids.length + i]) = (a.principal, a.key);
        }
    }

    /// @inheritdoc IAgents
    function recordSettled(bytes32[] calldata ids, uint256[] calldata tasks) external {
        Checks.caller(MANAGEMENT.collaboration());
        for (uint256 i; i < ids.length; ++i) {
            if (tasks[i] != 0) _advance(_agents[ids[i]], tasks[i]);
        }
    }

    /// @inheritdoc IAgents
    function slash(bytes32 id, uint96 amount) external {
        Suite memory suite = MANAGEMENT.suite();
        Checks.caller(suite.guardian);
        Agent storage a = _agents[id];
        uint96 fromUnbonding = Math.min(amount, a.unbonding).toUint96();
        uint96 fromStake = Math.min(amount - fromUnbonding, a.stake).toUint96();
        uint96 taken = fromUnbonding + fromStake;

        a.unbonding -= fromUnbonding;
        a.stake -= fromStake;
        a.reputation /= 2;
        emit Events.Slashed(id, taken);
        if (taken == 0) return;

        SafeERC20.safeTransfer(TOKEN, suite.treasury, taken);
        ITreasury(suite.treasury).onSlashed(taken);
    }

    /// @inheritdoc IAgents
    function agent(bytes32 id) external view returns (Agent memory) {
        return _agents[id];
    }

    /// @inheritdoc IAgents
    function statusOf(bytes32 id) external view returns (AgentStatus) {
        Agent storage a = _agents[id];
        if (a.principal == address(0)) return AgentStatus.Unknown;
        if (a.suspensions != 0) return AgentStatus.Suspended;
        return a.stake < MANAGEMENT.constitution().minStake ? AgentStatus.Understaked : AgentStatus.Active;
    }

    /// @inheritdoc IAgents
    function partiesOf(bytes32 id) external view returns (address principal, address key) {
        return (_agents[id].principal, _agents[id].key);
    }

    /// @inheritdoc IAgents
    function identityOf(bytes32 id) external view returns (Identity memory) {
        return _identities[id];
    }

    function _advance(Agent storage a, uint256 tasks) private {
        // Reputation is at most `BPS`, and a mission has at most 100,000 tasks.
        unchecked {
            // A full counter must not stop a payment.
            uint32 settled = Math.min(a.settledTasks + tasks, type(uint32).max).toUint32();
            uint256 gap = BPS - a.reputation;
            // The gap reaches zero within 120 steps.
            for (uint256 steps = Math.min(tasks, 120); steps != 0; --steps) {
                gap = gap * 15 / 16;
            }
            (a.reputation, a.settledTasks) = ((BPS - gap).toUint16(), settled);
        }
    }

    function _known(bytes32 id) private view returns (Agent storage a) {
        a = _agents[id];
        require(a.principal != address(0), Errors.UnknownAgent(id));
    }

    function _owned(bytes32 id) private view returns (Agent storage a) {
        a = _known(id);
        Checks.caller(a.principal);
    }
}
