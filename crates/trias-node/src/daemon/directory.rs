//! From the names that people use to ids, and back. Nothing here asks the chain.

use std::collections::HashMap;

use alloy_primitives::B256;
use parking_lot::Mutex;
use serde::Deserialize;
use trias_chain::Network;
use trias_fabric::{Fabric, Freeze, Origin};
use trias_input::{Diagnostic, composed, normalize};
use trias_protocol::{AgentId, Mission, MissionId, Party, Scope, ServiceId};
use trias_store::{MissionFilter, MissionRow, Store};

use super::Answer;
use crate::{
    api::{Case, Order, Problem, Stage, Target},
    site::abbreviates,
};

const PAGE: u32 = 512;

/// A service that the project names.
#[derive(Clone, Debug)]
pub(crate) struct Listing {
    pub(crate) id: ServiceId,
    pub(crate) name: String,
    pub(crate) agent_id: AgentId,
    pub(crate) agent: String,
    pub(crate) principal: Party,
}

/// The ids of the tasks that cases are about. A plan can have megabytes, so it is read only once for each.
pub(crate) type TaskIds = Mutex<HashMap<(MissionId, u32), String>>;

#[derive(Debug)]
pub(crate) struct Directory<'a> {
    pub(crate) store: &'a Store,
    pub(crate) fabric: &'a Fabric,
    pub(crate) network: Network,
    pub(crate) services: Vec<Listing>,
    pub(crate) task_ids: &'a TaskIds,
}

/// The mission with this id, the latest with this name, or the only one whose id starts so.
pub(crate) async fn mission(store: &Store, given: &str) -> Answer<(MissionId, MissionRow)> {
    let unknown =
        || Problem::unknown(format!("there is no mission `{given}`; `trias mission list` shows them"));
    let row = match given.trim().parse::<MissionId>() {
        Ok(id) => store.mission(&id.to_string()).await?,
        // PostgreSQL refuses a NUL in text.
        Err(_) if given.contains('\0') => None,
        Err(_) => match store.missions(MissionFilter::Named(&composed(given.trim())), None, 1).await?.pop() {
            None if given.trim().starts_with("0x") => by_start(store, given).await?,
            named => named,
        },
    };
    row.and_then(|row| Some((row.id.parse().ok()?, row))).ok_or_else(unknown)
}

async fn by_start(store: &Store, given: &str) -> Answer<Option<MissionRow>> {
    let (mut found, mut before) = (None, None);
    loop {
        let page = store.missions(MissionFilter::All, before, PAGE).await?;
        let Some(last) = page.last() else { return Ok(found) };
        before = Some(last.number);
        for row in page.into_iter().filter(|row| abbreviates(given, &row.id)) {
            if found.replace(row).is_some() {
                return Err(Problem::invalid(format!(
                    "several missions' ids start with {given}; give more of it"
                )));
            }
        }
    }
}

/// The position of the task with this id, or else at this position.
pub(crate) fn task(mission: &Mission, given: &str) -> Answer<u32> {
    let by_position = || given.parse().ok().filter(|index| mission.task(*index).is_some());
    let loosely = || {
        let wanted = normalize(given);
        (0..)
            .zip(&mission.plan().tasks)
            .find(|(_, task)| normalize(&task.id) == wanted)
            .map(|(index, _)| index)
    };
    mission.position(given).or_else(loosely).or_else(by_position).ok_or_else(|| {
        let fault = Diagnostic::new(format!("`{}` has no task `{given}`", mission.header().name));
        Problem::unknown(
            fault.with_suggestion(given, mission.plan().tasks.iter().map(|task| task.id.as_str())),
        )
    })
}

