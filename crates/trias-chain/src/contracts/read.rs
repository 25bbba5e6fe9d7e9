//! What the contracts know. A thing that was never recorded is `None`.

use alloy::{
    primitives::{Address, B256, U256},
    sol_types::SolCall,
};
use futures::try_join;
use trias_protocol::{AgentId, Anchor, MissionId, Scope, ServiceId};

use super::{
    AgentRecord, AgentStatus, Amendment, Body, Case, CaseStatus, Constitution, Contracts, Hold, Identity,
    InstitutionDigest, MissionRecord, MissionStatus, Pool, Release, Role, Ruling, ServiceRecord, Settlement,
    abi::{Agents, Collaboration, DevToken, Gate, Guardian, Management, Services, Treasury},
    types::constitution,
};
use crate::ChainError;

type Result<T> = std::result::Result<T, ChainError>;

fn some(address: Address) -> Option<Address> {
    (!address.is_zero()).then_some(address)
}

impl Contracts {
    async fn read<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return> {
        let answer = self.rpc.call(to, call.abi_encode(), self.block).await?;
        C::abi_decode_returns(&answer).map_err(|_| {
            ChainError::Config(format!(
                "no contract at {to} answers {}; check that the deployment is on this chain",
                C::SIGNATURE
            ))
        })
    }

    /// A funded mission.
    pub async fn mission(&self, id: MissionId) -> Result<Option<MissionRecord>> {
        let answer =
            self.read(self.deployment.collaboration, Collaboration::missionCall { id: id.0 }).await?;
        let Collaboration::missionReturn { record, status } = answer;
        Ok(MissionStatus::from_code(status).map(|status| MissionRecord {
            status,
            plan_root: record.planRoot,
            sponsor: record.sponsor,
            escrow: record.escrow.to(),
            fee_bps: record.feeBps,
            anchor: Anchor { size: record.logSize.to(), root: record.logRoot },
            deadline: record.deadline.to(),
            claims_until: record.claimsUntil.to(),
            task_count: record.taskCount.to(),
            settled_count: record.settledCount.to(),
            account: some(record.account),
            predicate: some(record.predicate),
        }))
    }

    /// What has become of each task of a mission, by index. Empty for an unknown mission.
    pub async fn settlements(&self, id: MissionId) -> Result<Vec<Settlement>> {
        let states = self.read(self.deployment.collaboration, Collaboration::taskStatesCall { id: id.0 });
        let (mission, words) = try_join!(self.mission(id), states)?;
        let codes = words
            .iter()
            .flat_map(U256::to_le_bytes::<32>)
            .flat_map(|byte| [0, 2, 4, 6].map(|at| byte >> at & 3));
        let count = mission.map_or(0, |mission| mission.task_count as usize);
        Ok(codes.filter_map(Settlement::from_code).take(count).collect())
    }

    /// The indexes of a mission's settled tasks, ascending.
    pub async fn settled_tasks(&self, id: MissionId) -> Result<Vec<u32>> {
        let tasks = (0..).zip(self.settlements(id).await?);
        Ok(tasks.filter_map(|(index, state)| (state == Settlement::Settled).then_some(index)).collect())
    }

    /// The pay set aside for a held task.
    pub async fn hold(&self, id: MissionId, task: u32) -> Result<Option<Hold>> {
        let hold =
            self.read(self.deployment.collaboration, Collaboration::holdOfCall { id: id.0, task }).await?;
        Ok((!hold.lapsesAt.is_zero()).then(|| Hold { amount: hold.amount, lapses_at: hold.lapsesAt.to() }))
    }

    /// What an account can withdraw.
    pub async fn credit(&self, account: Address) -> Result<u128> {
        Ok(self
            .read(self.deployment.collaboration, Collaboration::creditOfCall { account })
            .await?
            .saturating_to())
    }

    /// Whether missions that `sponsor` funds may call from `account`.
    pub async fn has_mandate(&self, account: Address, sponsor: Address) -> Result<bool> {
        self.read(self.deployment.gate, Gate::hasMandateCall { account, sponsor }).await
    }

    /// A registered agent.
    pub async fn agent(&self, id: AgentId) -> Result<Option<AgentRecord>> {
        let (agent, status) = try_join!(
            self.read(self.deployment.agents, Agents::agentCall { id: id.0 }),
            self.read(self.deployment.agents, Agents::statusOfCall { id: id.0 }),
        )?;
        let known = some(agent.principal).zip(AgentStatus::from_code(status));
        Ok(known.map(|(principal, status)| AgentRecord {
            principal,
            key: agent.key,
            key_nonce: agent.keyNonce,
            status,
            stake: agent.stake.to(),
            unbonding: agent.unbonding.to(),
            unbonds_at: agent.unbondsAt.to(),
            reputation: agent.reputation,
            settled_tasks: agent.settledTasks,
        }))
    }

    /// The ERC-8004 identity that an agent claims.
    pub async fn identity(&self, id: AgentId) -> Result<Option<Identity>> {
        let named = self.read(self.deployment.agents, Agents::identityOfCall { id: id.0 }).await?;
        Ok(some(named.registry).map(|registry| Identity {
            chain_id: named.chainId,
            registry,
            token_id: named.tokenId,
        }))
    }

