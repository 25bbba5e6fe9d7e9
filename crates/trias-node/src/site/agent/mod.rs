//! An agent as its owner deals with it, with nothing but its keys and the deployment's manifest.

mod claims;
mod export;
mod listing;
mod services;
mod view;

use std::{collections::HashSet, path::PathBuf};

use trias_chain::{AgentRecord, Identity, Tx};
use trias_input::{Decimal, Diagnostic, composed, normalize};
use trias_protocol::{AgentId, Party};

pub use self::{
    claims::{Claimed, Unpaid},
    listing::{AgentListing, ServiceListing},
    services::Serving,
};
use super::{Awaited, Owner, Progress, Site, Step, Taken};
use crate::{MAX_NAME_BYTES, NodeError, Result, moment, now};

/// An agent of one principal, registered or not. The principal's key signs each change; where it is not
/// at hand, the change is given as a waiting step.
#[derive(Clone, Debug)]
pub struct Agent {
    site: Site,
    name: String,
    principal: Party,
}

impl Site {
    /// The agent called `name`. Its principal is the given address or key; or else its operator in the
    /// institution; or else the key at hand that has registered it, or is the only other one.
    pub async fn agent(&self, name: &str, principal: Option<&str>) -> Result<Agent> {
        let edition = self.institution().current().ok();
        let entity = edition.as_ref().and_then(|edition| edition.institution().entity(name));
        let name = composed(entity.map_or(name.trim(), |entity| entity.id())).into_owned();
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) {
            return Err(Diagnostic::new(format!("an agent's name has 1 to {MAX_NAME_BYTES} bytes")).into());
        }
        let operator =
            entity.map(|entity| entity.principal(now()).id()).filter(|operator| composed(operator) != name);
        let principal = match principal.or(operator) {
            Some(given) => self.account_of(given)?,
            None => self.principal_at_hand(&name).await?.ok_or_else(|| {
                let fault = Diagnostic::new(format!("it is not clear whose agent `{name}` is"))
                    .with_help("check its name, or give its principal's key or address as --principal");
                self.suggesting(fault, &name)
            })?,
        };
        Ok(Agent { site: self.clone(), name, principal })
    }

    async fn principal_at_hand(&self, agent: &str) -> Result<Option<Party>> {
        let mut others = self.keyring().list();
        others.retain(|key| !["node", &normalize(agent)].contains(&normalize(&key.name).as_str()));
        let mut owners = Vec::new();
        for key in &others {
            if let Some(address) = key.address
                && self.contracts().agent(AgentId::new(address, agent)).await?.is_some()
            {
                owners.push(key.clone());
            }
        }
        match (owners.as_slice(), others.as_slice()) {
            ([key], _) | ([], [key]) => Ok(Some(self.keyring().pick(Some(&key.name))?)),
            _ => Ok(None),
        }
    }

    pub(crate) fn sidecar_dir(&self, agent: AgentId) -> PathBuf {
        self.project().data_dir().join(format!("agents/{agent}"))
    }
}

impl Agent {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its id on chain.
    pub fn id(&self) -> AgentId {
        AgentId::new(self.principal.address, &self.name)
    }

    /// Registers it unless it is registered, and tops its stake up to `stake`.
    pub async fn register(&self, stake: Option<&Decimal>, report: impl Fn(&Taken)) -> Result<Progress> {
        let stake = stake.map(|stake| self.site.units_of(stake)).transpose()?;
        self.align(&self.owner().await?, stake.unwrap_or(0), report).await
    }

    /// Adds to its stake.
    pub async fn stake(&self, amount: &Decimal, report: impl Fn(&Taken)) -> Result<Progress> {
        let amount = self.site.units_of(amount)?;
        self.site.flush(&self.principal).await?;
        let staked = self.record().await?.stake;
        self.align(&self.owner().await?, staked + amount, report).await
    }

    /// Starts to release stake, which stays slashable until it is withdrawn.
    pub async fn unbond(&self, amount: &Decimal, report: impl Fn(&Taken)) -> Result<Progress> {
        let (amount, staked) = (self.site.units_of(amount)?, self.record().await?.stake);
        if amount > staked {
            let cause = format!("{} has a stake of only {}", self.name, self.site.amount(staked));
            return Err(Diagnostic::new(cause).with_help("unbond no more than that").into());
        }
        let action = format!("unbond {} from {}", self.site.amount(amount), self.name);
        self.perform(action, self.site.contracts().unbond(self.id(), amount), report).await
    }

