//! What the registries say of a service, remembered until an event says otherwise.

use std::{collections::HashMap, sync::Arc};

use parking_lot::RwLock;
use trias_chain::{AgentRecord, AgentStatus, ChainError, Contracts, ServiceRecord};
use trias_protocol::{Provider, ServiceId};

use super::View;

/// A service and the agent that owns it.
#[derive(Debug)]
pub(crate) struct Listing {
    pub(crate) service: ServiceRecord,
    pub(crate) agent: AgentRecord,
}

impl Listing {
    /// Whether it is still what the plan approved, and may be called.
    pub(crate) fn fits(&self, approved: &Provider) -> Result<(), String> {
        if self.service.version != approved.version {
            return Err(format!(
                "the service `{}` is at version {}, and the plan approves version {}",
                approved.service, self.service.version, approved.version
            ));
        }
        if self.agent.status == AgentStatus::Suspended {
            return Err(format!("the agent `{}` is suspended", approved.agent));
        }
        Ok(())
    }
}

#[derive(Debug)]
pub(crate) struct Registry {
    contracts: Contracts,
    /// Each with the [`View::registry`] that it was read under.
    known: RwLock<HashMap<ServiceId, (u64, Arc<Listing>)>>,
    /// So that many tasks that miss at once make one request.
    reading: tokio::sync::Mutex<()>,
}

impl Registry {
    pub(crate) fn new(contracts: Contracts) -> Self {
        Self { contracts, known: RwLock::default(), reading: tokio::sync::Mutex::default() }
    }

    /// The listing of a service that a funded mission names, as of `view` or later.
    pub(crate) async fn listing(&self, id: ServiceId, view: &View) -> Result<Arc<Listing>, ChainError> {
        let known =
            || self.known.read().get(&id).filter(|(at, _)| *at >= view.registry).map(|(_, l)| l.clone());
        if let Some(listing) = known() {
            return Ok(listing);
        }
        let _reading = self.reading.lock().await;
        if let Some(listing) = known() {
            return Ok(listing);
        }
        // Funding proved that it exists, so only a reorg can hide it.
        let missing = || ChainError::Unavailable(format!("the chain does not show the service {id:#}"));
        let chain = self.contracts.at(view.hash);
        let service = chain.service(id).await?.ok_or_else(missing)?;
        let agent = chain.agent(service.agent).await?.ok_or_else(missing)?;
        let listing = Arc::new(Listing { service, agent });
        self.known.write().insert(id, (view.registry, listing.clone()));
        Ok(listing)
    }
}
