//! Who may ask for what. Nothing reaches the journal or a backend without passing here.

use std::{collections::HashMap, sync::Arc};

use alloy_primitives::{Address, B256};
use trias_protocol::{
    AgentId, Checkpoint, Domain, MissionId, ServiceId,
    wire::{Refusal, RefusalCode, SignedCancel, SignedDispatch},
};

use crate::{Error, Registry, Service, registry::Cache};

pub(crate) struct Gate {
    domain: Domain,
    agent: AgentId,
    services: HashMap<ServiceId, Service>,
    registry: Arc<dyn Registry>,
    operators: Cache<Address, ()>,
    plans: Cache<MissionId, B256>,
}

impl Gate {
    pub(crate) fn new(
        domain: Domain,
        agent: AgentId,
        list: Vec<Service>,
        registry: Arc<dyn Registry>,
    ) -> Result<Self, Error> {
        let mut services = HashMap::new();
        for service in list {
            if let Some(twin) = services.insert(service.id, service) {
                return Err(Error::DuplicateService(twin.id));
            }
        }
        Ok(Self { domain, agent, services, registry, operators: Cache::new(), plans: Cache::new() })
    }

    /// The service to run, if an operator asks for a task that a funded plan gives to it.
    pub(crate) async fn dispatch(&self, signed: &SignedDispatch) -> Result<&Service, Refusal> {
        self.operator(signed.signer(&self.domain)).await?;
        let dispatch = &signed.dispatch;
        let (mission, task) = (dispatch.mission, dispatch.proof.task());
        let service = self.service(dispatch.service)?;
        let root = self.plans.get(mission, async { self.registry.plan_root(mission).await }).await?;
        let root = root.ok_or_else(|| {
            Refusal::new(RefusalCode::NotFunded, format!("the mission {mission} is not funded and open"))
        })?;
        let fault = if dispatch.proof.root() != Some(root) {
            "is not in the funded plan"
        } else if !task.offers.iter().any(|offer| offer.agent == self.agent && offer.service == service.id) {
            "is not given to this agent and service"
        } else {
            return Ok(service);
        };
        Err(Refusal::new(RefusalCode::NotAssigned, format!("task {} {fault}", task.index)))
    }

    /// The mission is not looked at: work must be stoppable after it has closed.
    pub(crate) async fn cancel(&self, signed: &SignedCancel) -> Result<(), Refusal> {
        self.operator(signed.signer(&self.domain)).await?;
        self.service(signed.cancel.service).map(drop)
    }

    pub(crate) async fn claim(&self, checkpoint: &Checkpoint) -> Result<(), Refusal> {
        self.operator(checkpoint.attester(&self.domain)).await?;
        if checkpoint.payees().iter().any(|(_, payee)| payee.agent == self.agent) {
            Ok(())
        } else {
            Err(Refusal::new(RefusalCode::NotAssigned, "the checkpoint pays nothing to this agent"))
        }
    }

    async fn operator(&self, signer: Option<Address>) -> Result<(), Refusal> {
        let signer =
            signer.ok_or_else(|| Refusal::new(RefusalCode::NotOperator, "the signature is not valid"))?;
        let lookup = async { Ok(self.registry.is_operator(signer).await?.then_some(())) };
        self.operators.get(signer, lookup).await?.ok_or_else(|| {
            let Domain { chain_id, collaboration } = self.domain;
            let message = format!(
                "the signer {signer} is not an operator of {collaboration} on chain {chain_id}; \
                 check the node's role, and that both use this deployment"
            );
            Refusal::new(RefusalCode::NotOperator, message)
        })
    }

    fn service(&self, id: ServiceId) -> Result<&Service, Refusal> {
        self.services.get(&id).ok_or_else(|| {
            let message =
                format!("this sidecar does not run the service {id}; check its registered endpoint");
            Refusal::new(RefusalCode::UnknownService, message)
        })
    }
}
