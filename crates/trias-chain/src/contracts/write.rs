//! A transaction for each thing that can be asked of the contracts. Building one does no I/O, and whoever
//! sends it is the caller.

use alloy::{
    primitives::{Address, B256, Bytes, Signature, U256, aliases::U96},
    sol_types::{SolCall, SolConstructor},
};
use trias_protocol::{
    AgentId, Anchor, Approval, Call, Checkpoint, MissionId, MissionTerms, Payee, PlanPath, Scope, ServiceId,
    TaskProof,
};

use super::{
    Body, Constitution, Contracts, Identity, KeyConsent, Pool, Release, Role, Ruling,
    abi::{Agents, Collaboration, DevToken, Gate, Guardian, Management, MinimalAccount, Services, Treasury},
};
use crate::Tx;

#[expect(clippy::needless_pass_by_value, reason = "every caller builds the call in place")]
fn tx(to: Address, call: impl SolCall) -> Tx {
    Tx::call(to, call.abi_encode())
}

/// Missions and credits.
impl Contracts {
    /// Opens and funds a mission. The sponsor sends it, after [`Self::approve_escrow`].
    pub fn open(&self, terms: &MissionTerms, approval: &Approval) -> Tx {
        let terms = Collaboration::MissionTerms {
            sponsor: terms.parties.sponsor,
            proposer: terms.parties.proposer,
            approver: terms.parties.approver,
            budget: terms.budget,
            deadline: terms.deadline,
            tasksRoot: terms.tasks_root,
            taskCount: terms.task_count,
            payees: terms.payees.iter().map(payee).collect(),
            account: terms.account.unwrap_or_default(),
            predicate: terms.predicate.unwrap_or_default(),
            context: terms.context,
            salt: terms.salt,
        };
        tx(
            self.deployment.collaboration,
            Collaboration::openCall { terms, approval: approval.signatures.clone() },
        )
    }

    /// Anchors a log and settles a batch. Anyone may send it, any number of times.
    pub fn checkpoint(&self, checkpoint: &Checkpoint) -> Tx {
        let placed =
            |(place, who): &(u8, Payee)| Collaboration::PlacedPayee { place: *place, payee: payee(who) };
        let signed = Collaboration::Checkpoint {
            mission: checkpoint.mission().0,
            logSize: checkpoint.anchor().size,
            logRoot: checkpoint.anchor().root,
            results: checkpoint.packed().clone(),
            attestation: checkpoint.attestation().as_bytes().into(),
            payees: checkpoint.payees().iter().map(placed).collect(),
            path: path(checkpoint.path().clone()),
        };
        tx(self.deployment.collaboration, Collaboration::checkpointCall { signed })
    }

    /// Runs a transaction task. A verifier sends it. A repeat is refused with
    /// [`Obstacle::AlreadySettled`](super::Obstacle::AlreadySettled).
    pub fn execute(&self, mission: MissionId, task: &TaskProof) -> Tx {
        let calls = task.task().calls.iter().cloned();
        let calls = calls.map(|Call { to, value, data }| Collaboration::Call { to, value, data }).collect();
        let call =
            Collaboration::executeCall { id: mission.0, task: task.packed(), calls, path: path(task.path()) };
        tx(self.deployment.collaboration, call)
    }

    /// Anchors a mission's whole log, and declares that no more work will be routed. An operator sends it; a
    /// repeat does nothing.
    pub fn finish(&self, mission: MissionId, log: Anchor) -> Tx {
        let call = Collaboration::finishCall { id: mission.0, logSize: log.size, logRoot: log.root };
        tx(self.deployment.collaboration, call)
    }

    /// Starts the grace period. The sponsor sends it; a repeat does nothing.
    pub fn cancel(&self, mission: MissionId) -> Tx {
        tx(self.deployment.collaboration, Collaboration::cancelCall { id: mission.0 })
    }

    /// Closes a mission and credits the rest to its sponsor. The sponsor may send it after
    /// [`Self::finish`], and anyone once all is settled or the grace period is over. A repeat does nothing.
    pub fn reclaim(&self, mission: MissionId) -> Tx {
        tx(self.deployment.collaboration, Collaboration::reclaimCall { id: mission.0 })
    }

    /// Credits a held task's pay to the sponsor. Anyone may, once its case is upheld or the hold has lapsed.
    pub fn refund_hold(&self, mission: MissionId, task: u32) -> Tx {
        tx(self.deployment.collaboration, Collaboration::refundHoldCall { id: mission.0, task })
    }

    /// Pays the sender its credit, if it has any.
    pub fn withdraw(&self) -> Tx {
        tx(self.deployment.collaboration, Collaboration::withdrawCall {})
    }

    /// Pays the sender's credit to another address.
    pub fn withdraw_to(&self, to: Address) -> Tx {
        tx(self.deployment.collaboration, Collaboration::withdrawToCall { to })
    }
}

