//! The governor's steps, which bring the Management contract in line with the project.

use alloy_primitives::Address;
use trias_authority::{EntityKind, Institution};
use trias_chain::{Body, Role};
use trias_protocol::Party;

use super::{Site, Step};
use crate::{Result, now};

impl Site {
    /// What brings the governor, the constitution and the roles in line with `trias.toml`.
    ///
    /// It only grants: the contract cannot list who holds a role, so it finds nobody to revoke.
    pub async fn governance_steps(&self) -> Result<Vec<Step>> {
        let edition = self.institution().current()?;
        let (contracts, wanted) = (self.contracts(), self.project().governance());
        let names = self.names(edition.institution());
        let mut governor = self.governor(edition.institution()).await?;
        let mut steps = Vec::new();

        if let Some(name) = &wanted.governor {
            let next = names.account(name, "governance.governor")?;
            if next.address != governor.address {
                if contracts.nominee().await? != Some(next.address) {
                    let action = format!("nominate {} as governor", next.id);
                    steps.push(Step::new(&governor, action, contracts.nominate(Some(next.address))));
                }
                steps.push(Step::new(&next, "accept the governorship", contracts.accept_governorship()));
                governor = next;
            }
        }
        steps.extend(self.amendment_step(&governor).await?);

        let node = Party { id: "the node".into(), address: self.keyring().node()?.address() };
        for role in Role::NODE {
            steps.extend(self.grant(&governor, role, &node).await?);
        }
        for (index, name) in wanted.adjudicators.iter().enumerate() {
            let adjudicator = names.account(name, &format!("governance.adjudicators[{index}]"))?;
            steps.extend(self.grant(&governor, Role::Adjudicator, &adjudicator).await?);
        }
        for (index, name) in wanted.approvers.iter().enumerate() {
            let approver = names.approver(name, &format!("governance.approvers[{index}]"))?;
            steps.extend(self.enable(&governor, edition.institution(), &approver).await?);
        }
        Ok(steps)
    }

    /// What puts the digest of the institution's file on chain.
    pub async fn institution_steps(&self) -> Result<Vec<Step>> {
        let edition = self.institution().current()?;
        let applied = self.contracts().institution().await?;
        if applied.is_some_and(|applied| applied.digest == edition.digest()) {
            return Ok(Vec::new());
        }
        let version = applied.map_or(1, |applied| applied.version.saturating_add(1));
        Ok(vec![Step::new(
            &self.governor(edition.institution()).await?,
            format!("apply version {version} of the institution"),
            self.contracts().set_institution(edition.digest(), version),
        )])
    }

    /// What lets the contracts accept an approver's signature.
    pub async fn approver_steps(&self, approver: &Party) -> Result<Vec<Step>> {
        let edition = self.institution().current()?;
        self.enable(&self.governor(edition.institution()).await?, edition.institution(), approver).await
    }

    async fn governor(&self, institution: &Institution) -> Result<Party> {
        let address = self.contracts().governor().await?;
        let holder = institution.key_holder(&address.to_string(), now());
        Ok(Party { id: holder.map_or("the governor", |holder| holder.id()).to_owned(), address })
    }

    async fn amendment_step(&self, governor: &Party) -> Result<Option<Step>> {
        let (contracts, wanted) = (self.contracts(), self.project().constitution(self.decimals())?);
        let (in_force, pending) = futures::try_join!(contracts.constitution(), contracts.amendment())?;
        let step = |action: &str, tx| Some(Step::new(governor, action, tx));
        Ok(match pending {
            None if in_force == wanted => None,
            Some(_) if in_force == wanted => {
                step("cancel the pending amendment", contracts.cancel_amendment())
            }
            Some(pending) if pending.constitution == wanted => {
                // An idle local chain makes no blocks, so its last one says little of the time.
                let time = contracts.rpc().head().await?.timestamp.max(now().unix().unsigned_abs());
                step("enact the amendment", contracts.enact_amendment()).filter(|_| time > pending.ready_at)
            }
            _ => {
                let hours = in_force.timelock.div_ceil(3600);
                let action = format!("propose the new constitution, which can take effect in {hours} hours");
                step(&action, contracts.propose_amendment(&wanted))
            }
        })
    }

    async fn enable(
        &self,
        governor: &Party,
        institution: &Institution,
        approver: &Party,
    ) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        if let Some(entity) =
            institution.entity(&approver.id).filter(|entity| entity.kind() == EntityKind::Body)
        {
            let accounts =
                entity.members(now()).into_iter().filter_map(|one| self.keyring().account(one, now()));
            let mut members: Vec<Address> = accounts.map(|member| member.address).collect();
            members.sort_unstable();
            members.dedup();
            let quorum = u8::try_from(entity.quorum().unwrap_or(1).max(1)).unwrap_or(u8::MAX);
            // A body that cannot reach its quorum is recorded as none, so that it can approve nothing.
            let wanted = (members.len() >= usize::from(quorum)).then_some(Body { members, quorum });
            if self.contracts().body(approver.address).await? != wanted {
                let body = wanted.unwrap_or(Body { members: Vec::new(), quorum: 0 });
                let tx = self.contracts().set_body(approver.address, &body);
                steps.push(Step::new(governor, format!("record the members of {}", approver.id), tx));
            }
        }
        steps.extend(self.grant(governor, Role::Approver, approver).await?);
        Ok(steps)
    }

    async fn grant(&self, governor: &Party, role: Role, to: &Party) -> Result<Option<Step>> {
        let held = self.contracts().has_role(role, to.address).await?;
        let action = format!("grant the {role} role to {}", to.id);
        Ok((!held).then(|| Step::new(governor, action, self.contracts().grant(role, to.address))))
    }
}
