//! Who may ask for what. Nothing reaches the journal or a backend without passing here.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy_primitives::{Address, B256};
use parking_lot::Mutex;
use trias_protocol::{
    AgentId, Checkpoint, Domain, MissionId, ServiceId,
    wire::{Refusal, RefusalCode, SignedCancel, SignedDispatch},
};

use crate::{
    Error, Registry, Service,
    registry::{Cache, MAX_ENTRIES},
};

/// How long past its deadline a dispatch is answered. It allows for clocks that differ, and is all the
/// time in which a copy of the dispatch can fetch the result.
const MAX_AGE: Duration = Duration::from_mins(5);

pub(crate) struct Gate {
    domain: Domain,
    agent: AgentId,
    services: HashMap<ServiceId, Service>,
    registry: Arc<dyn Registry>,
    operators: Cache<Address, ()>,
    plans: Cache<MissionId, B256>,
    ended_plans: Cache<MissionId, B256>,
    /// The plan that each operator was last served for. Claims matter most while the chain is out of
    /// reach, and these are checked without it.
    served: Mutex<HashMap<(MissionId, Address), B256>>,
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
        let (operators, plans, ended_plans) = (Cache::new(), Cache::new(), Cache::new());
        Ok(Self {
            domain,
            agent,
            services,
            registry,
            operators,
            plans,
            ended_plans,
            served: Mutex::default(),
        })
    }

    /// The service to run, if an operator asks for a task that a funded plan gives to it.
    pub(crate) async fn dispatch(&self, signed: &SignedDispatch) -> Result<&Service, Refusal> {
        let operator = valid_signer(signed.signer(&self.domain))?;
        self.operator(operator).await?;
        let dispatch = &signed.dispatch;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        if now.saturating_sub(Duration::from_millis(dispatch.deadline_ms)) > MAX_AGE {
            let message = "the deadline is long past; compare the clocks of node and sidecar";
            return Err(Refusal::new(RefusalCode::Expired, message));
        }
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
            let mut served = self.served.lock();
            if served.len() >= MAX_ENTRIES {
                served.clear();
            }
            served.insert((mission, operator), root);
            return Ok(service);
        };
        Err(Refusal::new(RefusalCode::NotAssigned, format!("task {} {fault}", task.index)))
    }

    /// The mission is not looked at: work must be stoppable after it has closed.
    pub(crate) async fn cancel(&self, signed: &SignedCancel) -> Result<(), Refusal> {
        self.operator(valid_signer(signed.signer(&self.domain))?).await?;
        self.service(signed.cancel.service).map(drop)
    }

    /// Passes only what the contract would take as a proof, so that no altered copy is ever kept.
    /// Gives the operator who attests it.
    pub(crate) async fn claim(&self, checkpoint: &Checkpoint) -> Result<Address, Refusal> {
        let (mission, attester) = (checkpoint.mission(), valid_signer(checkpoint.attester(&self.domain))?);
        let known = self.served.lock().get(&(mission, attester)).copied();
        let root = if let Some(root) = known {
            root
        } else {
            self.operator(attester).await?;
            let root = self.ended_plans.get(mission, async { self.registry.funded_root(mission).await });
            let unfunded = || Refusal::new(RefusalCode::NotFunded, format!("{mission} is not funded"));
            root.await?.ok_or_else(unfunded)?
        };
        let fault = if checkpoint.plan_root() != Some(root) {
            "the checkpoint's proofs do not lead to the funded plan"
        } else if !checkpoint.payees().iter().any(|(_, payee)| payee.agent == self.agent) {
            "the checkpoint pays nothing to this agent"
        } else {
            return Ok(attester);
        };
        Err(Refusal::new(RefusalCode::NotAssigned, fault))
    }

    async fn operator(&self, signer: Address) -> Result<(), Refusal> {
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

fn valid_signer(signer: Option<Address>) -> Result<Address, Refusal> {
    signer.ok_or_else(|| Refusal::new(RefusalCode::NotOperator, "the signature is not valid"))
}
