//! The daemon: a node that stays up, serves its API and console, and tells people what needs them.

pub(crate) mod access;
mod alerts;
pub(crate) mod board;
mod desk;
pub(crate) mod directory;
mod drive;
pub(crate) mod feed;
mod metrics;
mod monitor;
mod overview;
pub(crate) mod presence;
mod restore;
mod rpc;
mod rulings;

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
    time::{Duration, SystemTime},
};

use axum::Router;
use serde::Serialize;
use tokio::{net::TcpListener, sync::watch, time::timeout};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use trias_chain::Network;
use trias_input::Diagnostic;

pub(crate) use self::desk::Desk;
use self::{access::Tokens, presence::Presence};
use crate::{
    Local, Node, NodeError, Observer, Project, Result,
    api::{Link, Problem, Role},
    http::client_for,
    routes,
};

pub(crate) type Answer<T> = std::result::Result<T, Problem>;

/// How long requests under way get once the node has stopped.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

/// How a [`Daemon`] is started. What is set here goes over `trias.toml`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DaemonOptions {
    /// Where the API and the console are served.
    pub listen: Option<SocketAddr>,
    /// Run only the node, even where development keys could play the other parties.
    pub node_only: bool,
    /// Serve only for as long as the caller runs a mission itself, so that it can be watched and frozen.
    /// No other mission is taken up.
    pub passing: bool,
}

/// A running node, with its API.
#[derive(Debug)]
pub struct Daemon {
    desk: Arc<Desk>,
    presence: Presence,
    closed: CancellationToken,
    servers: TaskTracker,
}

impl Daemon {
    /// Starts the node, resumes its missions and begins to serve. On a local chain with development keys it
    /// also plays the other parties, of whose steps `observer` hears.
    pub async fn start(project: Project, options: DaemonOptions, observer: Observer) -> Result<Self> {
        let presence = Presence::claim(&project).await?;
        let (settings, tokens) = (project.daemon_settings()?, Tokens::load(&project.data_dir())?);
        let webhook = if options.passing { None } else { project.webhook()? };
        let address = options.listen.unwrap_or(settings.listen);
        let (listener, bound) = bind(address, "choose another address with --listen").await?;

        let (node, local) = if options.passing || !options.node_only && project.is_played().await? {
            let local = Arc::new(Local::start(project, observer).await?);
            // Otherwise its first alert could be about a chain that it has just brought in line.
            local.node().fabric().read_chain().await.ok();
            (local.node().clone(), Some(local))
        } else {
            let node = Node::open(project).await?;
            if node.site().keyring().dev_seed().is_some() {
                crate::site::give_gas(node.site().contracts().rpc(), node.fabric().health().account).await?;
            }
            (node, None)
        };
        let mut desk = Desk::new(node, local, tokens)?;
        desk.url = Some(url(bound));
        let (closed, servers) = (CancellationToken::new(), TaskTracker::new());
        let serve = |listener, router: Router| {
            let serving =
                axum::serve(listener, router).with_graceful_shutdown(closed.clone().cancelled_owned());
            servers.spawn(serving.into_future());
        };
        if let Some(chain) = desk.site().embedded().cloned() {
            let port = if address.port() == 0 { 0 } else { address.port().wrapping_add(1) };
            let mend = "the embedded chain takes the port after the node's; choose another with --listen";
            let (listener, bound) = bind((Ipv4Addr::LOCALHOST, port).into(), mend).await?;
            serve(listener, rpc::router(chain));
            desk.rpc_url = Some(url(bound));
        }
        let desk = Arc::new(desk);
        serve(listener, routes::router(&desk, bound.ip().is_loopback()));

        let (attention, changes) = watch::channel(None);
        if let Some(webhook) = webhook {
            let http = client_for(&webhook.url).build();
            let http =
                http.map_err(|error| Problem::unavailable(format!("cannot send webhooks: {error}")))?;
            desk.spawn(alerts::alert(desk.clone(), webhook, http, changes));
        }
        if !options.passing {
            desk.spawn(monitor::monitor(desk.clone(), desk.fabric().notices(), attention));
            desk.spawn(rulings::relay_rulings(desk.clone()));
            desk.resume().await?;
        }
        presence.announce(url(bound), desk.rpc_url.clone(), options.passing)?;
        tracing::info!(%bound, plays_all_parties = desk.local.is_some(), "serving");
        Ok(Self { desk, presence, closed, servers })
    }

    /// Where the API and the console are.
    pub fn url(&self) -> &str {
        self.desk.url.as_deref().unwrap_or_default()
    }

    /// Where the embedded chain's JSON-RPC is.
    pub fn rpc_url(&self) -> Option<&str> {
        self.desk.rpc_url.as_deref()
    }

    /// The other parties, if it plays them.
    pub fn local(&self) -> Option<&Local> {
        self.desk.local.as_deref()
    }

    /// A link that opens the console, signed in.
    pub async fn link(&self, role: Role) -> Result<Link> {
        Ok(self.desk.link(role).await?)
    }

    /// Takes no more work, lets calls in flight end and be settled, and stops. It answers until then, so
    /// that a freeze is still taken. Without `grace`, they get the project's `drain`.
    pub async fn shutdown(self, grace: Option<Duration>) {
        self.desk.shutdown(grace.unwrap_or(self.desk.settings.drain)).await;
        self.presence.withdraw();
        self.closed.cancel();
        self.servers.close();
        let _ = timeout(LAST_ANSWERS, self.servers.wait()).await;
    }
}

impl Project {
    /// Whether this is a local chain on which development keys act, or will once they are made.
    pub(crate) async fn is_played(&self) -> Result<bool> {
        let local = Network::LOCAL.chain_id;
        if !self.has_embedded_chain() && self.connect()?.0.chain_id().await? != local {
            return Ok(false);
        }
        let deployed = crate::site::deployment::read(self).is_ok();
        Ok(!deployed || crate::Keyring::open(self, local)?.dev_seed().is_some())
    }
}

async fn bind(address: SocketAddr, mend: &str) -> Result<(TcpListener, SocketAddr)> {
    let bound = async {
        let listener = TcpListener::bind(address).await?;
        listener.local_addr().map(|bound| (listener, bound))
    };
    bound.await.map_err(|error| {
        NodeError::Input(Diagnostic::new(format!("cannot listen on {address}: {error}")).with_help(mend))
    })
}

/// How this machine reaches a listener.
fn url(mut address: SocketAddr) -> String {
    match address.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(ip) if ip.is_unspecified() => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    format!("http://{address}")
}

pub(crate) fn now_ms() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis().try_into().unwrap_or(i64::MAX)
}

pub(crate) fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}

/// A keyword as JSON spells it.
pub(crate) fn keyword(value: impl Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or_default().to_owned()
}
