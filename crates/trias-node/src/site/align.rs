//! The governor's steps, which bring the Management contract in line with the project.

use alloy_primitives::Address;
use trias_authority::{EntityKind, Institution};
use trias_chain::{Body, Constitution, Role};
use trias_protocol::Party;

use super::{Site, Step, powers::label};
use crate::{Result, now};

impl Site {
    /// What brings the constitution, the roles and the governor in line with `trias.toml`. It only grants:
    /// finding whom to revoke takes the chain's whole history, which [`Self::sync`] reads.
    pub(crate) async fn governance_steps(&self) -> Result<Vec<Step>> {
        let (contracts, edition) = (self.contracts(), self.institution().current()?);
        let governor = self.governor().await?;
        let mut steps = Vec::from_iter(self.amendment_step(&governor).await?);
        for role in Role::ALL {
            for holder in self.listed(*role)?.unwrap_or_default() {
                steps.extend(self.body_step(&governor, edition.institution(), &holder).await?);
                steps.extend(self.grant(&governor, *role, &holder).await?);
            }
        }
        if self.project().governance().nodes.is_none()
            && let Some(node) = self.keyring().node_account()?
        {
            for role in Role::NODE {
                steps.extend(self.grant(&governor, role, &node).await?);
            }
        }
        // Last, since the steps above are the present governor's.
        if let Some(name) = &self.project().governance().governor {
            let next = self.names(edition.institution()).party(name, "governance.governor")?;
            if next.address != governor.address {
                steps.push(if contracts.nominee().await? == Some(next.address) {
                    Step::new(&next, "accept the governorship", contracts.accept_governorship())
                } else {
                    self.nomination(&governor, &next)
                });
            }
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
            &self.governor().await?,
            format!("apply version {version} of the institution"),
            self.contracts().set_institution(edition.digest(), version),
        )])
    }

    /// What lets the contracts accept an approver's signature. On a real chain there is nothing, since only
    /// `trias.toml` and the governor's own orders give roles there.
    pub(crate) async fn approver_steps(&self, approver: &Party) -> Result<Vec<Step>> {
        if !self.is_local() {
            return Ok(Vec::new());
        }
        let (governor, edition) = (self.governor().await?, self.institution().current()?);
        let body = self.body_step(&governor, edition.institution(), approver).await?;
        Ok(body.into_iter().chain(self.grant(&governor, Role::Approver, approver).await?).collect())
    }

    /// Who `trias.toml` gives a role to, or `None` if it has no list for that role.
    pub(super) fn listed(&self, role: Role) -> Result<Option<Vec<Party>>> {
        let (wanted, edition) = (self.project().governance(), self.institution().current()?);
        let (key, list) = match role {
            Role::Operator | Role::Guardian | Role::Verifier => ("nodes", &wanted.nodes),
            Role::Adjudicator => ("adjudicators", &wanted.adjudicators),
            Role::Approver => ("approvers", &wanted.approvers),
        };
        let names = self.names(edition.institution());
        let resolve = |(index, name): (usize, &String)| {
            let path = format!("governance.{key}[{index}]");
            match role {
                Role::Approver if edition.institution().entity(name).is_some() => names.approver(name, &path),
                _ => names.party(name, &path),
            }
        };
        Ok(list.as_ref().map(|list| list.iter().enumerate().map(resolve).collect()).transpose()?)
    }

    pub(crate) async fn governor(&self) -> Result<Party> {
        let address = self.contracts().governor().await?;
        Ok(Party { id: self.name_of(address).unwrap_or_else(|| "the governor".into()), address })
    }

    /// An idle local chain makes no blocks, so its last one says little of the time.
    pub(super) async fn time(&self) -> Result<u64> {
        Ok(self.contracts().rpc().head().await?.timestamp.max(now().unix().unsigned_abs()))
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
                let is_ready = self.time().await? > pending.ready_at;
                step("enact the amendment", contracts.enact_amendment()).filter(|_| is_ready)
            }
            _ => Some(self.proposal(governor, &in_force, &wanted)),
        })
    }

    pub(super) fn proposal(&self, by: &Party, in_force: &Constitution, wanted: &Constitution) -> Step {
        let hours = in_force.timelock.div_ceil(3600);
        let action = format!("propose the new constitution, which can take effect in {hours} hours");
        Step::new(by, action, self.contracts().propose_amendment(wanted))
    }

    pub(super) fn nomination(&self, by: &Party, next: &Party) -> Step {
        let action = format!("nominate {} as governor", label(next));
        Step::new(by, action, self.contracts().nominate(Some(next.address)))
    }

    /// What records a party's members, if it is a body.
    pub(super) async fn body_step(
        &self,
        by: &Party,
        institution: &Institution,
        party: &Party,
    ) -> Result<Option<Step>> {
        let Some(entity) = institution.entity(&party.id).filter(|one| one.kind() == EntityKind::Body) else {
            return Ok(None);
        };
        let accounts = entity.members(now()).into_iter().filter_map(|one| self.keyring().account(one, now()));
        let mut members: Vec<Address> = accounts.map(|member| member.address).collect();
        members.sort_unstable();
        members.dedup();
        let quorum = u8::try_from(entity.quorum().unwrap_or(1).max(1)).unwrap_or(u8::MAX);
        // A body that cannot reach its quorum is recorded as none, so that it can approve nothing.
        let wanted = (members.len() >= usize::from(quorum)).then_some(Body { members, quorum });
        if self.contracts().body(party.address).await? == wanted {
            return Ok(None);
        }
        let tx = self
            .contracts()
            .set_body(party.address, &wanted.unwrap_or(Body { members: Vec::new(), quorum: 0 }));
        Ok(Some(Step::new(by, format!("record the members of {}", party.id), tx)))
    }

    pub(super) async fn grant(&self, by: &Party, role: Role, to: &Party) -> Result<Option<Step>> {
        let held = self.contracts().has_role(role, to.address).await?;
        let action = format!("grant the {role} role to {}", label(to));
        Ok((!held).then(|| Step::new(by, action, self.contracts().grant(role, to.address))))
    }

    pub(super) fn revocation(&self, by: &Party, role: Role, from: &Party) -> Step {
        let action = format!("revoke the {role} role of {}", label(from));
        Step::new(by, action, self.contracts().revoke(role, from.address))
    }
}