    /// A registered service, with its current version.
    pub async fn service(&self, id: ServiceId) -> Result<Option<ServiceRecord>> {
        let service = self.read(self.deployment.services, Services::serviceCall { id: id.0 }).await?;
        Ok(self.release(id, service.version).await?.map(|release| ServiceRecord {
            agent: AgentId(service.agent),
            endpoint: service.endpoint,
            active: service.active,
            version: service.version,
            release,
        }))
    }

    /// One version of a service.
    pub async fn release(&self, id: ServiceId, version: u32) -> Result<Option<Release>> {
        let answer =
            self.read(self.deployment.services, Services::releaseOfCall { id: id.0, version }).await?;
        Ok(answer.exists.then_some(Release {
            code_hash: answer.release.codeHash,
            input_schema: answer.release.inputSchema,
            output_schema: answer.release.outputSchema,
        }))
    }

    /// Who grants roles and amends the constitution.
    pub async fn governor(&self) -> Result<Address> {
        self.read(self.deployment.management, Management::governorCall {}).await
    }

    /// Who has been offered the governorship.
    pub async fn nominee(&self) -> Result<Option<Address>> {
        self.read(self.deployment.management, Management::nomineeCall {}).await.map(some)
    }

    /// The parameters in force.
    pub async fn constitution(&self) -> Result<Constitution> {
        Ok(constitution!(self.read(self.deployment.management, Management::constitutionCall {}).await?))
    }

    /// The pending amendment.
    pub async fn amendment(&self) -> Result<Option<Amendment>> {
        let pending = self.read(self.deployment.management, Management::amendmentCall {}).await?;
        let ready_at = pending.readyAt.to();
        Ok((ready_at != 0).then(|| Amendment { constitution: constitution!(pending.next), ready_at }))
    }

    /// The roles that an account holds.
    pub async fn roles(&self, account: Address) -> Result<Vec<Role>> {
        let bits = self.read(self.deployment.management, Management::rolesOfCall { account }).await?;
        Ok(Role::ALL.iter().copied().filter(|role| bits >> (*role as u8) & 1 == 1).collect())
    }

    /// Whether an account holds a role.
    pub async fn has_role(&self, role: Role, account: Address) -> Result<bool> {
        Ok(self.roles(account).await?.contains(&role))
    }

    /// Who answers for an account: itself, unless the governor has affiliated it.
    pub async fn principal(&self, account: Address) -> Result<Address> {
        self.read(self.deployment.management, Management::principalOfCall { account }).await
    }

    /// A body's members and quorum.
    pub async fn body(&self, body: Address) -> Result<Option<Body>> {
        let body = self.read(self.deployment.management, Management::bodyOfCall { body }).await?;
        Ok((body.quorum != 0).then_some(Body { members: body.members, quorum: body.quorum }))
    }

    /// The digest and version of the institution.
    pub async fn institution(&self) -> Result<Option<InstitutionDigest>> {
        let Management::institutionReturn { digest, version } =
            self.read(self.deployment.management, Management::institutionCall {}).await?;
        Ok((version != 0).then_some(InstitutionDigest { digest, version }))
    }

    /// A case, by the id that [`Scope::case_id`] gives.
    pub async fn case(&self, id: B256) -> Result<Option<Case>> {
        let case = self.read(self.deployment.guardian, Guardian::caseOfCall { caseId: id }).await?;
        let scope = Scope::from_parts(case.scope.kind, case.scope.subject, case.scope.task);
        Ok(scope.zip(CaseStatus::from_code(case.status)).map(|(scope, status)| Case {
            scope,
            evidence: case.evidence,
            status,
            agent: (!case.agent.is_zero()).then_some(AgentId(case.agent)),
            opened_by: case.openedBy,
            lapses_at: case.lapsesAt.to(),
        }))
    }

    /// Who has voted for exactly this ruling.
    pub async fn voters(&self, ruling: &Ruling) -> Result<Vec<Address>> {
        self.read(self.deployment.guardian, Guardian::votersOfCall { ruling: ruling.to_abi() }).await
    }

    /// Whether a case stands on exactly this scope. Wider scopes are not looked at.
    pub async fn is_frozen(&self, scope: Scope) -> Result<bool> {
        self.read(self.deployment.guardian, Guardian::isFrozenCall { scopeKey: scope.key() }).await
    }

    /// What a pool of the treasury can pay.
    pub async fn treasury(&self, pool: Pool) -> Result<u128> {
        Ok(self
            .read(self.deployment.treasury, Treasury::balanceOfCall { pool: pool as u8 })
            .await?
            .saturating_to())
    }

    /// An account's balance of the token.
    pub async fn balance(&self, account: Address) -> Result<u128> {
        Ok(self.read(self.deployment.token, DevToken::balanceOfCall { account }).await?.saturating_to())
    }

    /// What `spender` may take of `owner`'s tokens. An unlimited allowance is `u128::MAX`.
    pub async fn allowance(&self, owner: Address, spender: Address) -> Result<u128> {
        Ok(self
            .read(self.deployment.token, DevToken::allowanceCall { owner, spender })
            .await?
            .saturating_to())
    }

    /// The token's decimals.
    pub async fn decimals(&self) -> Result<u8> {
        self.read(self.deployment.token, DevToken::decimalsCall {}).await
    }

    /// The token's symbol, which is the token's own text.
    pub async fn symbol(&self) -> Result<String> {
        self.read(self.deployment.token, DevToken::symbolCall {}).await
    }
}