/// Freezes and rulings.
impl Contracts {
    /// Opens a case, ahead of the sender's other transactions. A guardian sends it; a repeat does nothing.
    pub fn freeze(&self, scope: Scope, evidence: B256) -> Tx {
        let (kind, subject, task) = scope.to_parts();
        let scope = Guardian::Scope { kind, subject, task };
        tx(self.deployment.guardian, Guardian::freezeCall { scope, evidence }).urgent()
    }

    /// An adjudicator's vote. The one that makes a quorum carries out the ruling.
    pub fn vote(&self, ruling: &Ruling) -> Tx {
        tx(self.deployment.guardian, Guardian::voteCall { ruling: ruling.to_abi() })
    }

    /// Carries out a ruling on adjudicators' signatures of its digest, and any votes. Anyone may send it.
    pub fn rule(&self, ruling: &Ruling, signatures: &[Signature]) -> Tx {
        let signatures = signatures.iter().map(|signature| signature.as_bytes().into()).collect();
        tx(self.deployment.guardian, Guardian::ruleCall { ruling: ruling.to_abi(), signatures })
    }
}

/// Agents and services. The agent's principal sends each of these.
impl Contracts {
    /// Registers `AgentId::new(sender, name)`.
    pub fn register_agent(&self, name: &str, consent: &KeyConsent) -> Tx {
        let (key, consent) = (consent.key, consent.signature.as_bytes().into());
        tx(self.deployment.agents, Agents::registerCall { name: name.into(), key, consent })
    }

    /// Replaces an agent's key, which voids its results that are not yet settled.
    pub fn rotate_key(&self, agent: AgentId, consent: &KeyConsent) -> Tx {
        let (key, consent) = (consent.key, consent.signature.as_bytes().into());
        tx(self.deployment.agents, Agents::rotateKeyCall { id: agent.0, key, consent })
    }

    /// Names or clears an agent's ERC-8004 identity.
    pub fn set_identity(&self, agent: AgentId, identity: Option<Identity>) -> Tx {
        let Identity { chain_id, registry, token_id } = identity.unwrap_or_default();
        let identity = Agents::Identity { chainId: chain_id, registry, tokenId: token_id };
        tx(self.deployment.agents, Agents::setIdentityCall { id: agent.0, identity })
    }

    /// Sets or lifts the sender's suspension of an agent. The governor may send it too.
    pub fn set_suspended(&self, agent: AgentId, suspended: bool) -> Tx {
        tx(self.deployment.agents, Agents::setSuspendedCall { id: agent.0, suspended })
    }

    /// Adds stake, after [`Self::approve_stake`]. An agent's stake has 96 bits, and more is refused.
    pub fn stake(&self, agent: AgentId, amount: u128) -> Tx {
        tx(self.deployment.agents, Agents::stakeCall { id: agent.0, amount: U256::from(amount) })
    }

    /// Starts to release stake.
    pub fn unbond(&self, agent: AgentId, amount: u128) -> Tx {
        tx(self.deployment.agents, Agents::unbondCall { id: agent.0, amount: U96::saturating_from(amount) })
    }

    /// Pays out unbonded stake.
    pub fn withdraw_stake(&self, agent: AgentId, to: Address) -> Tx {
        tx(self.deployment.agents, Agents::withdrawStakeCall { id: agent.0, to })
    }

    /// Registers `ServiceId::new(agent, name)` with its version 1.
    pub fn register_service(&self, agent: AgentId, name: &str, endpoint: &str, release: &Release) -> Tx {
        let (name, endpoint, release) = (name.into(), endpoint.into(), release.to_abi());
        tx(self.deployment.services, Services::registerCall { agent: agent.0, name, endpoint, release })
    }

    /// Adds a version. Missions that pin an older one stop paying the service.
    pub fn publish(&self, service: ServiceId, release: &Release) -> Tx {
        tx(self.deployment.services, Services::publishCall { id: service.0, release: release.to_abi() })
    }

    /// Moves a service without changing its version.
    pub fn set_endpoint(&self, service: ServiceId, endpoint: &str) -> Tx {
        tx(self.deployment.services, Services::setEndpointCall { id: service.0, endpoint: endpoint.into() })
    }

    /// Retires a service, or brings it back.
    pub fn set_active(&self, service: ServiceId, active: bool) -> Tx {
        tx(self.deployment.services, Services::setActiveCall { id: service.0, active })
    }
}

/// Governance. The governor sends each of these, unless it says otherwise.
impl Contracts {
    /// Gives a role; a repeat does nothing.
    pub fn grant(&self, role: Role, account: Address) -> Tx {
        tx(self.deployment.management, Management::grantCall { role: role as u8, account })
    }

    /// Takes a role away at once. The account itself may send it too.
    pub fn revoke(&self, role: Role, account: Address) -> Tx {
        tx(self.deployment.management, Management::revokeCall { role: role as u8, account }).urgent()
    }

    /// Records who answers for an account. Conflicts of interest are judged by these principals.
    pub fn affiliate(&self, account: Address, principal: Address) -> Tx {
        tx(self.deployment.management, Management::affiliateCall { account, principal })
    }

    /// Records a body under an id such as [`Body::id`] gives. To approve, it also needs the role.
    pub fn set_body(&self, id: Address, body: &Body) -> Tx {
        let call = Management::setBodyCall { body: id, members: body.members.clone(), quorum: body.quorum };
        tx(self.deployment.management, call)
    }

