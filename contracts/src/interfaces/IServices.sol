// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice A service's record.
struct Service {
    bytes32 agent;
    /// @dev The current version, counted from 1.
    uint32 version;
    /// @dev A retired service cannot be named in a new mission.
    bool active;
    /// @dev Where its sidecar listens. Anyone can write anything here, so callers must not trust it.
    string endpoint;
}

/// @notice One version of a service. The hashes are its owner's claim.
struct Release {
    bytes32 codeHash;
    bytes32 inputSchema;
    bytes32 outputSchema;
}

/// @notice A version of a service that a plan may pay.
struct Payee {
    bytes32 agent;
    bytes32 service;
    uint32 version;
}

/// @title Services and their versions
/// @notice Only the principal of the owning agent may change a service.
interface IServices {
    /// @notice Registers a service with its version 1.
    /// @param name 1 to 128 bytes.
    /// @param endpoint At most 2,048 bytes.
    /// @return id `keccak256(abi.encode(agent, keccak256(name)))`.
    function register(bytes32 agent, string calldata name, string calldata endpoint, Release calldata release)
        external
        returns (bytes32 id);

    /// @notice Adds a version and makes it current.
    /// @dev A plan pins a version and pays only while it is current. Settle delivered work before publishing.
    function publish(bytes32 id, Release calldata release) external returns (uint32 version);

    /// @notice Moves the service without changing its version.
    function setEndpoint(bytes32 id, string calldata endpoint) external;

    /// @notice Retires the service, or brings it back.
    function setActive(bytes32 id, bool active) external;

    /// @notice The service's record; all zero if it is unknown.
    function service(bytes32 id) external view returns (Service memory);

    /// @notice Reverts unless each service is its agent's, active, and at the version given.
    function checkCurrent(Payee[] calldata payees) external view;

    /// @notice The owning agent; zero if the service is unknown.
    function agentOf(bytes32 id) external view returns (bytes32);

    /// @notice The current version; zero unless the service is the agent's.
    function versionOf(bytes32 agent, bytes32 id) external view returns (uint32);

    /// @notice A version, which never changes.
    function releaseOf(bytes32 id, uint32 version) external view returns (Release memory release, bool exists);
}
