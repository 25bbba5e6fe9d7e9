//! Setting a sidecar up, serving, and stopping.

use std::{fmt, path::PathBuf, pin::pin, sync::Arc, time::Duration};

use alloy_primitives::B256;
use axum::Router;
use tokio::{net::TcpListener, time::timeout};
use tokio_util::sync::CancellationToken;
use trias_protocol::{AgentId, Domain, Key, ServiceId};

use crate::{
    Backend, Error, Registry,
    attempts::Attempts,
    gate::Gate,
    journal::{Journal, Writer},
    routes::router,
    server,
};

/// How long calls may go on once the sidecar is told to stop.
const DRAIN: Duration = Duration::from_secs(3);
/// How long the last replies then have to leave.
const FLUSH: Duration = Duration::from_secs(1);
const PRUNE_EVERY: Duration = Duration::from_hours(1);

/// One service of the agent.
#[derive(Clone)]
pub struct Service {
    /// Its id in the Service contract.
    pub id: ServiceId,
    /// What the agent claims to be running. It goes out with each result.
    pub code_hash: B256,
    /// What does the work.
    pub backend: Arc<dyn Backend>,
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service")
            .field("id", &self.id)
            .field("code_hash", &self.code_hash)
            .finish_non_exhaustive()
    }
}

/// Whom a sidecar speaks for.
#[derive(Clone, Debug)]
pub struct SidecarConfig {
    /// The deployment.
    pub domain: Domain,
    /// The agent.
    pub agent: AgentId,
    /// The agent's signing key.
    pub key: Key,
    /// Where attempts and claims are kept. It is made if missing, and serves one sidecar at a time.
    pub data_dir: PathBuf,
    /// The services that it runs.
    pub services: Vec<Service>,
}

/// The server that stands between nodes and one agent.
pub struct Sidecar {
    router: Router,
    attempts: Arc<Attempts>,
    writer: Writer,
    registry: Arc<dyn Registry>,
    data_dir: PathBuf,
}

impl Sidecar {
    /// Locks the data directory and opens its journal.
    pub async fn open(config: SidecarConfig, registry: Arc<dyn Registry>) -> Result<Self, Error> {
        let SidecarConfig { domain, agent, key, data_dir, services } = config;
        let gate = Gate::new(domain, agent, services, registry.clone())?;
        let (journal, writer) = Journal::open(&data_dir).await?;
        let attempts = Arc::new(Attempts::new(journal));
        Ok(Self { router: router(domain, key, gate, attempts.clone()), attempts, writer, registry, data_dir })
    }

    /// Serves until `shutdown`, and returns once the data directory is free again.
    ///
    /// Calls in progress get three seconds to finish. The rest are cut off and their outcome is unknown,
    /// as it is when this future is dropped.
    pub async fn serve(self, listener: TcpListener, shutdown: CancellationToken) -> Result<(), Error> {
        let Self { router, attempts, writer, registry, data_dir } = self;
        let (shutdown, close) = (shutdown.child_token(), CancellationToken::new());
        let guards = [&shutdown, &attempts.halt, &close].map(|token| token.clone().drop_guard());
        let writer = tokio::spawn(writer.run(close));

        let mut server = pin!(server::serve(listener, router, server::Limits::DEFAULT, &shutdown));
        let prune = async {
            loop {
                if let Err(error) = attempts.journal().prune(&data_dir, &*registry).await {
                    tracing::warn!(%error, "cannot prune the journal");
                }
                tokio::time::sleep(PRUNE_EVERY).await;
            }
        };
        let stop = async {
            shutdown.run_until_cancelled(prune).await;
            attempts.tasks.close();
            if timeout(DRAIN, attempts.tasks.wait()).await.is_err() {
                attempts.halt.cancel();
                attempts.tasks.wait().await;
            }
        };
        let mut stop = pin!(stop);
        tokio::select! {
            () = &mut server => stop.await,
            () = &mut stop => timeout(FLUSH, server).await.unwrap_or_default(),
        }
        drop(guards);
        writer.await.map_err(|error| Error::Serve(error.into()))
    }
}

impl fmt::Debug for Sidecar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sidecar").finish_non_exhaustive()
    }
}
