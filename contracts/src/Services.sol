// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {IAgents} from "./interfaces/IAgents.sol";
import {IServices, Payee, Release, Service} from "./interfaces/IServices.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";

/// @title Services and their versions
contract Services is IServices {
    struct Listing {
        uint32 version;
        bool active;
    }

    uint256 private constant MAX_ENDPOINT_BYTES = 2048;

    IAgents private immutable AGENTS;

    /// @inheritdoc IServices
    mapping(bytes32 id => bytes32) public agentOf;
    /// @dev Kept by agent, so that one read also proves who owns the service.
    mapping(bytes32 agent => mapping(bytes32 id => Listing)) private _listings;
    mapping(bytes32 id => string) private _endpoints;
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
        require(agentOf[id] == 0, Errors.AlreadyRegistered(id));

        agentOf[id] = agent;
        _listings[agent][id].active = true;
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
        _owned(id);
        _endpoints[id] = endpoint;
        emit Events.EndpointChanged(id, endpoint);
    }

    /// @inheritdoc IServices
    function setActive(bytes32 id, bool active) external {
        _owned(id).active = active;
        emit Events.ServiceActiveChanged(id, active);
    }

    /// @inheritdoc IServices
    function service(bytes32 id) external view returns (Service memory) {
        Listing storage listing = _listings[agentOf[id]][id];
        return Service({
            agent: agentOf[id], version: listing.version, active: listing.active, endpoint: _endpoints[id]
        });
    }

    /// @inheritdoc IServices
    function checkCurrent(Payee[] calldata payees) external view {
        for (uint256 i; i < payees.length; ++i) {
            Payee calldata payee = payees[i];
            Listing storage listing = _listings[payee.agent][payee.service];
            (uint32 version, bool active) = (listing.version, listing.active);
            require(version != 0, Errors.UnknownService(payee.service));
            require(version == payee.version, Errors.VersionChanged(payee.service, version));
            require(active, Errors.ServiceRetired(payee.service));
        }
    }

    /// @inheritdoc IServices
    function versionOf(bytes32 agent, bytes32 id) public view returns (uint32) {
        return _listings[agent][id].version;
    }

    /// @inheritdoc IServices
    function releaseOf(bytes32 id, uint32 version)
        external
        view
        returns (Release memory release, bool exists)
    {
        return (_releases[id][version], version != 0 && version <= versionOf(agentOf[id], id));
    }

    function _owned(bytes32 id) private view returns (Listing storage) {
        bytes32 agent = agentOf[id];
        require(agent != 0, Errors.UnknownService(id));
        _checkPrincipal(agent);
        return _listings[agent][id];
    }

    function _checkPrincipal(bytes32 agent) private view {
        // The key does not matter.
        // slither-disable-next-line unused-return
        (address principal,) = AGENTS.partiesOf(agent);
        require(principal != address(0), Errors.UnknownAgent(agent));
        Checks.caller(principal);
    }
}
