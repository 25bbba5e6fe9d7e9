//! A node for a project: its store and its fabric. It holds no key but its own.

use std::time::Duration;

use trias_fabric::{Fabric, Report};
use trias_store::Store;

use crate::{Result, SignedPlan, Site};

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
        let (key, settings) = (site.keyring().node()?, site.project().settings(site.is_local())?);
        let (contracts, institution) = (site.contracts().clone(), site.institution().clone());
        let fabric = Fabric::start(store.clone(), contracts, key, institution, settings).await?;
        Ok(Self { site, store, fabric })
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
        plan.write(&self.site.project().data_dir().join(format!("plans/{}.json", plan.mission.id())))?;
        Ok(self.fabric.admit(plan.mission, plan.approval, fingerprint).await?)
    }

    /// Gives calls in flight `grace` to end, and closes the store.
    pub async fn shutdown(&self, grace: Duration) {
        self.fabric.shutdown(grace).await;
        self.store.close().await;
    }
}
