//! The sidecars of the project's own agents, in this process and on loopback.

use std::{collections::HashMap, net::Ipv4Addr};

use tokio::{net::TcpListener, sync::Mutex};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use trias_protocol::AgentId;

use crate::{
    Result, Site,
    project::{Runs, Service},
    site::Owner,
};

const LOOPBACK: &str = "http://127.0.0.1:";

#[derive(Debug, Default)]
pub(super) struct Sidecars {
    endpoints: Mutex<HashMap<AgentId, String>>,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Sidecars {
    /// Starts those that are not running yet, and gives the endpoint of each.
    pub(super) async fn serve(&self, site: &Site) -> Result<HashMap<AgentId, String>> {
        let mut endpoints = self.endpoints.lock().await;
        for (owner, services) in site.agents()? {
            if !endpoints.contains_key(&owner.agent_id())
                && let Some(endpoint) = self.start(site, &owner, &services).await?
            {
                endpoints.insert(owner.agent_id(), endpoint);
            }
        }
        Ok(endpoints.clone())
    }

    async fn start(&self, site: &Site, owner: &Owner, listed: &[&Service]) -> Result<Option<String>> {
        let Some(sidecar) = site.sidecar(owner, listed).await? else { return Ok(None) };
        let Some(first) = listed.iter().find(|service| !matches!(service.runs, Runs::Remote(_))) else {
            return Ok(None);
        };
        let registered = site.contracts().service(owner.service_id(first)).await?;
        let port = registered.and_then(|record| record.endpoint.strip_prefix(LOOPBACK)?.parse().ok());
        let (listener, port) = listen(port).await.map_err(trias_agent::Error::Serve)?;

        let (agent, serving) = (owner.agent_id(), sidecar.serve(listener, self.stop.clone()));
        self.tasks.spawn(async move {
            if let Err(error) = serving.await {
                tracing::error!(%agent, %error, "a sidecar stopped");
            }
        });
        Ok(Some(format!("{LOOPBACK}{port}")))
    }

    pub(super) async fn shutdown(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

impl Drop for Sidecars {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

/// The registered port if it is free, which saves a transaction, and else any.
async fn listen(registered: Option<u16>) -> std::io::Result<(TcpListener, u16)> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let listener = match bind(registered.unwrap_or(0)).await {
        Ok(listener) => listener,
        Err(_) => bind(0).await?,
    };
    let port = listener.local_addr()?.port();
    Ok((listener, port))
}
