//! The sidecars of the project's own agents, in this process and on loopback.

use std::{collections::HashMap, env, net::Ipv4Addr, path::PathBuf, sync::Arc};

use tokio::{net::TcpListener, sync::Mutex};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use trias_agent::{
    Backend, Sidecar, SidecarConfig,
    backend::{Command, Http},
};
use trias_protocol::AgentId;

use crate::{
    NodeError, Project, Result, Site,
    files::or_here,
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
        let mut services = Vec::new();
        for service in listed {
            if let Some((backend, code_hash)) = backend(site.project(), service)?.zip(service.code_hash()) {
                services.push(trias_agent::Service { id: owner.service_id(service), code_hash, backend });
            }
        }
        let (Some(first), Some(key)) = (services.first(), site.keyring().key(&owner.agent)) else {
            return Ok(None);
        };
        let registered = site.contracts().service(first.id).await?;
        let port = registered.and_then(|record| record.endpoint.strip_prefix(LOOPBACK)?.parse().ok());
        let (listener, port) = listen(port).await.map_err(trias_agent::Error::Serve)?;

        let agent = owner.agent_id();
        let data_dir = site.project().data_dir().join(format!("agents/{agent}"));
        let config = SidecarConfig { domain: site.contracts().domain(), agent, key, data_dir, services };
        let serving = Sidecar::open(config, Arc::new(site.clone())).await?.serve(listener, self.stop.clone());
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

fn backend(project: &Project, service: &Service) -> Result<Option<Arc<dyn Backend>>> {
    Ok(match &service.runs {
        Runs::Command { program, args } => {
            // The example's agents are subcommands of this program, which need not be on PATH.
            let program = match program.as_str() {
                "trias" => env::current_exe().map_err(NodeError::file(program.as_ref()))?,
                other => PathBuf::from(other),
            };
            Some(Arc::new(Command::new(program, args).current_dir(or_here(project.dir()))))
        }
        Runs::Http(url) => {
            let http = Http::new(url.clone());
            Some(Arc::new(http.map_err(|error| project.source().error_at(&service.at, error.to_string()))?))
        }
        Runs::Remote(_) => None,
    })
}
