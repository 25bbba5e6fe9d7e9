//! What the routes and the daemon's background work share.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    sync::MutexGuard,
    time::{Instant, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use trias_chain::Network;
use trias_fabric::Fabric;
use trias_input::{Decimal, Diagnostic};
use trias_protocol::{Entry, MissionId};
use trias_store::{MissionRow, Store};

use super::{
    Answer,
    access::{self, Tokens},
    board::Board,
    directory::{Directory, Listing, TaskIds},
    drive::Drive,
    feed::Feed,
    metrics::Meters,
};
use crate::{
    Local, Node, Site,
    api::{Link, Problem, Repair, Role},
    project::DaemonSettings,
};

const SAVE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(crate) struct Desk {
    pub(crate) node: Node,
    /// The other parties, where this process plays them.
    pub(super) local: Option<Arc<Local>>,
    pub(crate) settings: DaemonSettings,
    pub(crate) tokens: Tokens,
    pub(crate) feed: Feed,
    pub(crate) meters: Meters,
    /// Where the API and the embedded chain are served, if they are.
    pub(crate) url: Option<String>,
    pub(super) rpc_url: Option<String>,
    pub(super) started: Instant,
    /// Newest first.
    pub(crate) repairs: Mutex<VecDeque<Repair>>,
    /// When the node's ether was last asked for, and the last answer.
    pub(super) gas: Mutex<(Option<Instant>, Option<Decimal>)>,
    pub(super) drives: Mutex<HashMap<MissionId, Drive>>,
    /// The unfinished missions whose money is to be collected at their end.
    pub(super) awaited: Mutex<HashSet<MissionId>>,
    /// Held while a plan is admitted, so that two with one fingerprint cannot both be.
    pub(crate) admitting: tokio::sync::Mutex<()>,
    /// Held while a ruling is counted and sent, so that none is sent twice.
    pub(super) relaying: tokio::sync::Mutex<()>,
    /// No new work is taken.
    pub(crate) stopping: CancellationToken,
    pub(super) tasks: TaskTracker,
    task_ids: TaskIds,
    board: tokio::sync::Mutex<Board>,
}

impl Desk {
    pub(crate) fn new(node: Node, local: Option<Arc<Local>>, tokens: Tokens) -> Result<Self, Diagnostic> {
        Ok(Self {
            settings: node.site().project().daemon_settings()?,
            node,
            local,
            tokens,
            feed: Feed::new(),
            meters: Meters::default(),
            url: None,
            rpc_url: None,
            started: Instant::now(),
            repairs: Mutex::default(),
            gas: Mutex::default(),
            drives: Mutex::default(),
            awaited: Mutex::default(),
            admitting: tokio::sync::Mutex::default(),
            relaying: tokio::sync::Mutex::default(),
            task_ids: TaskIds::default(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            board: tokio::sync::Mutex::default(),
        })
    }

    pub(crate) fn site(&self) -> &Site {
        self.node.site()
    }

    pub(crate) fn fabric(&self) -> &Fabric {
        self.node.fabric()
    }

    pub(crate) fn store(&self) -> &Store {
        self.node.store()
    }

    pub(crate) fn network(&self) -> Network {
        Network::from_chain_id(self.site().contracts().deployment().chain_id)
    }

    /// Runs `work` in the background until the daemon stops.
    pub(super) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(work));
    }

    /// Ends the background work, lets the fabric drain for `grace`, and closes the store.
    pub(crate) async fn shutdown(&self, grace: Duration) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.save_board().await;
        match &self.local {
            Some(local) => local.shutdown(grace).await,
            None => self.node.shutdown(grace).await,
        }
    }

    /// The board, as of now.
    pub(crate) async fn board(&self) -> Answer<MutexGuard<'_, Board>> {
        let mut board = self.board.lock().await;
        board.refresh(&self.node, &self.feed).await?;
        Ok(board)
    }

    /// A failure costs only time at the next start.
    pub(super) async fn save_board(&self) {
        let save = async { self.board.lock().await.save(self.store()).await };
        if !matches!(timeout(SAVE_TIMEOUT, save).await, Ok(Ok(()))) {
            tracing::debug!("the last day's figures were not saved");
        }
    }

    /// With an unreadable institution it knows no agent by name, and ids still work.
    pub(crate) fn directory(&self) -> Directory<'_> {
        let services = self.services().unwrap_or_default();
        let (store, fabric, task_ids) = (self.store(), self.fabric(), &self.task_ids);
        Directory { store, fabric, network: self.network(), services, task_ids }
    }

    /// The project's services, grouped by agent.
    pub(crate) fn services(&self) -> Answer<Vec<Listing>> {
        let site = self.site();
        Ok(Listing::all(site.project(), site.keyring(), site.institution())?)
    }

    /// Up to `limit` entries of a mission's log, from position `from`.
    pub(crate) async fn entries(&self, row: &MissionRow, from: u64, limit: u32) -> Answer<Vec<Entry>> {
        let rows = self.store().entries(row.number, from, limit).await?;
        let read = |row: &trias_store::EntryRow| {
            Entry::parse(&row.body).map_err(|error| {
                Problem::conflict(format!(
                    "log entry {} is unreadable ({error}); run `trias reconcile`",
                    row.seq
                ))
            })
        };
        rows.iter().map(read).collect()
    }

    pub(crate) async fn link(&self, role: Role) -> Answer<Link> {
        let base = self.settings.public_url.as_ref().map(|url| url.origin().ascii_serialization());
        let base = (base.or_else(|| self.url.clone())).ok_or_else(|| {
            Problem::conflict("no node is running to serve the console; start `trias node`")
        })?;
        let (code, expires_ms) = access::invite(self.store(), role).await?;
        Ok(Link { url: format!("{base}/#code={code}"), expires_ms })
    }
}
