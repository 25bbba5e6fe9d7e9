//! A deployment with a cast of parties, each known by the name of its key.

use std::{
    collections::{BTreeMap, HashMap},
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use alloy::{
    consensus::Transaction,
    primitives::{Address, B256, Bytes, U256, keccak256},
    providers::Provider,
};
use tokio::sync::Mutex;
use trias_chain::{
    ChainError, Constitution, Contracts, Decision, EmbeddedChain, Event, KeyConsent, Obstacle, Receipt,
    Release, Role, Rpc, Ruling, Sender, Tx, deploy,
};
use trias_protocol::{
    AgentId, Anchor, Approval, Call, Checkpoint, Delivery, MissionId, MissionTerms, Offer, Parties, PlanTree,
    Review, Scope, ServiceId, SignedResult, TaskTerms, Tier,
};

use super::artifacts::create;
use crate::rig::{funded, key};

pub(super) const DAY: u32 = 86_400;
/// The year 2100. With deadlines counted from here, every id and signature is the same in each run.
pub(super) const START: u64 = 4_102_444_800;
pub(super) const FUNDS: u128 = 1_000_000_000;
pub(super) const PRICE: u128 = 10_000;
/// `PRICE` less the default fee of 1%.
pub(super) const PAY: u128 = 9_900;
pub(super) const JUDGES: [&str; 3] = ["judge 0", "judge 1", "judge 2"];
pub(super) const NO_LOG: Anchor = Anchor { size: 0, root: B256::ZERO };

pub(super) fn address(name: &str) -> Address {
    key(name).address()
}

/// The principal of agent `n`.
pub(super) fn owner(n: u8) -> String {
    format!("owner {n}")
}

/// The key that signs for agent `n`.
pub(super) fn signer(n: u8) -> String {
    format!("agent {n}")
}

pub(super) fn agent(n: u8) -> AgentId {
    AgentId::new(address(&owner(n)), "worker")
}

pub(super) fn service(n: u8) -> ServiceId {
    ServiceId::new(agent(n), "work")
}

/// A task that each of `agents` offers to do for `PRICE`.
pub(super) fn task(index: u32, tier: Tier, agents: &[u8]) -> TaskTerms {
    let offer = |&n: &u8| Offer { agent: agent(n), service: service(n), version: 1, price: PRICE };
    TaskTerms {
        index,
        tier,
        offers: agents.iter().map(offer).collect(),
        predecessors: vec![],
        calls: vec![],
        spec: keccak256(format!("spec {index}")),
    }
}

/// Independent tier 1 tasks, one for each of `agents`.
pub(super) fn simple(agents: &[u8]) -> Vec<TaskTerms> {
    (0..).zip(agents).map(|(index, &n)| task(index, Tier::Attested, &[n])).collect()
}

pub(super) fn transaction(index: u32, calls: Vec<Call>) -> TaskTerms {
    TaskTerms { calls, ..task(index, Tier::Attested, &[]) }
}

/// What a checkpoint did with one result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Paid,
    Held,
    Skipped(Obstacle),
}

#[derive(Clone)]
pub(super) struct Mission {
    pub(super) plan: PlanTree,
    pub(super) terms: MissionTerms,
    pub(super) id: MissionId,
}

impl Mission {
    pub(super) fn approval(&self, signers: &[&str]) -> Approval {
        signers.iter().map(|name| key(name).sign(&self.id.0)).collect()
    }
}

pub(super) struct World {
    pub(super) c: Contracts,
    senders: Mutex<HashMap<String, Sender>>,
    serial: AtomicU64,
}

impl World {
    /// A governor, a node, an approver, three judges, three agents and a sponsor with `FUNDS`.
    pub(super) async fn new() -> Self {
        Self::on(Rpc::embedded(&EmbeddedChain::in_memory()), &Constitution::default(), None).await
    }

    /// The same, paid in one of the mock tokens.
    pub(super) async fn with_token(mock: &str) -> Self {
        let rpc = Rpc::embedded(&EmbeddedChain::in_memory());
        let token = create(&funded(&rpc, "issuer").await, &format!("tests/mocks/{mock}.json"), &[]).await;
        Self::on(rpc, &Constitution::default(), Some(token)).await
    }

