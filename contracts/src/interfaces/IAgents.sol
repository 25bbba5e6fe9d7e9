// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice Only an active agent can be named in a new mission. Its status never stops pay for work in a
/// mission that is already open; a freeze does.
enum AgentStatus {
    Unknown,
    Active,
    Understaked,
    Suspended
}

/// @notice An agent's record. The first slot holds all that a checkpoint writes.
struct Agent {
    /// @dev Signs the agent's results.
    address key;
    /// @dev A moving average from 0 to 10,000. Each settled task moves it a sixteenth of the way up, and a
    /// slashing halves it.
    uint16 reputation;
    uint32 settledTasks;
    /// @dev The last moment at which a mission that names the agent can take a claim.
    uint40 engagedUntil;
    /// @dev Bit 0 is set by the principal and bit 1 by the governor. Each lifts only its own.
    uint8 suspensions;
    /// @dev Answers for the agent, owns its stake and receives its pay.
    address principal;
    uint96 stake;
    uint96 unbonding;
    uint40 unbondsAt;
    /// @dev The nonce that the next key must sign.
    uint32 keyNonce;
}

/// @notice An entry in an ERC-8004 identity registry. It is the principal's claim, and nothing here reads it.
struct Identity {
    uint64 chainId;
    address registry;
    uint256 tokenId;
}

/// @title Agents, their keys, stake and reputation
/// @notice Unless stated otherwise, only an agent's principal may change it.
interface IAgents {
    /// @notice Registers an agent of the caller.
    /// @param name 1 to 128 bytes.
    /// @param consent The key's EIP-712 signature of `Consent(bytes32 agent,uint32 nonce)`, with nonce 0.
    /// @return id `keccak256(abi.encode(msg.sender, keccak256(name)))`.
    function register(string calldata name, address key, bytes calldata consent) external returns (bytes32 id);

    /// @notice Replaces the key at once. Results signed by the old key and not yet settled become void.
    /// @param consent As in `register`, with the agent's `keyNonce`.
    function rotateKey(bytes32 id, address key, bytes calldata consent) external;

    /// @notice Names the agent's ERC-8004 identity, or clears it with zeros.
    function setIdentity(bytes32 id, Identity calldata identity) external;

    /// @notice Sets or lifts the caller's suspension of the agent. The principal or the governor may call.
    function setSuspended(bytes32 id, bool suspended) external;

    /// @notice Adds to the stake from the caller's allowance. Stake and unbonding stake together have 96 bits.
    function stake(bytes32 id, uint256 amount) external;

    /// @notice Starts to release stake, and restarts the wait for any that is already unbonding. The wait is
    /// the unbonding period, or until `engagedUntil` if that is later.
    function unbond(bytes32 id, uint96 amount) external;

    /// @notice Pays out unbonded stake, unless a case against the agent or one of its services is pending.
    function withdrawStake(bytes32 id, address to) external;

    /// @notice Binds the stake of active agents to a mission. Collaboration only.
    /// @return parties The principal and the key of each.
    function engage(bytes32[] calldata ids, uint96 minStake, uint40 until)
        external
        returns (address[] memory parties);

    /// @notice Adds `tasks[i]` settled tasks to the reputation of `ids[i]`. Collaboration only.
    function recordSettled(bytes32[] calldata ids, uint256[] calldata tasks) external;

    /// @notice Moves up to `amount` of stake, unbonding stake first, to the treasury. Guardian only.
    function slash(bytes32 id, uint96 amount) external;

    /// @notice The agent's record; all zero if it is unknown.
    function agent(bytes32 id) external view returns (Agent memory);

    /// @notice The agent's status under the constitution in force.
    function statusOf(bytes32 id) external view returns (AgentStatus);

    /// @notice Who is paid for the agent's work, and who signs it.
    function partiesOf(bytes32 id) external view returns (address principal, address key);

    /// @notice The agent's ERC-8004 identity; all zero if it names none.
    function identityOf(bytes32 id) external view returns (Identity memory);
}
