//! The fabric's handle, and the parts that all its missions share.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use alloy_primitives::Signature;
use parking_lot::Mutex;
use tokio::{
    sync::{Semaphore, broadcast},
    time::{sleep, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use trias_chain::Contracts;
use trias_protocol::{
    Approval, Awaiting, Json, Key, MAX_BATCH, Mission, MissionId, Review, Scope, ServiceId, wire,
};
use trias_store::{Kind, MissionFilter, Signal, Store};

use crate::{
    Divergence, Edition, FabricError, Freeze, InstitutionFile, Notice, Origin, Report, Result, Settings,
    Summary,
    admission::{Admissions, Recheck},
    admit,
    authority::Archive,
    bells::Bells,
    chain::{Exposure, Lane, Registry, View, Watch},
    dispatch::Client,
    error::to_json,
    freeze::{Mirror, relay},
    guardian::Guardian,
    inbox::{self, Word},
    log::Log,
    notice::Notices,
    peers,
    run::{Inquiries, Runners},
};

const PAGE: u32 = 256;
/// How long a stopping node gives its freezes, claims and cancellations to go out.
const LAST_WORDS: Duration = Duration::from_secs(5);

/// Runs missions. Clones share it, and it works in the background until [`Self::shutdown`].
#[derive(Clone, Debug)]
pub struct Fabric(pub(crate) Arc<Core>);

#[derive(Debug)]
pub(crate) struct Core {
    pub(crate) settings: Settings,
    pub(crate) key: Key,
    pub(crate) store: Store,
    pub(crate) contracts: Contracts,
    pub(crate) sender: Lane,
    pub(crate) watch: Watch,
    pub(crate) registry: Registry,
    pub(crate) exposure: Exposure,
    pub(crate) mirror: Mirror,
    pub(crate) archive: Archive,
    pub(crate) guardian: Guardian,
    pub(crate) client: Client,
    pub(crate) runners: Runners,
    pub(crate) inquiries: Inquiries,
    pub(crate) bells: Bells,
    pub(crate) notices: Notices,
    pub(crate) admissions: Admissions,
    pub(crate) admitting: tokio::sync::Mutex<()>,
    /// Whether it runs missions that nobody asked it for.
    pub(crate) claims: AtomicBool,
    /// No new attempt starts.
    pub(crate) draining: CancellationToken,
    /// Nothing runs.
    pub(crate) stopped: CancellationToken,
    /// Messages to sidecars that no task waits for.
    pub(crate) errands: TaskTracker,
    institution: InstitutionFile,
    slots: Mutex<HashMap<ServiceId, Arc<Semaphore>>>,
    background: TaskTracker,
}

impl Fabric {
    /// Starts to follow the chain, which need not be in reach. `key` must hold the node's roles there, and
    /// only nodes on the same store may send from it. No mission runs until [`Self::run`] or [`Self::resume`].
    pub async fn start(
        store: Store,
        contracts: Contracts,
        key: Key,
        institution: InstitutionFile,
        settings: Settings,
    ) -> Result<Self> {
        if !(1..=MAX_BATCH).contains(&settings.batch) || !(1..=4096).contains(&settings.calls_per_service) {
            let limits = format!("`batch` must be 1 to {MAX_BATCH}, and `calls_per_service` 1 to 4096");
            return Err(FabricError::Invalid(limits));
        }
        let (bells, notices) = (Bells::default(), Notices::new());
        let (watch, mirror) =
            Watch::load(contracts.clone(), store.clone(), bells.clone(), notices.clone(), settings.clone())
                .await?;
        let sender =
            Lane::open(contracts.rpc().clone(), key.clone(), store.clone(), settings.sender.clone()).await?;
        let core = Arc::new(Core {
            registry: Registry::new(contracts.clone()),
            archive: Archive::new(store.clone()),
            client: Client::new(settings.egress.clone()),
            exposure: Exposure::default(),
            guardian: Guardian::default(),
            inquiries: Inquiries::default(),
            runners: Runners::default(),
            admissions: Admissions::default(),
            admitting: tokio::sync::Mutex::default(),
            claims: AtomicBool::new(false),
            draining: CancellationToken::new(),
            stopped: CancellationToken::new(),
            errands: TaskTracker::new(),
            slots: Mutex::default(),
            background: TaskTracker::new(),
            settings,
            key,
            store,
            contracts,
            sender,
            watch,
            mirror,
            bells,
            notices,
            institution,
        });
        let shared = core.clone();
        core.spawn(async move { _ = tokio::join!(follow(&shared), relay(&shared), peers::keep_up(&shared)) });
        Ok(Self(core))
    }

    /// Takes a signed plan and pre-checks all its tasks. The report says `Unfunded` if the sponsor should now
    /// fund it, and `Refused` if not. `fingerprint` comes back in its [`Summary`]. A repeat changes nothing.
    pub async fn admit(&self, mission: Mission, approval: Approval, fingerprint: &str) -> Result<Report> {
        let id = mission.id();
        admit::admit(&self.0, mission, approval, fingerprint).await?;
        self.report(id).await
    }

    /// Runs a mission until it is closed, or until it can only wait for a person. It goes on in the
    /// background after that, and if this future is dropped. A closed mission is only reconciled.
    pub async fn run(&self, id: MissionId) -> Result<Report> {
        Runners::ask(&self.0, id).await.unwrap_or(Err(FabricError::Stopping))
    }

    /// From now on, runs in the background every open mission that no other node on the store runs.
    pub async fn resume(&self) -> Result<()> {
        self.0.claims.store(true, Ordering::Relaxed);
        peers::claim(&self.0).await
    }

    /// Where a mission stands, by its log.
    pub async fn report(&self, id: MissionId) -> Result<Report> {
        let log = self.0.log(id).await?;
        Ok(log.read(|state| Report::new(&log.mission, &state.progress)))
    }

    /// A task's verified output, or the one that waits for its reviewer.
    pub async fn output(&self, id: MissionId, task: u32) -> Result<Option<Json>> {
        self.read(id).await?.output(task).await
    }

    /// A mission's plan and its approval, which is what the sponsor funds.
    pub async fn signed_plan(&self, id: MissionId) -> Result<(Arc<Mission>, Approval)> {
        let log = self.0.log(id).await?;
        Ok((log.mission.clone(), log.approval.clone()))
    }

    /// Up to `limit` missions with a number below `before`, newest first.
    pub async fn missions(
        &self,
        filter: MissionFilter<'_>,
        before: Option<u64>,
        limit: u32,
    ) -> Result<Vec<Summary>> {
        self.0.store.missions(filter, before, limit).await?.into_iter().map(Summary::from_row).collect()
    }

    /// Hands in a reviewer's signature of [`Review::digest`] or of [`Review::rejection`].
    pub async fn review(&self, id: MissionId, task: u32, signature: Signature) -> Result<()> {
        let log = self.0.log(id).await?;
        let progress = inbox::waiting(&log, task, Awaiting::Review)?;
        let review =
            progress.first_delivered().map(|(_, it)| Review { mission: id, task, output: it.output });
        if review.and_then(|review| inbox::opinion(&log.mission, review, &signature)).is_none() {
            let fault =
                "that is not the reviewer's signature of this output; sign with the key that the plan names";
            return Err(FabricError::Invalid(fault.into()));
        }
        self.tell(id, Some(task), &Word::Review { signature }).await
    }

    /// Allows one more attempt at a task whose last call may or may not have had its effect.
    pub async fn retry(&self, id: MissionId, task: u32) -> Result<()> {
        let progress = inbox::waiting(&*self.0.log(id).await?, task, Awaiting::Decision)?;
        self.tell(id, Some(task), &Word::Retry { failures: inbox::failures(&progress) }).await
    }

    /// Stops a mission's unfinished tasks. What is verified is still paid.
    pub async fn cancel(&self, id: MissionId) -> Result<()> {
        if self.0.log(id).await?.read(|state| state.progress.ended) {
            return Ok(());
        }
        self.tell(id, None, &Word::Cancel).await
    }

    async fn tell(&self, id: MissionId, task: Option<u32>, word: &Word) -> Result<()> {
        inbox::put(&self.0.store, id, task, word).await?;
        self.0.bells.ring(id);
        self.0.store.signal(&Signal::Mission(id.to_string())).await;
        Ok(())
    }

    /// Stops all work in `scope`. By the time this returns, nothing more is dispatched there, and that
    /// survives a restart. It reaches the chain afterwards, and only a ruling there lifts it.
    pub async fn freeze(&self, scope: Scope, reason: &str) -> Result<Freeze> {
        if reason.trim().is_empty() || reason.len() > wire::MAX_REASON_BYTES {
            let limit = wire::MAX_REASON_BYTES;
            return Err(FabricError::Invalid(format!("a freeze needs a reason, of at most {limit} bytes")));
        }
        self.0.mirror.freeze(scope, Origin::Operator, reason).await
    }

    /// The freezes that hold, here or on chain, oldest first.
    pub fn freezes(&self) -> Vec<Freeze> {
        self.0.mirror.list(|freeze| freeze.active)
    }

    /// What happens from now on.
    pub fn notices(&self) -> broadcast::Receiver<Notice> {
        self.0.notices.subscribe()
    }

    /// Starts no more attempts, gives those in flight `grace` to finish and be settled, and stops. Whatever
    /// is cut short resumes at the next start. The store is left open.
    pub async fn shutdown(&self, grace: Duration) {
        let core = &self.0;
        core.draining.cancel();
        let _ = timeout(grace, core.runners.idle()).await;
        core.errands.close();
        let _ = timeout(LAST_WORDS, async { tokio::join!(core.errands.wait(), core.relayed()) }).await;
        core.stopped.cancel();
        core.background.close();
        core.background.wait().await;
        core.runners.dismiss();
    }
}

impl Core {
    pub(crate) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.background.spawn(self.stopped.clone().run_until_cancelled_owned(work));
    }

    /// The node's institution, provided that it is the one on chain.
    pub(crate) fn edition(&self, view: &View) -> Result<Arc<Edition>> {
        let edition = self.institution.current()?;
        if view.institution != Some(edition.digest()) {
            return Err(FabricError::InstitutionDiffers { node: edition.digest(), chain: view.institution });
        }
        Ok(edition)
    }

    /// A service's limit on calls in flight. Its queue is first come, first served, over all missions.
    pub(crate) fn slots(&self, service: ServiceId) -> Arc<Semaphore> {
        let new = || Arc::new(Semaphore::new(self.settings.calls_per_service));
        self.slots.lock().entry(service).or_insert_with(new).clone()
    }

    /// The log of a mission, to read: its runner's if it has one.
    pub(crate) async fn log(&self, id: MissionId) -> Result<Arc<Log>> {
        match self.runners.log(id) {
            Some(log) => Ok(log),
            None => self.load(id, Recheck::HashOnly).await.map(Arc::new),
        }
    }

    pub(crate) async fn load(&self, id: MissionId, recheck: Recheck) -> Result<Log> {
        let row = self.store.mission(&id.to_string()).await?.ok_or(FabricError::UnknownMission(id))?;
        let log = Log::load(self, &row, recheck).await;
        if let Err(FabricError::Diverged(divergence)) = &log {
            self.contain(divergence).await?;
        }
        log
    }

    /// Freezes a mission that contradicts the chain, and keeps both versions.
    pub(crate) async fn contain(&self, divergence: &Divergence) -> Result<()> {
        let (key, body) = (divergence.mission.to_string(), to_json(divergence));
        let scope = Scope::Mission(divergence.mission);
        self.mirror.freeze(scope, Origin::Reconciler, "its log contradicts the chain").await?;
        if self.store.get(Kind::Divergence, &key).await?.is_none_or(|known| known != body) {
            self.store.put(Kind::Divergence, &key, &body).await?;
            tracing::error!("{divergence}");
            self.notices.send(Notice::Diverged(divergence.clone()));
        }
        Ok(())
    }

    /// Runs the missions that had ended, and that a reorg has opened again.
    async fn resume_ended(self: &Arc<Self>) -> Result<()> {
        let mut before = None;
        loop {
            let page = self.store.missions(MissionFilter::Open, before, PAGE).await?;
            let Some(last) = page.last() else { return Ok(()) };
            before = Some(last.number);
            for summary in page.into_iter().map(Summary::from_row) {
                let Summary { id, status, .. } = summary?;
                if status.is_final() {
                    Runners::start(self, id);
                }
            }
        }
    }

    /// Waits until every freeze is on chain.
    async fn relayed(&self) {
        let mut changes = self.mirror.changes();
        while !self.mirror.list(|freeze| freeze.opened.is_none()).is_empty()
            && changes.changed().await.is_ok()
        {}
    }
}

/// Keeps the view of the chain fresh, and notices what no event announces.
async fn follow(core: &Arc<Core>) {
    let (mut reorgs, mut digest, mut failing) = (0, None, false);
    loop {
        let edition = core.institution.current().ok().map(|edition| edition.digest());
        if std::mem::replace(&mut digest, edition) != edition {
            core.bells.ring_all();
        }
        let polled = async {
            let view = core.watch.catch_up().await?;
            if view.reorgs != reorgs {
                // The reorg may have opened missions again that had ended.
                core.resume_ended().await?;
                reorgs = view.reorgs;
            }
            Result::Ok(())
        };
        let polled = polled.await;
        if let (Err(error), false) = (&polled, failing) {
            core.notices.trouble(None, format!("cannot follow the chain: {error}"));
        }
        failing = polled.is_err();
        sleep(core.settings.poll_every).await;
    }
}
