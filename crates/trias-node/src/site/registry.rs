//! The principals' steps, which bring the registries of agents and services in line with the project.

use std::collections::{BTreeMap, HashMap, HashSet};

use alloy_primitives::Address;
use trias_chain::KeyConsent;
use trias_protocol::AgentId;

use super::{Owner, Site, Step};
use crate::{
    NodeError, Result,
    project::{Runs, Service},
};

impl Site {
    /// The project's agents, each with its services.
    pub(crate) fn agents(&self) -> Result<Vec<(Owner, Vec<&Service>)>> {
        let edition = self.institution().current()?;
        let mut agents = BTreeMap::new();
        for service in self.project().services() {
            let owner = self.names(edition.institution()).owner(service)?;
            agents.entry(owner.agent.id.clone()).or_insert((owner, Vec::new())).1.push(service);
        }
        Ok(agents.into_values().collect())
    }

    /// What registers, stakes and updates the project's agents and services. `sidecars` has the endpoints
    /// of the agents that are served from here; the others keep theirs, unless `trias.toml` gives one.
    /// An agent whose key has yet to consent is left out, so that it holds up no other.
    pub(crate) async fn registry_steps(&self, sidecars: &HashMap<AgentId, String>) -> Result<Vec<Step>> {
        let min_stake = self.contracts().constitution().await?.min_stake;
        let (mut steps, mut principals) = (Vec::new(), HashSet::new());
        for (owner, services) in self.agents()? {
            let highest = |most: u128, service| self.stake_of(service).map(|stake| stake.max(most));
            let stake = services.iter().copied().try_fold(min_stake, highest)?;
            match self.agent_steps(&owner, stake, &mut principals).await {
                Err(NodeError::Unsigned(_)) => continue,
                other => steps.extend(other?),
            }
            for service in services {
                let endpoint = match &service.runs {
                    Runs::Remote(url) => Some(url.as_str()),
                    _ => sidecars.get(&owner.agent_id()).map(String::as_str),
                };
                steps.extend(self.service_steps(&owner, service, endpoint).await?);
            }
        }
        Ok(steps)
    }

    /// The services that [`Self::registry_steps`] would give a new version or a new key, each with words
    /// for that which follow "has".
    pub(crate) async fn changed_services(&self) -> Result<Vec<(&Service, &'static str)>> {
        let mut changed = Vec::new();
        for (owner, services) in self.agents()? {
            let key = self.contracts().agent(owner.agent_id()).await?.map(|record| record.key);
            let is_rekeyed = key.is_some_and(|key| key != owner.agent.address)
                && self.keyring().holds(&owner.agent)
                && self.keyring().holds(&owner.principal);
            for service in services {
                let record = self.contracts().service(owner.service_id(service)).await?;
                if record.is_some_and(|record| service.supersedes(&record.release)) {
                    changed.push((service, "changed"));
                } else if is_rekeyed {
                    changed.push((service, "a new key in the institution"));
                }
            }
        }
        Ok(changed)
    }

    pub(super) fn stake_of(&self, service: &Service) -> Result<u128> {
        let units = service.stake.as_ref().map_or(Some(0), |stake| stake.to_units(self.decimals()));
        units.filter(|units| *units < 1 << 96).ok_or_else(|| {
            let fault =
                self.project().source().error_at(&format!("{}.stake", service.at), "this cannot be staked");
            fault
                .with_help(format!("give a smaller amount, with at most {} decimals", self.decimals()))
                .into()
        })
    }

    /// `stakers` are the principals whose allowance an earlier step will have used up.
    pub(super) async fn agent_steps(
        &self,
        owner: &Owner,
        stake: u128,
        stakers: &mut HashSet<Address>,
    ) -> Result<Vec<Step>> {
        let (contracts, id, Owner { agent, principal }) = (self.contracts(), owner.agent_id(), owner);
        let record = contracts.agent(id).await?;
        let consent = |nonce| {
            let key = self.keyring().unlock(agent)?.ok_or_else(|| {
                let Owner { agent, principal } = owner;
                let action = format!("consent to its registration by {}", principal.id);
                NodeError::Unsigned(vec![format!("{} ({}) must {action}", agent.id, agent.address)])
            })?;
            Ok::<_, NodeError>(KeyConsent::sign(contracts.deployment(), id, nonce, &key))
        };
        let mut steps = Vec::new();
        match &record {
            None => {
                let tx = contracts.register_agent(&agent.id, &consent(0)?);
                steps.push(Step::new(principal, format!("register the agent {}", agent.id), tx));
            }
            Some(record) if record.key != agent.address => {
                let tx = contracts.rotate_key(id, &consent(record.key_nonce)?);
                let step = Step::new(principal, format!("replace the key of {}", agent.id), tx);
                steps.push(step.guarded_by(format!("trias agent rotate-key {} KEY", agent.id)));
            }
            Some(_) => {}
        }
        let short = stake.saturating_sub(record.map_or(0, |record| record.stake));
        if short > 0 {
            let amount = self.amount(short);
            let stake =
                Step::new(principal, format!("stake {amount} on {}", agent.id), contracts.stake(id, short));
            let allowed = contracts.allowance(principal.address, contracts.deployment().agents).await?;
            if !stakers.insert(principal.address) || allowed < short {
                let action = format!("allow a stake of {amount}");
                steps.push(Step::new(principal, action, contracts.approve_stake(short)));
            }
            steps.push(stake.spending(short));
        }
        Ok(steps)
    }

    pub(super) async fn service_steps(
        &self,
        owner: &Owner,
        service: &Service,
        endpoint: Option<&str>,
    ) -> Result<Vec<Step>> {
        let (contracts, id, name) = (self.contracts(), owner.service_id(service), &service.name);
        let step = |action: String, tx| Step::new(&owner.principal, action, tx);
        let Some(record) = contracts.service(id).await? else {
            let release = service.release(self.project()).await?;
            let tx =
                contracts.register_service(owner.agent_id(), name, endpoint.unwrap_or_default(), &release);
            return Ok(vec![step(format!("register the service {name}"), tx)]);
        };
        let mut steps = Vec::new();
        if service.supersedes(&record.release) {
            let (version, release) =
                (record.version.saturating_add(1), service.release(self.project()).await?);
            let publish =
                step(format!("publish version {version} of {name}"), contracts.publish(id, &release));
            steps.push(publish.guarded_by(format!("trias service publish {} {name}", owner.agent.id)));
        }
        if let Some(endpoint) = endpoint.filter(|endpoint| *endpoint != record.endpoint) {
            steps.push(step(format!("move {name} to {endpoint}"), contracts.set_endpoint(id, endpoint)));
        }
        Ok(steps)
    }
}