    /// Publishes the institution's digest under a higher version than the last.
    pub fn set_institution(&self, digest: B256, version: u64) -> Tx {
        tx(self.deployment.management, Management::setInstitutionCall { digest, version })
    }

    /// Starts the timelock on new parameters.
    pub fn propose_amendment(&self, next: &Constitution) -> Tx {
        tx(self.deployment.management, Management::proposeAmendmentCall { next: next.to_abi() })
    }

    /// Drops the pending amendment.
    pub fn cancel_amendment(&self) -> Tx {
        tx(self.deployment.management, Management::cancelAmendmentCall {})
    }

    /// Puts the pending amendment in force after its timelock. Anyone may send it.
    pub fn enact_amendment(&self) -> Tx {
        tx(self.deployment.management, Management::enactAmendmentCall {})
    }

    /// Offers the governorship, or withdraws the offer.
    pub fn nominate(&self, successor: Option<Address>) -> Tx {
        tx(self.deployment.management, Management::nominateCall { successor: successor.unwrap_or_default() })
    }

    /// Completes the handover. The nominee sends it.
    pub fn accept_governorship(&self) -> Tx {
        tx(self.deployment.management, Management::acceptGovernorshipCall {})
    }

    /// Pays from the treasury. `reason` is the hash of the decision behind it.
    pub fn payout(&self, pool: Pool, to: Address, amount: u128, reason: B256) -> Tx {
        let call = Treasury::payoutCall { pool: pool as u8, to, amount: U256::from(amount), reason };
        tx(self.deployment.treasury, call)
    }
}

/// The token, and accounts for transaction tasks.
impl Contracts {
    /// Lets [`Self::open`] take `amount` from the sender.
    pub fn approve_escrow(&self, amount: u128) -> Tx {
        self.approve(self.deployment.collaboration, amount)
    }

    /// Lets [`Self::stake`] take `amount` from the sender.
    pub fn approve_stake(&self, amount: u128) -> Tx {
        self.approve(self.deployment.agents, amount)
    }

    fn approve(&self, spender: Address, amount: u128) -> Tx {
        tx(self.deployment.token, DevToken::approveCall { spender, value: U256::from(amount) })
    }

    /// Mints the development token. Anyone may send it.
    pub fn mint(&self, to: Address, amount: u128) -> Tx {
        tx(self.deployment.token, DevToken::mintCall { to, amount: U256::from(amount) })
    }

    /// A transfer of the token, as a call for a transaction task.
    pub fn transfer_call(&self, to: Address, amount: u128) -> Call {
        let data = DevToken::transferCall { to, value: U256::from(amount) }.abi_encode().into();
        Call { to: self.deployment.token, value: U256::ZERO, data }
    }

    /// The call by which an account lets missions that `sponsor` funds call from it, or stops them. A Safe
    /// must also enable the Gate as a module.
    pub fn mandate_call(&self, sponsor: Address, allowed: bool) -> Call {
        let data = Gate::setMandateCall { sponsor, allowed }.abi_encode().into();
        Call { to: self.deployment.gate, value: U256::ZERO, data }
    }

    /// Creates a stand-in for a Safe, from which missions that `owner` funds may call. Its address is in the
    /// receipt.
    pub fn create_account(&self, owner: Address) -> Tx {
        let arguments = MinimalAccount::constructorCall { owner, gate: self.deployment.gate }.abi_encode();
        Tx::create([MinimalAccount::BYTECODE.clone(), Bytes::from(arguments)].concat())
    }

    /// Makes a call from an account of [`Self::create_account`]. Its owner sends it.
    pub fn call_from(&self, account: Address, call: Call) -> Tx {
        let Call { to, value, data } = call;
        tx(account, MinimalAccount::executeCall { call: MinimalAccount::Call { to, value, data } })
    }
}

fn payee(payee: &Payee) -> Collaboration::Payee {
    Collaboration::Payee { agent: payee.agent.0, service: payee.service.0, version: payee.version }
}

fn path(path: PlanPath) -> Collaboration::PlanPath {
    Collaboration::PlanPath {
        taskSiblings: path.task_siblings,
        payeeCount: U256::from(path.payee_count),
        payeeSiblings: path.payee_siblings,
    }
}

impl Release {
    fn to_abi(self) -> Services::Release {
        Services::Release {
            codeHash: self.code_hash,
            inputSchema: self.input_schema,
            outputSchema: self.output_schema,
        }
    }
}

impl Constitution {
    pub(super) fn to_abi(self) -> Management::Constitution {
        Management::Constitution {
            feeBps: self.fee_bps,
            insuranceBps: self.insurance_bps,
            adjudicatorQuorum: self.adjudicator_quorum,
            gracePeriod: self.grace_period,
            maxDuration: self.max_duration,
            casePeriod: self.case_period,
            unbondingPeriod: self.unbonding_period,
            timelock: self.timelock,
            minStake: U96::saturating_from(self.min_stake),
        }
    }
}