    pub(super) async fn on(rpc: Rpc, constitution: &Constitution, token: Option<Address>) -> Self {
        let deployer = funded(&rpc, "deployer").await;
        let deployment = deploy(&rpc, &deployer, constitution, address("governor"), token).await.unwrap();
        let senders = Mutex::new(HashMap::from([("deployer".into(), deployer)]));
        let world = Self { c: Contracts::new(rpc, deployment), senders, serial: AtomicU64::new(0) };
        let roles = Role::NODE.map(|role| (role, "node")).into_iter();
        let roles = roles.chain(JUDGES.map(|name| (Role::Adjudicator, name)));
        for (role, name) in roles.chain([(Role::Approver, "approver")]) {
            world.send("governor", world.c.grant(role, address(name))).await;
        }
        for n in 0..3 {
            world.hire(n).await;
        }
        world.send("sponsor", world.c.mint(address("sponsor"), FUNDS)).await;
        world.send("sponsor", world.c.approve_escrow(FUNDS)).await;
        world
    }

    pub(super) async fn sender(&self, name: &str) -> Sender {
        let mut senders = self.senders.lock().await;
        if !senders.contains_key(name) {
            senders.insert(name.into(), funded(self.c.rpc(), name).await);
        }
        senders[name].clone()
    }

    pub(super) async fn attempt(&self, from: &str, tx: Tx) -> Result<Receipt, ChainError> {
        self.sender(from).await.send(tx).await
    }

    pub(super) async fn send(&self, from: &str, tx: Tx) -> Vec<Event> {
        self.c.events(&self.attempt(from, tx).await.unwrap())
    }