impl Directory<'_> {
    pub(crate) async fn freeze(&self, order: &Order) -> Answer<Case> {
        let scope = self.scope(&order.target).await?;
        let freeze = self.fabric.freeze(scope, &order.reason).await?;
        tracing::warn!(case = %freeze.case, "the operator froze {scope}");
        self.case(freeze).await
    }

    /// `Fabric::freeze` takes any id, so a slip in a name is caught here.
    async fn scope(&self, target: &Target) -> Answer<Scope> {
        Ok(match target {
            Target::Everything {} => Scope::Everything,
            Target::Mission { mission: given } => Scope::Mission(mission(self.store, given).await?.0),
            Target::Task { mission: given, task: name } => {
                let (id, _) = mission(self.store, given).await?;
                Scope::Task(id, task(&self.fabric.signed_plan(id).await?.0, name)?)
            }
            Target::Agent { agent } => {
                Scope::Agent(AgentId(self.find("agent", agent, |it| (&it.agent, it.agent_id.0))?))
            }
            Target::Service { service } => {
                Scope::Service(ServiceId(self.find("service", service, |it| (&it.name, it.id.0))?))
            }
        })
    }

    fn find(&self, kind: &str, given: &str, part: impl Fn(&Listing) -> (&String, B256)) -> Answer<B256> {
        let (known, wanted) = (|| self.services.iter().map(&part), normalize(given));
        let mut ids: Vec<_> =
            known().filter(|(name, _)| normalize(name) == wanted).map(|(_, id)| id).collect();
        ids.sort_unstable();
        ids.dedup();
        match ids.as_slice() {
            [id] => Ok(*id),
            [] => given.trim().parse().map_err(|_| {
                let fault = Diagnostic::new(format!("the node knows no {kind} `{given}`"))
                    .with_help("give a name from trias.toml, or an id in full");
                Problem::unknown(fault.with_suggestion(given, known().map(|(name, _)| name.as_str())))
            }),
            several => {
                let ids = several.iter().map(B256::to_string).collect::<Vec<_>>().join(", ");
                Err(Problem::invalid(format!("more than one {kind} is called `{given}`; give one of {ids}")))
            }
        }
    }

    pub(crate) async fn cases(&self, freezes: impl IntoIterator<Item = Freeze>) -> Answer<Vec<Case>> {
        let mut cases = Vec::new();
        for freeze in freezes {
            cases.push(self.case(freeze).await?);
        }
        Ok(cases)
    }

    /// From the log's first entry alone, so that it works for a log that has diverged.
    async fn task_id(&self, id: MissionId, number: u64, index: u32) -> Answer<Option<String>> {
        #[derive(Deserialize)]
        struct Admitted {
            plan: Tasks,
        }
        #[derive(Deserialize)]
        struct Tasks {
            tasks: Vec<Named>,
        }
        #[derive(Deserialize)]
        struct Named {
            id: String,
        }
        if let Some(known) = self.task_ids.lock().get(&(id, index)) {
            return Ok(Some(known.clone()));
        }
        let first = self.store.entries(number, 0, 1).await?.pop();
        let admitted = first.and_then(|entry| serde_json::from_str::<Admitted>(&entry.body).ok());
        let task = admitted.and_then(|it| it.plan.tasks.into_iter().nth(index as usize)).map(|task| task.id);
        self.task_ids.lock().extend(task.clone().map(|task| ((id, index), task)));
        Ok(task)
    }

    pub(crate) async fn case(&self, freeze: Freeze) -> Answer<Case> {
        let (target, subject) = match freeze.scope {
            Scope::Everything => (Target::Everything {}, None),
            Scope::Mission(id) => {
                let row = self.store.mission(&id.to_string()).await?;
                (Target::Mission { mission: id.to_string() }, row.map(|row| format!("mission {}", row.name)))
            }
            Scope::Task(id, index) => {
                let row = self.store.mission(&id.to_string()).await?;
                let task = match &row {
                    Some(row) => self.task_id(id, row.number, index).await?,
                    None => None,
                };
                let task = task.unwrap_or_else(|| index.to_string());
                let subject = row.map(|row| format!("task {task} of mission {}", row.name));
                (Target::Task { mission: id.to_string(), task }, subject)
            }
            Scope::Agent(id) => (
                Target::Agent { agent: id.to_string() },
                self.services.iter().find(|it| it.agent_id == id).map(|it| format!("agent {}", it.agent)),
            ),
            Scope::Service(id) => (
                Target::Service { service: id.to_string() },
                self.services.iter().find(|it| it.id == id).map(|it| format!("service {}", it.name)),
            ),
        };
        let stages =
            [(Stage::Lifted, freeze.lifted), (Stage::Upheld, freeze.upheld), (Stage::Open, freeze.opened)];
        let (stage, block) =
            stages.into_iter().find(|(_, block)| block.is_some()).unwrap_or((Stage::Local, None));
        let origin = match freeze.origin {
            Origin::Guardian(_) => "guardian".to_owned(),
            other => super::keyword(other),
        };
        Ok(Case {
            id: freeze.case,
            target,
            subject: subject.unwrap_or_else(|| freeze.scope.to_string()),
            origin,
            reason: freeze.reason,
            at_ms: freeze.at_ms,
            stage,
            active: freeze.active,
            block,
            explorer_url: block.and_then(|block| self.network.block_link(block)),
        })
    }
}

impl Listing {
    /// The project's services, grouped by agent. One whose owner cannot be told is left out.
    pub(crate) fn all(
        project: &crate::Project,
        keyring: &crate::Keyring,
        institution: &trias_fabric::InstitutionFile,
    ) -> Result<Vec<Self>, Diagnostic> {
        let edition = institution.current()?;
        let (institution, source, at) = (edition.institution(), project.source(), crate::now());
        let names = crate::site::Names { institution, keyring, source, at };
        let listing = |service: &crate::project::Service| {
            let owner = names.owner(service).ok()?;
            let (id, agent_id, name) = (owner.service_id(service), owner.agent_id(), service.name.clone());
            Some(Self { id, name, agent_id, agent: owner.agent.id, principal: owner.principal })
        };
        let mut listings: Vec<_> = project.services().iter().filter_map(listing).collect();
        listings.sort_by(|a, b| a.agent.cmp(&b.agent));
        Ok(listings)
    }
}
