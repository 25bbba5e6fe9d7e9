//! Freezing, which must work when little else does.

use std::{path::Path, time::Duration};

use tokio::time::timeout;
use trias_chain::{Contracts, Network};
use trias_fabric::{Fabric, InstitutionFile};

use super::Client;
use crate::{
    Keyring, Project, Result,
    api::{Case, Order, Target},
    daemon::directory::{Directory, Listing, TaskIds},
    site::deployment,
};

const PATIENCE: Duration = Duration::from_secs(20);
const HUNG: &str = "it does not answer, so the freeze may not hold; stop it with `kill -9`, and freeze again \
                    in its project, which needs no daemon";

impl Client {
    /// Stops all work on `target`, through the daemon or else in the project's store. The freeze holds from
    /// when this returns. It needs no answer from the chain: the next node to reach that opens the case.
    pub async fn freeze(dir: &Path, target: Target, reason: &str) -> Result<Case> {
        let order = Order { target, reason: reason.to_owned() };
        if let Some(client) = Self::at(dir).await? {
            let answer = timeout(PATIENCE, client.post(&["freezes"], &order)).await;
            return answer.map_err(|_| client.out_of_reach(HUNG))?;
        }
        let (project, task_ids) = (Project::open(dir)?, &TaskIds::default());
        // Not a `Site`, which asks the chain for the token.
        let deployment = deployment::read(&project)?;
        let (store, (rpc, _)) = (project.open_store().await?, project.connect()?);
        let (network, keyring) =
            (Network::from_chain_id(deployment.chain_id), Keyring::open(&project, deployment.chain_id)?);
        let institution = InstitutionFile::new(project.institution_path(), keyring.dev_seed());
        let services = Listing::all(&project, &keyring, &institution).unwrap_or_default();
        let (contracts, settings) = (Contracts::new(rpc, deployment), project.settings(network.is_local())?);
        let fabric = Fabric::start(store.clone(), contracts, keyring.node()?, institution, settings).await?;

        let directory = Directory { store: &store, fabric: &fabric, network, services, task_ids };
        let frozen = directory.freeze(&order).await;
        // This gives it a few seconds to reach the chain.
        fabric.shutdown(Duration::ZERO).await;
        let case = frozen?;
        let latest = fabric.cases().into_iter().filter(|freeze| freeze.case == case.id);
        let latest = directory.cases(latest).await.ok().and_then(|mut cases| cases.pop());
        store.close().await;
        Ok(latest.unwrap_or(case))
    }
}
