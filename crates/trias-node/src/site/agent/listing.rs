//! What the registries say of agents and services. Names and endpoints in it are strangers' text.

use alloy_primitives::Address;
use futures::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use trias_chain::{AgentStatus, Event, Identity, Release};
use trias_input::{Decimal, Timestamp};
use trias_protocol::{AgentId, Party, Scope, ServiceId};

use super::Agent;
use crate::{Result, Site, moment};

const CONCURRENT_READS: usize = 8;

/// A registered agent.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct AgentListing {
    /// Its id.
    pub id: AgentId,
    /// Its name, which is unique only among its principal's agents.
    pub name: String,
    /// Who answers for it and is paid.
    pub principal: Party,
    /// The key that signs its results.
    pub key: Address,
    /// Whether it can be named in a new mission.
    pub status: AgentStatus,
    /// Whether a case stands against it.
    pub frozen: bool,
    /// Its stake, in tokens.
    pub stake: Decimal,
    /// The stake that is being released.
    pub unbonding: Decimal,
    /// When that can be withdrawn.
    pub unbonds_at: Option<Timestamp>,
    /// From 0 to 10,000.
    pub reputation: u16,
    /// How many of its tasks have been paid.
    pub settled_tasks: u32,
    /// How many tasks `trias agent claim` could claim from here.
    pub unclaimed_tasks: usize,
    /// What the contracts owe its principal.
    pub credit: Decimal,
    /// The tokens in its principal's account.
    pub balance: Decimal,
    /// The ERC-8004 identity that it claims.
    pub identity: Option<Identity>,
    /// Its services, retired ones too.
    pub services: Vec<ServiceListing>,
}

/// A registered service.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct ServiceListing {
    /// Its id.
    pub id: ServiceId,
    /// Its name, which is unique only among its agent's services.
    pub name: String,
    /// Its agent's name.
    pub agent: String,
    /// Where its sidecar is.
    pub endpoint: String,
    /// False once it is retired.
    pub active: bool,
    /// Whether a case stands against it.
    pub frozen: bool,
    /// Its current version.
    pub version: u32,
    /// The hashes of that version.
    pub release: Release,
}

impl Site {
    /// Every registered agent, oldest first.
    pub async fn agent_listings(&self) -> Result<Vec<AgentListing>> {
        let events = self.history().await?;
        let agents = events.iter().filter_map(|event| match event {
            Event::AgentRegistered { principal, name, .. } => {
                Some(Agent { site: self.clone(), name: name.clone(), principal: self.holder(*principal) })
            }
            _ => None,
        });
        let (agents, events): (Vec<_>, _) = (agents.collect(), &events);
        let listings = stream::iter(agents).map(|agent| async move { agent.listing_from(events).await });
        listings.buffered(CONCURRENT_READS).try_collect().await
    }
}

impl Agent {
    /// What the chain says of it.
    pub async fn listing(&self) -> Result<AgentListing> {
        self.listing_from(&self.site.history().await?).await
    }

    /// What keeps it out of new missions, in words that follow its name.
    pub async fn hindrance(&self) -> Result<Option<String>> {
        Ok(match self.record().await?.status {
            AgentStatus::Active => None,
            AgentStatus::Suspended => Some("is suspended".into()),
            AgentStatus::Understaked => {
                let minimum = self.site.contracts().constitution().await?.min_stake;
                Some(format!("has less than the minimum stake of {}", self.site.amount(minimum)))
            }
        })
    }

    async fn listing_from(&self, events: &[Event]) -> Result<AgentListing> {
        let (site, contracts, id, record) =
            (&self.site, self.site.contracts(), self.id(), self.record().await?);
        let mut services = Vec::new();
        for event in events {
            if let Event::ServiceRegistered { service, agent, name } = event
                && *agent == id
                && let Some(listed) = contracts.service(*service).await?
            {
                services.push(ServiceListing {
                    id: *service,
                    name: name.clone(),
                    agent: self.name.clone(),
                    endpoint: listed.endpoint,
                    active: listed.active,
                    frozen: contracts.is_frozen(Scope::Service(*service)).await?,
                    version: listed.version,
                    release: listed.release,
                });
            }
        }
        Ok(AgentListing {
            id,
            name: self.name.clone(),
            principal: self.principal.clone(),
            key: record.key,
            status: record.status,
            frozen: contracts.is_frozen(Scope::Agent(id)).await?,
            stake: site.tokens(record.stake),
            unbonding: site.tokens(record.unbonding),
            unbonds_at: (record.unbonding > 0).then(|| moment(record.unbonds_at)),
            reputation: record.reputation,
            settled_tasks: record.settled_tasks,
            unclaimed_tasks: self.unclaimed().await?,
            credit: site.tokens(contracts.credit(record.principal).await?),
            balance: site.tokens(contracts.balance(record.principal).await?),
            identity: contracts.identity(id).await?,
            services,
        })
    }
}