    /// Pays its unbonded stake to its principal or to `to`, or says when that can be done.
    pub async fn withdraw_stake(&self, to: Option<&str>, report: impl Fn(&Taken)) -> Result<Progress> {
        let to = to.map_or_else(|| Ok(self.principal.clone()), |name| self.site.account_of(name))?;
        let AgentRecord { unbonding, unbonds_at, .. } = self.record().await?;
        let action = format!("withdraw the {} unbonded from {}", self.site.amount(unbonding), self.name);
        if unbonding == 0 {
            return Ok(Progress::default());
        }
        if self.site.time().await? < unbonds_at {
            let later = Awaited::new(&self.principal, format!("{action} after {}", moment(unbonds_at)));
            return Ok(Progress { taken: Vec::new(), waiting: vec![later] });
        }
        self.perform(action, self.site.contracts().withdraw_stake(self.id(), to.address), report).await
    }

    /// Has it sign with the key at hand that is called `key`. Unless `force` is set, that is refused while
    /// it could forfeit pay.
    pub async fn rotate_key(&self, key: &str, force: bool, report: impl Fn(&Taken)) -> Result<Progress> {
        let address = self.site.signer(Some(key))?.address;
        if self.record().await?.key != address && !force {
            self.check_at_rest("a new key").await?;
        }
        let agent = Party { id: self.name.clone(), address };
        self.align(&Owner { agent, principal: self.principal.clone() }, 0, report).await
    }

    /// Sets or lifts its principal's suspension, which keeps it out of new missions.
    pub async fn suspend(&self, suspended: bool, report: impl Fn(&Taken)) -> Result<Progress> {
        self.record().await?;
        let action =
            format!("{} {}", if suspended { "suspend" } else { "lift its suspension of" }, self.name);
        self.perform(action, self.site.contracts().set_suspended(self.id(), suspended), report).await
    }

    /// Names or clears its ERC-8004 identity. Nothing checks that the identity is its principal's.
    pub async fn identify(&self, identity: Option<Identity>, report: impl Fn(&Taken)) -> Result<Progress> {
        self.record().await?;
        let action =
            format!("{} the identity of {}", if identity.is_some() { "name" } else { "clear" }, self.name);
        self.perform(action, self.site.contracts().set_identity(self.id(), identity), report).await
    }

    async fn record(&self) -> Result<AgentRecord> {
        self.site.contracts().agent(self.id()).await?.ok_or_else(|| {
            let Party { id, address } = &self.principal;
            Diagnostic::new(format!("{id} ({address}) has registered no agent `{}`", self.name))
                .with_help(
                    "`trias agent list` shows those that there are, and `trias agent register` adds one",
                )
                .into()
        })
    }

    /// With the key that is registered, or that it would be registered with.
    async fn owner(&self) -> Result<Owner> {
        let address = match self.site.contracts().agent(self.id()).await? {
            Some(record) => record.key,
            None => self.site.account_of(&self.name)?.address,
        };
        Ok(Owner { agent: Party { id: self.name.clone(), address }, principal: self.principal.clone() })
    }

    async fn align(&self, owner: &Owner, stake: u128, report: impl Fn(&Taken)) -> Result<Progress> {
        let steps = || async { self.site.agent_steps(owner, stake, &mut HashSet::new()).await };
        self.site.take(steps, report).await
    }

    async fn perform(&self, action: String, tx: Tx, report: impl Fn(&Taken)) -> Result<Progress> {
        let progress = self.site.perform(Step::new(&self.principal, action, tx)).await?;
        progress.taken.iter().for_each(report);
        Ok(progress)
    }

    /// The contracts pay only the registered key and the current version, and the Guardian freezes a
    /// sidecar that answers with others.
    async fn check_at_rest(&self, change: &str) -> Result<()> {
        let Some(cause) = self.unrest().await? else { return Ok(()) };
        let (signer, action) = (self.principal.id.clone(), format!("give {} {change}", self.name));
        Err(NodeError::Step { signer, action, cause: format!("{cause}, or add --force") })
    }

    async fn unrest(&self) -> Result<Option<String>> {
        if trias_agent::is_running(&self.site.sidecar_dir(self.id())) {
            return Ok(Some("its sidecar is running, and would be frozen; stop that first".into()));
        }
        let Some(deliveries) = self.deliveries().await? else {
            let cause = "its sidecar has not run in this directory, so unpaid work could not be checked for, \
                         and would be forfeited; run this where the sidecar ran";
            return Ok(Some(cause.into()));
        };
        if self.unclaimed().await? > 0 {
            return Ok(Some("its unpaid work would be forfeited; run `trias agent claim` first".into()));
        }
        let wait =
            |mission| format!("its unpaid work would be forfeited; wait until mission {mission:#} has ended");
        Ok(self.awaited_mission(&deliveries).await?.map(wait))
    }
}