    /// The name of the error that the transaction is refused with.
    pub(super) async fn refusal(&self, from: &str, tx: Tx) -> &'static str {
        self.attempt(from, tx).await.unwrap_err().refusal().unwrap().name()
    }

    /// Relays a checkpoint, and tells what became of its results, in the order of their tasks.
    pub(super) async fn relay(&self, checkpoint: Tx) -> Vec<Fate> {
        let mut fates = BTreeMap::new();
        for event in self.send("stranger", checkpoint).await {
            match event {
                Event::Settled { tasks, .. } => {
                    fates.extend(tasks.iter().map(|(task, _)| (*task, Fate::Paid)));
                }
                Event::Held { task, .. } => fates.extend([(task, Fate::Held)]),
                Event::Skipped { task, obstacle, .. } => fates.extend([(task, Fate::Skipped(obstacle))]),
                _ => {}
            }
        }
        fates.into_values().collect()
    }

    /// The calldata of a transaction, which only the chain can tell. It is undone again.
    pub(super) async fn calldata(&self, from: &str, tx: Tx) -> Bytes {
        let hash = self.attempt(from, tx).await.unwrap().hash;
        let sent = self.c.rpc().provider().get_transaction_by_hash(hash).await.unwrap().unwrap();
        self.senders.lock().await.remove(from);
        self.c.rpc().reorg(1).await.unwrap();
        sent.input().clone()
    }

    pub(super) async fn go_to_start(&self) {
        let now = self.c.rpc().head().await.unwrap().timestamp;
        self.c.rpc().advance_time(Duration::from_secs(START - now)).await.unwrap();
    }

    pub(super) async fn wait(&self, seconds: u32) {
        self.c.rpc().advance_time(Duration::from_secs(seconds.into())).await.unwrap();
    }

    pub(super) async fn credit(&self, name: &str) -> u128 {
        self.c.credit(address(name)).await.unwrap()
    }

    pub(super) async fn balance(&self, name: &str) -> u128 {
        self.c.balance(address(name)).await.unwrap()
    }

    pub(super) fn consent(&self, n: u8, nonce: u32, name: &str) -> KeyConsent {
        KeyConsent::sign(self.c.deployment(), agent(n), nonce, &key(name))
    }

    /// Registers agent `n` and its service.
    pub(super) async fn hire(&self, n: u8) {
        self.send(&owner(n), self.c.register_agent("worker", &self.consent(n, 0, &signer(n)))).await;
        self.send(&owner(n), self.c.register_service(agent(n), "work", "", &Release::default())).await;
    }

    pub(super) async fn stake(&self, n: u8, amount: u128) {
        let owner = owner(n);
        self.send(&owner, self.c.mint(address(&owner), amount)).await;
        self.send(&owner, self.c.approve_stake(amount)).await;
        self.send(&owner, self.c.stake(agent(n), amount)).await;
    }

    fn fresh(&self) -> B256 {
        keccak256(U256::from(self.serial.fetch_add(1, Ordering::Relaxed)).to_be_bytes::<32>())
    }

    /// A mission that is due in a day, with its terms as `edit` leaves them.
    pub(super) async fn draft(&self, tasks: Vec<TaskTerms>, edit: impl FnOnce(&mut MissionTerms)) -> Mission {
        let plan = PlanTree::new(tasks).unwrap();
        let parties = Parties {
            sponsor: address("sponsor"),
            proposer: address("proposer"),
            approver: address("approver"),
        };
        let deadline = self.c.rpc().head().await.unwrap().timestamp + u64::from(DAY);
        let mut terms = MissionTerms::new(&plan, parties, keccak256("context"), deadline, self.fresh());
        edit(&mut terms);
        Mission { id: terms.id(&self.c.domain()), plan, terms }
    }

    pub(super) fn opening(&self, mission: &Mission) -> Tx {
        self.c.open(&mission.terms, &mission.approval(&["approver"]))
    }

    pub(super) async fn open(&self, tasks: Vec<TaskTerms>) -> Mission {
        let mission = self.draft(tasks, |_| {}).await;
        self.send("sponsor", self.opening(&mission)).await;
        mission
    }

    /// An account of the sponsor's for transaction tasks, with `FUNDS`.
    pub(super) async fn account(&self) -> Address {
        let created = self.attempt("sponsor", self.c.create_account(address("sponsor"))).await.unwrap();
        let account = created.contract_address.unwrap();
        self.send("sponsor", self.c.mint(account, FUNDS)).await;
        account
    }

    pub(super) async fn open_from(&self, account: Address, tasks: Vec<TaskTerms>) -> Mission {
        let mission = self.draft(tasks, |terms| terms.account = Some(account)).await;
        self.send("sponsor", self.opening(&mission)).await;
        mission
    }

    pub(super) fn execution(&self, mission: &Mission, task: u32) -> Tx {
        self.c.execute(mission.id, &mission.plan.proof(task).unwrap())
    }

    /// The result of a task with all the signatures that it can have.
    pub(super) fn result(&self, mission: &Mission, task: u32) -> SignedResult {
        let (terms, domain) = (&mission.plan.tasks()[task as usize], self.c.domain());
        let output = keccak256(format!("output {task}"));
        let panel = if matches!(terms.tier, Tier::Consensus { .. }) { terms.offers.len() } else { 1 };
        let signatures = (0..).zip(&terms.offers[..panel]).map(|(at, offer)| {
            let n = (0..=u8::MAX).find(|&n| agent(n) == offer.agent).unwrap();
            let delivery = Delivery { mission: mission.id, task, service: offer.service, output };
            (at, key(&signer(n)).sign(&delivery.digest(&domain)))
        });
        let review = matches!(terms.tier, Tier::Reviewed { .. })
            .then(|| key("reviewer").sign(&Review { mission: mission.id, task, output }.digest(&domain)));
        SignedResult { task, output, signatures: signatures.collect(), review }
    }

    /// A checkpoint of `results` under the signature of `attester`.
    pub(super) fn attest(&self, attester: &str, mission: &Mission, results: Vec<SignedResult>) -> Tx {
        let anchor = Anchor { size: self.serial.load(Ordering::Relaxed) + 1, root: self.fresh() };
        let (domain, key) = (self.c.domain(), key(attester));
        self.c
            .checkpoint(&Checkpoint::sign(&domain, mission.id, &mission.plan, anchor, results, &key).unwrap())
    }

    /// The node's checkpoint of honest results.
    pub(super) fn claim(&self, mission: &Mission, tasks: &[u32]) -> Tx {
        self.attest("node", mission, tasks.iter().map(|&task| self.result(mission, task)).collect())
    }

    /// Opens a case on new evidence.
    pub(super) async fn freeze(&self, scope: Scope) -> B256 {
        let evidence = self.fresh();
        self.send("node", self.c.freeze(scope, evidence)).await;
        scope.case_id(evidence)
    }

    pub(super) fn ruling(&self, case: B256, decision: Decision, judges: &[&str]) -> Tx {
        let ruling = Ruling { case, decision };
        let digest = ruling.digest(self.c.deployment());
        self.c.rule(&ruling, &judges.iter().map(|name| key(name).sign(&digest)).collect::<Vec<_>>())
    }

    pub(super) async fn rule(&self, case: B256, decision: Decision) -> Vec<Event> {
        self.send("stranger", self.ruling(case, decision, &JUDGES[..2])).await
    }
}
