//! A node for a project: its store and its fabric. It holds no key but its own.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use tokio::sync::Mutex;
use trias_fabric::{Fabric, Report};
use trias_protocol::{MissionId, TaskState};
use trias_store::{MissionFilter, Store};

use crate::{
    Result, SignedPlan, Site,
    project::{Database, Known, Note, Service},
};

/// A running node. Clones share it.
#[derive(Clone, Debug)]
pub struct Node {
    site: Site,
    store: Store,
    fabric: Fabric,
    /// Held from reading the note on the kept plans to writing the next.
    noting: Arc<Mutex<()>>,
}

impl Node {
    /// Starts the fabric on the store of [`Project::open_store`](crate::Project::open_store). No mission
    /// runs until the fabric is asked to run or resume it.
    pub async fn start(site: Site, store: Store) -> Result<Self> {
        let (key, mut settings) = (site.keyring().node()?, site.project().settings(site.is_local())?);
        settings.aligner = site.project().aligner()?.into();
        let (contracts, institution) = (site.contracts().clone(), site.institution().clone());
        let fabric = Fabric::start(store.clone(), contracts, key, institution, settings).await?;
        Ok(Self { site, store, fabric, noting: Arc::default() })
    }

    /// Opens the store of a project whose contracts are deployed, and starts on it.
    pub async fn open(project: crate::Project) -> Result<Self> {
        // First, since its lock keeps a second process away from everything else.
        let store = project.open_store().await?;
        Self::start(Site::open(project).await?, store).await
    }

    /// The project and its chain.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// The store.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The fabric.
    pub fn fabric(&self) -> &Fabric {
        &self.fabric
    }

    /// Keeps a copy of the signed plan as `.trias/plans/ID.json`, and puts it to the check before escrow.
    pub async fn admit(&self, plan: SignedPlan, fingerprint: &str) -> Result<Report> {
        let (project, id, _turn) = (self.site.project(), plan.mission.id(), self.noting.lock().await);
        let mut strays = project.possible_strays(self).await?;
        project.keep_plan(&plan)?;
        let as_of = project.plans_changed_at();
        let admitted = self.fabric.admit(plan.mission, plan.approval, fingerprint).await;
        if admitted.is_err() && !strays.contains(&id) {
            strays.push(id);
        }
        self.note(strays, as_of).await;
        Ok(admitted?)
    }

    /// The kept plans that the database lacks.
    pub(crate) async fn strays(&self) -> Result<Vec<MissionId>> {
        let (project, _turn) = (self.site.project(), self.noting.lock().await);
        let as_of = project.plans_changed_at();
        let strays = project.strays(self).await?;
        self.note(strays.clone(), as_of).await;
        Ok(strays)
    }

    /// A failure costs only time, at the next admission.
    async fn note(&self, strays: Vec<MissionId>, as_of: Option<SystemTime>) {
        let noted = async {
            let newest = self.fabric.missions(MissionFilter::All, None, 1).await?.pop();
            let Some((newest, as_of)) = newest.zip(as_of) else { return Ok(()) };
            self.site.project().keep_note(&Note { newest: newest.id, strays }, as_of)
        };
        if let Err(error) = noted.await {
            tracing::debug!(%error, "cannot note which plans the database has");
        }
    }

    /// Fails if the project changes a service that has delivered work which is not paid yet. The contracts
    /// pay only the approved version and the registered key, so the change would forfeit that pay.
    pub(crate) async fn check_changes(&self) -> Result<()> {
        for (service, change) in self.site.changed_services().await? {
            for open in self.fabric.missions(MissionFilter::Open, None, u32::MAX).await? {
                if self.owes(open.id, service).await? {
                    let (name, mission) = (&service.name, open.name);
                    let cause = format!(
                        "the service `{name}` has {change}, and `{mission}` has yet to pay for its work"
                    );
                    let fault = self.site.project().source().error_at(&service.at, cause);
                    return Err(fault
                        .with_help("undo the change until that mission has run to its end")
                        .into());
                }
            }
        }
        Ok(())
    }

    async fn owes(&self, id: MissionId, service: &Service) -> Result<bool> {
        use TaskState::{PendingFinalization, PendingReview, PendingVerification};

        let ((mission, _), report) = (self.fabric.signed_plan(id).await?, self.fabric.report(id).await?);
        let providers = &mission.header().providers;
        let mut unpaid = (mission.plan().tasks.iter().zip(report.tasks))
            .filter(|(_, now)| matches!(now.state, PendingVerification | PendingReview | PendingFinalization))
            .flat_map(|(task, _)| &task.candidates)
            .filter_map(|candidate| providers.get(candidate.provider as usize));
        Ok(unpaid.any(|provider| provider.service == service.name))
    }

    /// Gives calls in flight `grace` to end, and closes the store.
    pub async fn shutdown(&self, grace: Duration) {
        self.fabric.shutdown(grace).await;
        self.store.close().await;
    }
}

impl Database for Node {
    async fn has(&self, id: MissionId) -> Result<bool> {
        Ok(self.store.mission(&id.to_string()).await?.is_some())
    }

    async fn known(&self, name: Option<&str>) -> Result<Vec<Known>> {
        let filter = name.map_or(MissionFilter::All, MissionFilter::Named);
        let runs = self.fabric.missions(filter, None, u32::MAX).await?.into_iter();
        Ok(runs.map(|run| Known { id: run.id, fingerprint: run.fingerprint, status: run.status }).collect())
    }
}
