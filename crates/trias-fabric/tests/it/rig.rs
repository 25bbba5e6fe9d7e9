//! A deployment with three agents, an institution, and a node that can be restarted.

use std::{
    fs,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy_primitives::{Address, B256, U256};
use futures::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::{net::TcpListener, sync::Semaphore};
use tokio_util::sync::{CancellationToken, DropGuard};
use trias_agent::{
    Registry, RegistryError, Service, Sidecar, SidecarConfig,
    backend::{Call, Failure},
};
use trias_chain::{
    Constitution, Contracts, Decision, EmbeddedChain, KeyConsent, MemoryJournal, Receipt, Release, Role, Rpc,
    RpcConfig, Ruling, Sender, SenderConfig, Tx, deploy,
};
use trias_fabric::{Fabric, InstitutionFile, Report, Settings};
use trias_input::{Decimal, Timestamp};
use trias_protocol::{
    AgentId, Approval, Candidate, Header, Json, Key, Limits, Link, Mission, MissionId, PLAN_VERSION, Party,
    Plan, Provider, Retry, ServiceId, Task, TaskState, Tier, Token,
};
use trias_store::Store;
use trias_testkit::{FaultyTransport, eventually};

const SEED: B256 = B256::repeat_byte(7);
pub(crate) const AGENTS: usize = 3;
/// Each task costs ten tokens, of which the treasury takes one percent.
pub(crate) const PAY: u128 = 9_900_000;

const INSTITUTION: &str = r#"
entities = [
    { id = "charter", kind = "charter", root = "constitutional" },
    { id = "treasury", kind = "organization" },
    { id = "proposer", kind = "person" },
    { id = "approver", kind = "person" },
    { id = "vendor0", kind = "organization" }, { id = "agent0", kind = "agent" },
    { id = "vendor1", kind = "organization" }, { id = "agent1", kind = "agent" },
    { id = "vendor2", kind = "organization" }, { id = "agent2", kind = "agent" },
]
mandates = [{ id = "spend", max_total_usd = 10000 }]
designations = [{ from = "charter", to = "approver", mandate = "spend" }]
relationships = [
    { from = "vendor0", kind = "operates", to = "agent0" },
    { from = "vendor1", kind = "operates", to = "agent1" },
    { from = "vendor2", kind = "operates", to = "agent2" },
    # more
]
"#;

pub(crate) fn key(name: &str) -> Key {
    Key::derive(SEED, name)
}

fn party(id: &str) -> Party {
    Party { id: id.into(), address: key(id).address() }
}

pub(crate) fn provider(agent: usize) -> Provider {
    let principal = party(&format!("vendor{agent}"));
    Provider {
        service: "work".into(),
        agent: format!("agent{agent}"),
        principal,
        version: 1,
        code_hash: B256::ZERO,
    }
}

/// A task for `agents`. Its input tells them how to behave: see [`Calls::answer`].
pub(crate) fn task(id: &str, agents: &[u32], after: &[u32], mut input: Value) -> Task {
    input["task"] = id.into();
    Task {
        id: id.into(),
        intent: "test".into(),
        operation: "work".into(),
        input: Json::new(&input).unwrap(),
        bindings: Vec::new(),
        after: after.to_vec(),
        tier: Tier::Attested,
        candidates: agents.iter().map(|&provider| Candidate { provider, price: 10.into() }).collect(),
        output_schema: None,
        output_hash: None,
        limits: Limits { timeout_ms: 60_000, max_output_bytes: 4096, review_ms: None },
        retry: Retry { attempts: 3, backoff_ms: 1, repeatable: true },
        transaction: None,
    }
}

pub(crate) fn states(report: &Report) -> Vec<TaskState> {
    report.tasks.iter().map(|task| task.state).collect()
}

/// The agents' own record of what they were asked, and the gate that blocked calls wait at.
pub(crate) struct Calls {
    log: Mutex<Vec<(usize, String)>>,
    runs: Mutex<Vec<Work>>,
    gate: Semaphore,
}

/// A call in full, with its output once there is one.
#[derive(Clone)]
pub(crate) struct Work {
    pub(crate) agent: usize,
    pub(crate) call: Call,
    pub(crate) output: Option<Json>,
}

impl Calls {
    async fn record(&self, agent: usize, call: Call) -> Result<Json, Failure> {
        let place = {
            let mut runs = self.runs.lock();
            runs.push(Work { agent, call: call.clone(), output: None });
            runs.len() - 1
        };
        if let Some(ms) = call.input.to_value()["ms"].as_u64() {
            tokio::time::sleep(Duration::from_millis(ms)).await;
        }
        self.answer(agent, call).await.inspect(|output| self.runs.lock()[place].output = Some(output.clone()))
    }

    pub(crate) fn runs(&self) -> Vec<Work> {
        self.runs.lock().clone()
    }

    /// `block` waits at the gate, `flaky` fails that many times, and `agent<N>` is one agent's own behaviour.
    async fn answer(&self, agent: usize, call: Call) -> Result<Json, Failure> {
        let input = call.input.to_value();
        let task = input["task"].as_str().unwrap();
        self.log.lock().push((agent, task.to_owned()));
        if input["block"] == true {
            let passed = call.stop.run_until_cancelled(self.gate.acquire()).await;
            drop(passed.ok_or(Failure::Uncertain("stopped".into()))?);
        }
        if input["flaky"].as_u64().is_some_and(|failures| self.of(task) as u64 <= failures) {
            return Err(Failure::Temporary("busy".into()));
        }
        let output = match input[format!("agent{agent}")].as_str() {
            Some("fail") => return Err(Failure::Permanent("cannot".into())),
            Some("flood") => json!("x".repeat(100_000)),
            Some(other) => json!(other),
            None => json!({ "did": task, "got": input["got"] }),
        };
        Ok(Json::new(&output).unwrap())
    }

    pub(crate) fn of(&self, task: &str) -> usize {
        self.log.lock().iter().filter(|(_, called)| called == task).count()
    }

    pub(crate) fn by(&self, agent: usize) -> usize {
        self.log.lock().iter().filter(|(called, _)| *called == agent).count()
    }

    pub(crate) async fn reach(&self, task: &str, count: usize) {
        eventually("the agent is called", async || self.of(task) >= count).await;
    }

    pub(crate) fn open_gate(&self) {
        self.gate.add_permits(1);
    }
}

struct ChainRegistry(Contracts);

impl Registry for ChainRegistry {
    fn is_operator(&self, account: Address) -> BoxFuture<'_, Result<bool, RegistryError>> {
        Box::pin(async move { Ok(self.0.has_role(Role::Operator, account).await?) })
    }

    fn plan_root(&self, mission: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>> {
        Box::pin(async move { Ok(self.0.mission(mission).await?.map(|record| record.plan_root)) })
    }
}

pub(crate) struct World {
    pub(crate) dir: TempDir,
    pub(crate) chain: EmbeddedChain,
    /// The chain as everybody but the node reaches it.
    pub(crate) contracts: Contracts,
    /// The node's way to the chain.
    pub(crate) link: FaultyTransport,
    pub(crate) calls: Arc<Calls>,
    pub(crate) settings: Settings,
    /// The address of each agent's sidecar, and what keeps it running.
    sidecars: Vec<(SocketAddr, Option<DropGuard>)>,
}

pub(crate) struct Node {
    pub(crate) fabric: Fabric,
    pub(crate) store: Store,
}

impl Node {
    /// Stops at once, as a crash would.
    pub(crate) async fn stop(self) {
        self.fabric.shutdown(Duration::ZERO).await;
        self.store.close().await;
    }
}

async fn sender(rpc: &Rpc, name: &str) -> Sender {
    rpc.set_balance(key(name).address(), U256::from(u64::MAX)).await.unwrap();
    Sender::start(rpc.clone(), key(name), Arc::new(MemoryJournal::default()), SenderConfig::default())
        .await
        .unwrap()
}

impl World {
    pub(crate) async fn new() -> Self {
        let chain = EmbeddedChain::in_memory();
        let rpc = Rpc::embedded(&chain);
        let constitution = Constitution { adjudicator_quorum: 1, ..Constitution::default() };
        let governor = sender(&rpc, "governor").await;
        let deployment = deploy(&rpc, &governor, &constitution, governor.address(), None).await.unwrap();
        let contracts = Contracts::new(rpc.clone(), deployment);
        let others = [(Role::Approver, "approver"), (Role::Adjudicator, "judge")];
        for (role, name) in Role::NODE.map(|role| (role, "node")).into_iter().chain(others) {
            governor.send(contracts.grant(role, key(name).address())).await.unwrap();
        }
        rpc.set_balance(key("node").address(), U256::from(u64::MAX)).await.unwrap();

        let mut settings = Settings::local();
        settings.poll_every = Duration::from_millis(50);
        let mut world = Self {
            dir: TempDir::new().unwrap(),
            link: FaultyTransport::new(chain.clone(), 0),
            calls: Arc::new(Calls { log: Mutex::default(), runs: Mutex::default(), gate: Semaphore::new(0) }),
            sidecars: Vec::new(),
            chain,
            contracts,
            settings,
        };
        world.write_institution("");
        world.apply_institution().await;
        for agent in 0..AGENTS {
            world.start_agent(agent).await;
        }
        world
    }

    async fn start_agent(&mut self, agent: usize) {
        let Provider { agent: name, principal, .. } = provider(agent);
        let id = AgentId::new(principal.address, &name);
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let consent = KeyConsent::sign(self.contracts.deployment(), id, 0, &key(&name));
        self.send(&principal.id, self.contracts.register_agent(&name, &consent)).await;
        self.send(&principal.id, self.contracts.register_service(id, "work", &endpoint, &Release::default()))
            .await;

        self.sidecars.push((listener.local_addr().unwrap(), None));
        self.serve(agent, listener).await;
    }

    pub(crate) async fn stop_sidecar(&mut self, agent: usize) {
        self.sidecars[agent].1 = None;
        let dir = self.dir.path().join(provider(agent).agent);
        eventually("the sidecar has stopped", async || !trias_agent::is_running(&dir)).await;
    }

    pub(crate) async fn restart_sidecar(&mut self, agent: usize) {
        self.serve(agent, TcpListener::bind(self.sidecars[agent].0).await.unwrap()).await;
    }

    async fn serve(&mut self, agent: usize, listener: TcpListener) {
        let (id, name, stop) = (provider(agent).agent_id(), provider(agent).agent, CancellationToken::new());
        self.sidecars[agent].1 = Some(stop.clone().drop_guard());
        let calls = self.calls.clone();
        let backend = Arc::new(move |call| {
            let calls = calls.clone();
            async move { calls.record(agent, call).await }
        });
        let config = SidecarConfig {
            domain: self.contracts.domain(),
            agent: id,
            key: key(&name),
            data_dir: self.dir.path().join(&name),
            services: vec![Service { id: ServiceId::new(id, "work"), code_hash: B256::ZERO, backend }],
        };
        let sidecar = Sidecar::open(config, Arc::new(ChainRegistry(self.contracts.clone()))).await.unwrap();
        tokio::spawn(sidecar.serve(listener, stop));
    }

    pub(crate) async fn send(&self, from: &str, tx: Tx) -> Receipt {
        sender(self.contracts.rpc(), from).await.send(tx).await.unwrap()
    }

    pub(crate) fn institution(&self) -> InstitutionFile {
        InstitutionFile::new(self.dir.path().join("institution.toml"), Some(SEED))
    }

    pub(crate) fn write_institution(&self, relationship: &str) {
        let draft = self.dir.path().join("draft");
        fs::write(&draft, INSTITUTION.replace("# more", relationship)).unwrap();
        fs::rename(draft, self.dir.path().join("institution.toml")).unwrap();
    }

    pub(crate) async fn apply_institution(&self) {
        let version = self.contracts.institution().await.unwrap().map_or(1, |known| known.version + 1);
        let digest = self.institution().current().unwrap().digest();
        self.send("governor", self.contracts.set_institution(digest, version)).await;
    }

    pub(crate) async fn node(&self) -> Node {
        self.node_on(Store::sqlite(&self.dir.path().join("trias.db")).await.unwrap()).await
    }

    pub(crate) async fn node_on(&self, store: Store) -> Node {
        self.try_node_on(store).await.unwrap()
    }

    pub(crate) async fn try_node_on(&self, store: Store) -> Result<Node, trias_fabric::FabricError> {
        let mut config = RpcConfig::default();
        config.backoff = Duration::from_millis(5);
        let rpc = Rpc::from_transport(self.link.clone()).with_config(config);
        let contracts = Contracts::new(rpc, *self.contracts.deployment());

        let fabric =
            Fabric::start(store.clone(), contracts, key("node"), self.institution(), self.settings.clone());
        Ok(Node { fabric: fabric.await?, store })
    }

    pub(crate) fn plan(tasks: Vec<Task>) -> Plan {
        let now = i64::try_from(SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()).unwrap();
        let root = Some("constitutional".into());
        let header = Header {
            name: "test".into(),
            intent: "test".into(),
            sponsor: party("treasury"),
            proposer: party("proposer"),
            approver: party("approver"),
            designation_chain: vec![Link {
                from: "charter".into(),
                to: "approver".into(),
                mandate: "spend".into(),
                root,
            }],
            disclosures: Vec::new(),
            recused: Vec::new(),
            token: Token { symbol: "DEV".into(), decimals: 6, usd: Decimal::from(1) },
            providers: (0..AGENTS).map(provider).collect(),
            account: None,
            predicate: None,
            issued_at: Timestamp::from_unix(now),
            deadline: Timestamp::from_unix(now + 3600),
            salt: B256::random(),
        };
        Plan { version: PLAN_VERSION, header, tasks }
    }

    pub(crate) async fn admit(&self, node: &Node, plan: Plan, signer: &str) -> Report {
        let mission = Mission::new(plan, self.contracts.domain()).unwrap();
        let approval = Approval { signatures: vec![key(signer).sign(&mission.id().0).as_bytes().into()] };
        node.fabric.admit(mission, approval, "").await.unwrap()
    }

    pub(crate) async fn fund(&self, node: &Node, id: MissionId) {
        let (mission, approval) = node.fabric.signed_plan(id).await.unwrap();
        let budget = mission.terms().budget;
        self.send("treasury", self.contracts.mint(key("treasury").address(), budget)).await;
        self.send("treasury", self.contracts.approve_escrow(budget)).await;
        self.send("treasury", self.contracts.open(mission.terms(), &approval)).await;
    }

    /// Admits and funds a mission, which does not run yet.
    pub(crate) async fn open(&self, node: &Node, tasks: Vec<Task>) -> MissionId {
        let id = self.admit(node, Self::plan(tasks), "approver").await.id;
        self.fund(node, id).await;
        id
    }

    pub(crate) async fn rule(&self, case: B256, decision: Decision) {
        eventually("the case is open", async || self.contracts.case(case).await.unwrap().is_some()).await;
        self.send("judge", self.contracts.vote(&Ruling { case, decision })).await;
    }

    /// How many tasks each agent's principal has been credited for, by the chain.
    pub(crate) async fn paid(&self) -> [u128; AGENTS] {
        let mut paid = [0; AGENTS];
        for (agent, paid) in paid.iter_mut().enumerate() {
            let credit = self.contracts.credit(provider(agent).principal.address).await.unwrap();
            assert_eq!(credit % PAY, 0);
            *paid = credit / PAY;
        }
        paid
    }
}
