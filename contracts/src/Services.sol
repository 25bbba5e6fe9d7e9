// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IAgents} from "./interfaces/IAgents.sol";
import {IServices, Release, Service} from "./interfaces/IServices.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";

/// @title Services and their versions
contract Services is IServices {
    uint256 private constant MAX_ENDPOINT_BYTES = 2048;

    IAgents private immutable AGENTS;

    mapping(bytes32 id => Service) private _services;
    mapping(bytes32 id => mapping(uint32 version => Release)) private _releases;

    constructor(IAgents agents) {
        AGENTS = agents;
    }

    /// @inheritdoc IServices
    function register(bytes32 agent, string calldata name, string calldata endpoint, Release calldata release)
        external
        returns (bytes32 id)
    {
        _checkPrincipal(agent);
        Checks.within("name", bytes(name).length, 1, Checks.MAX_NAME_BYTES);
        id = keccak256(abi.encode(agent, keccak256(bytes(name))));
        require(_services[id].agent == 0, Errors.AlreadyRegistered(id));

        (_services[id].agent, _services[id].active) = (agent, true);
        emit Events.ServiceRegistered(id, agent, name);
        publish(id, release);
        setEndpoint(id, endpoint);
    }

    /// @inheritdoc IServices
    function publish(bytes32 id, Release calldata release) public returns (uint32 version) {
        version = ++_owned(id).version;
        _releases[id][version] = release;
        emit Events.Published(id, version, release);
    }

    /// @inheritdoc IServices
    function setEndpoint(bytes32 id, string calldata endpoint) public {
        Checks.within("endpoint", bytes(endpoint).length, 0, MAX_ENDPOINT_BYTES);
        _owned(id).endpoint = endpoint;
        emit Events.EndpointChanged(id, endpoint);
    }

    /// @inheritdoc IServices
    function setActive(bytes32 id, bool active) external {
        _owned(id).active = active;
        emit Events.ServiceActiveChanged(id, active);
    }

    /// @inheritdoc IServices
    function service(bytes32 id) external view returns (Service memory) {
        return _services[id];
    }

    /// @inheritdoc IServices
    function summaryOf(bytes32 id) external view returns (bytes32 agent, uint32 version, bool active) {
        Service storage s = _services[id];
        return (s.agent, s.version, s.active);
    }

    /// @inheritdoc IServices
    function versionOf(bytes32 id) external view returns (uint32) {
        return _services[id].version;
    }

    /// @inheritdoc IServices
    function releaseOf(bytes32 id, uint32 version)
        external
        view
        returns (Release memory release, bool exists)
    {
        return (_releases[id][version], version != 0 && version <= _services[id].version);
    }

    function _owned(bytes32 id) private view returns (Service storage s) {
        s = _services[id];
        require(s.agent != 0, Errors.UnknownService(id));
        _checkPrincipal(s.agent);
    }

    function _checkPrincipal(bytes32 agent) private view {
        (address principal,) = AGENTS.partiesOf(agent);
        require(principal != address(0), Errors.UnknownAgent(agent));
        Checks.caller(principal);
    }
}
