//! A sidecar with a funded plan, and a node to call it.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering::SeqCst},
    },
    time::{Duration, Instant, SystemTime},
};

use alloy_primitives::{Address, B256};
use futures::future::BoxFuture;
use serde::Serialize;
use serde_json::json;
use tempfile::TempDir;
use tokio::{net::TcpListener, sync::Semaphore, task::JoinHandle};
use tokio_util::sync::CancellationToken;
use trias_agent::{
    Backend, Error, Registry, RegistryError, Service, Sidecar, SidecarConfig,
    backend::{Call, Failure},
};
use trias_protocol::{
    AgentId, Anchor, Checkpoint, Domain, Json, Key, MissionId, Offer, PlanTree, ServiceId, SignedResult,
    TaskTerms, Tier,
    wire::{self, Dispatch, Refusal, Reply},
};

pub(crate) const DOMAIN: Domain = Domain { chain_id: 31337, collaboration: Address::repeat_byte(0xcc) };
pub(crate) const MISSION: MissionId = MissionId(B256::repeat_byte(0x11));
pub(crate) const AGENT: AgentId = AgentId(B256::repeat_byte(0xaa));
pub(crate) const SERVICE: ServiceId = ServiceId(B256::repeat_byte(0x55));
pub(crate) const CODE_HASH: B256 = B256::repeat_byte(0xc0);
/// The plan's other tasks are this agent's.
pub(crate) const FOREIGN_TASK: u32 = 64;

pub(crate) fn key(last_byte: u8) -> Key {
    Key::from_secret(B256::with_last_byte(last_byte)).unwrap()
}

pub(crate) fn operator() -> Key {
    key(1)
}

pub(crate) fn agent_key() -> Key {
    key(2)
}

pub(crate) fn json(text: &str) -> Json {
    Json::parse(text.as_bytes()).unwrap()
}

pub(crate) fn task(index: u32, price: u128) -> TaskTerms {
    let agent = if index == FOREIGN_TASK { AgentId(B256::repeat_byte(0xbb)) } else { AGENT };
    TaskTerms {
        index,
        tier: Tier::Attested,
        offers: vec![Offer { agent, service: SERVICE, version: 1, price }],
        predecessors: vec![],
        calls: vec![],
        spec: B256::repeat_byte(0x5e),
    }
}

pub(crate) fn plan(price: u128) -> PlanTree {
    PlanTree::new((0..=FOREIGN_TASK).map(|index| task(index, price)).collect()).unwrap()
}

pub(crate) fn in_ms(ms: u64) -> u64 {
    u64::try_from(SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis()).unwrap() + ms
}

pub(crate) fn order(task: u32, attempt: u32) -> Dispatch {
    Dispatch {
        mission: MISSION,
        proof: plan(5).proof(task).unwrap(),
        service: SERVICE,
        attempt,
        repeatable: false,
        intent: "Add up".into(),
        input: json(r#"{"n":1}"#),
        deadline_ms: in_ms(120_000),
    }
}

pub(crate) fn checkpoint(task: u32, attester: &Key) -> Checkpoint {
    let delivery = order(task, 1).delivery(&json("1"));
    let signatures = vec![(0, agent_key().sign(&delivery.digest(&DOMAIN)))];
    let result = SignedResult { task, output: delivery.output, signatures, review: None };
    Checkpoint::sign(&DOMAIN, MISSION, &plan(5), Anchor::default(), vec![result], attester).unwrap()
}

pub(crate) async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !holds().await {
        assert!(start.elapsed() < Duration::from_mins(1), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// Waits until a process is gone.
pub(crate) async fn ends(pid: &str) {
    until("the process ends", async || {
        let ps = tokio::process::Command::new("ps").args(["-o", "stat=", "-p", pid]).output().await;
        matches!(ps.unwrap().stdout.trim_ascii().first(), None | Some(b'Z'))
    })
    .await;
}

#[track_caller]
pub(crate) fn output(reply: Result<Reply, Refusal>) -> String {
    match reply {
        Ok(Reply::Delivered { output, .. }) => output.as_str().to_owned(),
        other => panic!("not delivered: {other:?}"),
    }
}

#[track_caller]
pub(crate) fn failure(reply: Result<Reply, Refusal>) -> (String, bool) {
    match reply {
        Ok(Reply::Failed { reason, retryable }) => (reason, retryable),
        other => panic!("not failed: {other:?}"),
    }
}

#[derive(Default)]
pub(crate) struct Chain {
    pub(crate) revoked: AtomicBool,
    pub(crate) closed: AtomicBool,
    pub(crate) down: AtomicBool,
    pub(crate) root: Option<B256>,
    pub(crate) over: bool,
    pub(crate) asked_if_over: AtomicBool,
}

impl Chain {
    fn answer<T: Send + 'static>(&self, value: T) -> BoxFuture<'_, Result<T, RegistryError>> {
        Box::pin(async { if self.down.load(SeqCst) { Err("rpc?key=secret".into()) } else { Ok(value) } })
    }
}

impl Registry for Chain {
    fn is_operator(&self, account: Address) -> BoxFuture<'_, Result<bool, RegistryError>> {
        self.answer(account == operator().address() && !self.revoked.load(SeqCst))
    }

    fn plan_root(&self, mission: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>> {
        let is_open = mission == MISSION && !self.closed.load(SeqCst);
        self.answer(is_open.then(|| self.root.unwrap_or_else(|| plan(5).root())))
    }

    fn is_over(&self, _: MissionId) -> BoxFuture<'_, Result<bool, RegistryError>> {
        self.asked_if_over.store(true, SeqCst);
        self.answer(self.over)
    }
}

/// An agent that answers with the number of the call, so that a second run cannot pass for the first.
#[derive(Clone)]
pub(crate) struct Counter {
    calls: Arc<AtomicU32>,
    permits: Arc<Semaphore>,
}

impl Counter {
    pub(crate) fn new() -> Self {
        let counter = Self::held();
        counter.release();
        counter
    }

    /// One whose calls hang until [`Self::release`].
    pub(crate) fn held() -> Self {
        Self { calls: Arc::default(), permits: Arc::new(Semaphore::new(0)) }
    }

    pub(crate) fn release(&self) {
        self.permits.close();
    }

    pub(crate) fn calls(&self) -> u32 {
        self.calls.load(SeqCst)
    }

    pub(crate) async fn called(&self, times: u32) {
        until("the agent is called", async || self.calls() >= times).await;
    }
}

impl Backend for Counter {
    fn call(&self, _: Call) -> BoxFuture<'_, Result<Json, Failure>> {
        Box::pin(async {
            let number = self.calls.fetch_add(1, SeqCst) + 1;
            let _ = self.permits.acquire().await;
            Ok(Json::new(&json!(number)).unwrap())
        })
    }
}

pub(crate) fn config(dir: &Path, backend: impl Backend) -> SidecarConfig {
    let services = vec![Service { id: SERVICE, code_hash: CODE_HASH, backend: Arc::new(backend) }];
    SidecarConfig { domain: DOMAIN, agent: AGENT, key: agent_key(), data_dir: dir.to_owned(), services }
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) url: String,
    http: reqwest::Client,
}

