//! A node for a project: its store and its fabric. It holds no key but its own.

use std::time::Duration;

use trias_fabric::{Fabric, Report};
use trias_protocol::{MissionId, TaskState};
use trias_store::{MissionFilter, Store};

use crate::{Result, SignedPlan, Site, project::Service};

/// A running node. Clones share it.
#[derive(Clone, Debug)]
pub struct Node {
    site: Site,
    store: Store,
    fabric: Fabric,
}

impl Node {
    /// Starts the fabric on the store of [`Project::open_store`](crate::Project::open_store). No mission
    /// runs until the fabric is asked to run or resume it.
    pub async fn start(site: Site, store: Store) -> Result<Self> {
        let (key, mut settings) = (site.keyring().node()?, site.project().settings(site.is_local())?);
        settings.aligner = site.project().aligner()?.into();
        let (contracts, institution) = (site.contracts().clone(), site.institution().clone());
        let fabric = Fabric::start(store.clone(), contracts, key, institution, settings).await?;
        Ok(Self { site, store, fabric })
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
        self.site.project().keep_plan(&plan)?;
        Ok(self.fabric.admit(plan.mission, plan.approval, fingerprint).await?)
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
