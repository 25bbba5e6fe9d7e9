// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Constitution, IManagement, Role, Suite} from "./interfaces/IManagement.sol";
import {AddressSet, AddressSetLib} from "./libraries/AddressSet.sol";
import {Checks} from "./libraries/Checks.sol";
import {Errors} from "./libraries/Errors.sol";
import {Events} from "./libraries/Events.sol";
import {BPS} from "./libraries/State.sol";

/// @title The constitution, the roles and the institution's digest
contract Management is IManagement {
    struct Account {
        /// @dev Zero while the account answers for itself.
        address principal;
        uint8 roles;
        bool ownsAgents;
    }

    /// @dev Counts of the accounts that one principal answers for. At most one of the three powers is held.
    struct Tally {
        uint32 node;
        uint32 adjudicator;
        uint32 approver;
        uint32 owners;
        /// @dev Those other than the principal itself.
        uint32 affiliates;
    }

    struct Body {
        address[] members;
        uint8 quorum;
    }

    /// @dev The bits of `Operator`, `Guardian` and `Verifier`.
    uint8 private constant NODE_ROLES = 0x07;
    uint256 private constant MAX_MEMBERS = 64;

    address private immutable DEPLOYER;

    /// @inheritdoc IManagement
    address public governor;
    /// @inheritdoc IManagement
    address public nominee;

    Suite private _suite;
    Constitution private _constitution;
    Constitution private _amendment;
    uint40 private _amendmentReadyAt;
    uint64 private _institutionVersion;
    bytes32 private _institutionDigest;
    mapping(address account => Account) private _accounts;
    mapping(address principal => Tally) private _tallies;
    mapping(address id => Body) private _bodies;

    constructor(address firstGovernor, Constitution memory first) {
        require(firstGovernor != address(0), Errors.ZeroAddress());
        _checkBounds(first);
        DEPLOYER = msg.sender;
        governor = firstGovernor;
        _constitution = first;
        emit Events.GovernorChanged(firstGovernor);
        emit Events.ConstitutionChanged(first);
    }

    /// @inheritdoc IManagement
    function wire(Suite calldata contracts) external {
        Checks.caller(DEPLOYER);
        require(_suite.collaboration == address(0), Errors.AlreadyWired());
        require(contracts.collaboration != address(0), Errors.ZeroAddress());
        _suite = contracts;
        emit Events.Wired(contracts);
    }

    /// @inheritdoc IManagement
    function nominate(address successor) external {
        Checks.caller(governor);
        nominee = successor;
        emit Events.Nominated(successor);
    }

    /// @inheritdoc IManagement
    function acceptGovernorship() external {
        Checks.caller(nominee);
        require(_accounts[msg.sender].roles & NODE_ROLES == 0, Errors.ExcludedRole(msg.sender));
        (governor, nominee) = (msg.sender, address(0));
        emit Events.GovernorChanged(msg.sender);
    }

    /// @inheritdoc IManagement
    function proposeAmendment(Constitution calldata next) external {
        Checks.caller(governor);
        _checkBounds(next);
        _amendment = next;
        _amendmentReadyAt = SafeCast.toUint40(block.timestamp + _constitution.timelock);
        emit Events.AmendmentProposed(next, _amendmentReadyAt);
    }

    /// @inheritdoc IManagement
    function cancelAmendment() external {
        Checks.caller(governor);
        _takeAmendment();
        emit Events.AmendmentCancelled();
    }

    /// @inheritdoc IManagement
    function enactAmendment() external {
        Checks.reached(_amendmentReadyAt);
        Constitution memory next = _takeAmendment();
        _constitution = next;
        emit Events.ConstitutionChanged(next);
    }

    /// @inheritdoc IManagement
    function grant(Role role, address account) external {
        Checks.caller(governor);
        require(account != address(0), Errors.ZeroAddress());
        require(account != governor || _bit(role) & NODE_ROLES == 0, Errors.ExcludedRole(account));
        if (hasRole(role, account)) return;
        Account memory next = _accounts[account];
        next.roles |= _bit(role);
        _set(account, next);
        emit Events.RoleChanged(account, role, true);
    }

    /// @inheritdoc IManagement
    function revoke(Role role, address account) external {
        if (msg.sender != account) Checks.caller(governor);
        if (!hasRole(role, account)) return;
        Account memory next = _accounts[account];
        next.roles &= ~_bit(role);
        _set(account, next);
        emit Events.RoleChanged(account, role, false);
    }

    /// @inheritdoc IManagement
    function affiliate(address account, address principal) external {
        Checks.caller(governor);
        require(account != address(0) && principal != address(0), Errors.ZeroAddress());
        if (principal != account) {
            require(principalOf(principal) == principal, Errors.NestedPrincipal(principal));
            require(_tallies[account].affiliates == 0, Errors.NestedPrincipal(account));
        }
        Account memory next = _accounts[account];
        next.principal = principal == account ? address(0) : principal;
        _set(account, next);
        emit Events.Affiliated(account, principal);
    }

    /// @inheritdoc IManagement
    function recordOwner(address account) external {
        Checks.caller(_suite.agents);
        Account memory next = _accounts[account];
        next.ownsAgents = true;
        _set(account, next);
    }

    /// @inheritdoc IManagement
    function setBody(address body, address[] calldata members, uint8 quorum) external {
        Checks.caller(governor);
        Checks.within("members", members.length, 0, MAX_MEMBERS);
        Checks.within("quorum", quorum, members.length == 0 ? 0 : 1, members.length);
        _bodies[body] = Body({members: members, quorum: quorum});
        emit Events.BodyChanged(body, members, quorum);
    }

    /// @inheritdoc IManagement
    function setInstitution(bytes32 digest, uint64 version) external {
        Checks.caller(governor);
        require(version > _institutionVersion, Errors.StaleVersion(_institutionVersion));
        (_institutionDigest, _institutionVersion) = (digest, version);
        emit Events.InstitutionChanged(digest, version);
    }

    /// @inheritdoc IManagement
    function checkApproval(address approver, bytes32 digest, bytes[] calldata signatures)
        external
        view
        returns (address[] memory principals)
    {
        require(hasRole(Role.Approver, approver), Errors.MissingRole(Role.Approver, approver));
        Checks.within("signatures", signatures.length, 1, MAX_MEMBERS);
        // It stays empty unless the approver is a body.
        // slither-disable-next-line uninitialized-local
        AddressSet memory members;
        if (_bodies[approver].quorum != 0) members = _quorumOf(_bodies[approver], digest, signatures);
        else require(_signedBy(approver, digest, signatures[0]), Errors.BadSignature());

        principals = new address[](members.size + 1);
        principals[0] = principalOf(approver);
        for (uint256 i; i < members.size; ++i) {
            principals[i + 1] = members.items[i];
        }
    }

    /// @inheritdoc IManagement
    function checkDisinterested(
        address[] calldata approvers,
        address proposer,
        address sponsor,
        address[] calldata paid
    ) external view {
        (proposer, sponsor) = (principalOf(proposer), principalOf(sponsor));
        AddressSet memory outsiders = AddressSetLib.withCapacity(approvers.length);
        // A principal without affiliates answers only for itself, which saves looking up each party.
        bool affiliated = false;
        for (uint256 i; i < approvers.length; ++i) {
            require(approvers[i] != proposer, Errors.ConflictOfInterest(proposer));
            if (approvers[i] == sponsor) continue;
            // A repeat is harmless.
            // slither-disable-next-line unused-return
            outsiders.add(approvers[i]);
            if (_tallies[approvers[i]].affiliates != 0) affiliated = true;
        }
        for (uint256 i; i < paid.length; ++i) {
            address party = affiliated ? principalOf(paid[i]) : paid[i];
            require(!outsiders.contains(party), Errors.ConflictOfInterest(party));
        }
    }

    /// @inheritdoc IManagement
    function suite() external view returns (Suite memory) {
        return _suite;
    }

    /// @inheritdoc IManagement
    function collaboration() external view returns (address) {
        return _suite.collaboration;
    }

    /// @inheritdoc IManagement
    function constitution() external view returns (Constitution memory) {
        return _constitution;
    }

    /// @inheritdoc IManagement
    function amendment() external view returns (Constitution memory next, uint40 readyAt) {
        return (_amendment, _amendmentReadyAt);
    }

    /// @inheritdoc IManagement
    function hasRole(Role role, address account) public view returns (bool) {
        return _accounts[account].roles & _bit(role) != 0;
    }

    /// @inheritdoc IManagement
    function rolesOf(address account) external view returns (uint8) {
        return _accounts[account].roles;
    }

    /// @inheritdoc IManagement
    function principalOf(address account) public view returns (address) {
        address principal = _accounts[account].principal;
        return principal == address(0) ? account : principal;
    }

    /// @inheritdoc IManagement
    function ownsAgents(address principal) external view returns (bool) {
        return _tallies[principal].owners != 0;
    }

    /// @inheritdoc IManagement
    function bodyOf(address body) external view returns (address[] memory members, uint8 quorum) {
        return (_bodies[body].members, _bodies[body].quorum);
    }

    /// @inheritdoc IManagement
    function institution() external view returns (bytes32 digest, uint64 version) {
        return (_institutionDigest, _institutionVersion);
    }

    /// @dev The one place where roles or affiliation change, and so where the powers are kept apart.
    function _set(address account, Account memory next) private {
        Tally storage tally = _tallies[principalOf(account)];
        Tally memory share = _shareOf(_accounts[account]);
        tally.node -= share.node;
        tally.adjudicator -= share.adjudicator;
        tally.approver -= share.approver;
        tally.owners -= share.owners;
        tally.affiliates -= share.affiliates;

        _accounts[account] = next;

        tally = _tallies[principalOf(account)];
        share = _shareOf(next);
        tally.node += share.node;
        tally.adjudicator += share.adjudicator;
        tally.approver += share.approver;
        tally.owners += share.owners;
        tally.affiliates += share.affiliates;
        uint256 held = _one(tally.node) + _one(tally.adjudicator) + _one(tally.approver);
        require(held <= 1, Errors.ExcludedRole(principalOf(account)));
    }

    function _takeAmendment() private returns (Constitution memory next) {
        require(_amendmentReadyAt != 0, Errors.NoAmendment());
        next = _amendment;
        delete _amendment;
        delete _amendmentReadyAt;
    }

    /// @return principals Those of the members who signed.
    function _quorumOf(Body storage body, bytes32 digest, bytes[] calldata signatures)
        private
        view
        returns (AddressSet memory principals)
    {
        AddressSet memory members = AddressSet({items: body.members, size: body.members.length});
        principals = AddressSetLib.withCapacity(signatures.length);
        for (uint256 i; i < signatures.length; ++i) {
            address signer = Checks.signer(digest, signatures[i]);
            require(members.contains(signer), Errors.NotMember(signer));
            address principal = principalOf(signer);
            Tally storage tally = _tallies[principal];
            require(tally.node == 0 && tally.adjudicator == 0, Errors.ExcludedRole(principal));
            // Only the size of the set matters.
            // slither-disable-next-line unused-return
            principals.add(principal);
        }
        require(principals.size >= body.quorum, Errors.NoQuorum(principals.size, body.quorum));
    }

    function _signedBy(address account, bytes32 digest, bytes calldata signature)
        private
        view
        returns (bool)
    {
        // A failed recovery gives zero, which never holds a role.
        // slither-disable-next-line unused-return
        (address signer,,) = ECDSA.tryRecoverCalldata(digest, signature);
        return signer == account || SignatureChecker.isValidERC1271SignatureNow(account, digest, signature);
    }

    function _checkBounds(Constitution memory c) private pure {
        Checks.within("feeBps", c.feeBps, 0, 1000);
        Checks.within("insuranceBps", c.insuranceBps, 0, BPS);
        Checks.within("adjudicatorQuorum", c.adjudicatorQuorum, 1, 16);
        Checks.within("gracePeriod", c.gracePeriod, 1 hours, 90 days);
        Checks.within("maxDuration", c.maxDuration, 1 hours, 1825 days);
        Checks.within("casePeriod", c.casePeriod, 1 hours, 180 days);
        Checks.within("unbondingPeriod", c.unbondingPeriod, 1 hours, 180 days);
        Checks.within("timelock", c.timelock, 1 hours, 30 days);
    }

    function _shareOf(Account memory account) private pure returns (Tally memory) {
        return Tally({
            node: _one(account.roles & NODE_ROLES),
            adjudicator: _one(account.roles & _bit(Role.Adjudicator)),
            approver: _one(account.roles & _bit(Role.Approver)),
            owners: account.ownsAgents ? 1 : 0,
            affiliates: account.principal == address(0) ? 0 : 1
        });
    }

    function _bit(Role role) private pure returns (uint8) {
        return uint8(1) << uint8(role);
    }

    function _one(uint256 count) private pure returns (uint32) {
        return count == 0 ? 0 : 1;
    }
}