impl Node {
    pub(crate) fn new(url: String) -> Self {
        Self { url, http: reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap() }
    }

    pub(crate) async fn send(&self, path: &str, body: impl Into<reqwest::Body>) -> Result<String, Refusal> {
        let response = self.http.post(format!("{}{path}", self.url)).body(body).send().await.unwrap();
        let (status, body) = (response.status(), response.text().await.unwrap());
        if status.is_success() {
            return Ok(body);
        }
        let refusal: Refusal = serde_json::from_str(&body).unwrap();
        assert_eq!(refusal.code.status(), status.as_u16());
        Err(refusal)
    }

    pub(crate) async fn post(&self, path: &str, message: &impl Serialize) -> Result<String, Refusal> {
        self.send(path, serde_json::to_vec(message).unwrap()).await
    }

    pub(crate) async fn call(&self, order: Dispatch) -> Result<Reply, Refusal> {
        let body = self.post(wire::DISPATCH_PATH, &order.sign(&DOMAIN, &operator())).await?;
        Ok(serde_json::from_str(&body).unwrap())
    }

    pub(crate) fn spawn(&self, order: Dispatch) -> JoinHandle<Result<Reply, Refusal>> {
        let node = self.clone();
        tokio::spawn(async move { node.call(order).await })
    }

    pub(crate) async fn cancel(&self, order: &Dispatch) {
        self.post(wire::CANCEL_PATH, &order.cancel().sign(&DOMAIN, &operator())).await.unwrap();
    }
}

pub(crate) struct Rig {
    pub(crate) node: Node,
    pub(crate) chain: Arc<Chain>,
    pub(crate) dir: TempDir,
    pub(crate) server: JoinHandle<Result<(), Error>>,
    shutdown: CancellationToken,
}

impl Rig {
    pub(crate) async fn new(backend: impl Backend) -> Self {
        Self::start(TempDir::new().unwrap(), backend, Chain::default()).await
    }

    pub(crate) async fn start(dir: TempDir, backend: impl Backend, chain: Chain) -> Self {
        let chain = Arc::new(chain);
        let sidecar = Sidecar::open(config(dir.path(), backend), chain.clone()).await.unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let node = Node::new(format!("http://{}", listener.local_addr().unwrap()));
        let shutdown = CancellationToken::new();
        let server = tokio::spawn(sidecar.serve(listener, shutdown.clone()));
        Self { node, chain, dir, server, shutdown }
    }

    pub(crate) async fn stop(self) -> TempDir {
        self.shutdown.cancel();
        self.server.await.unwrap().unwrap();
        self.dir
    }
}

/// This test binary, set to run only `test`.
pub(crate) fn rerun(test: &str) -> tokio::process::Command {
    let mut command = tokio::process::Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", test]).stdout(std::process::Stdio::null()).kill_on_drop(true);
    command
}
