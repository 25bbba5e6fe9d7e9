//! Plays a scenario in ticks: first under every fault, and then in peace until all has come to rest.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use alloy_primitives::B256;
use tokio::{
    sync::broadcast::{Receiver, error::TryRecvError},
    time::sleep,
};
use trias_chain::{CaseStatus, Finality};
use trias_fabric::{Action, Fabric, InstitutionFile, Notice};
use trias_protocol::{Approval, Awaiting, Event, Mission, MissionId, MissionStatus, Review, Scope};
use trias_store::MissionFilter;
use trias_testkit::{FaultyTransport, Rates};

use super::{
    checker,
    diary::{Acknowledged, Diary, Tally, now},
    host::{Fuse, Process},
    people::People,
    scenario::{Act, Scenario, Target},
};
use crate::rig::{World, key, provider};

const TICK: Duration = Duration::from_millis(30);
/// No reorg is deeper, so a safe block stays.
const SAFE_LAG: u64 = 3;
/// How long the faults go on after the last act.
const AFTERMATH: u32 = 20;
const PATIENCE: Duration = Duration::from_mins(3);

struct Stage {
    scenario: Scenario,
    world: Arc<World>,
    plans: Vec<Arc<Mission>>,
    people: People,
    institution: InstitutionFile,
    fuse: Fuse,
    process: Option<Process>,
    diary: Diary,
    tick: u32,
    outage_until: u32,
    /// Reorgs leave the setting up alone.
    floor: u64,
}

pub(super) async fn play(scenario: Scenario) -> Tally {
    let mut stage = Stage::set(scenario).await;
    stage.world.link.set(|link| (link.rates, link.reorg_floor) = (Rates::STORM, stage.floor));
    // Acts are for missions under way.
    while stage.world.calls.runs().is_empty() && stage.tick < 100 {
        stage.tick().await;
    }
    for (ticks, act) in stage.scenario.acts.clone() {
        for _ in 0..ticks {
            stage.tick().await;
        }
        stage.act(act).await;
    }
    for _ in 0..AFTERMATH {
        stage.tick().await;
    }

    stage.world.link.heal();
    stage.outage_until = 0;
    stage.fuse.set(None).await;
    stage.diary.note("calms", "the faults stop");
    let began = Instant::now();
    while !stage.is_at_rest().await {
        let open = stage.fabric().missions(MissionFilter::Open, None, 9).await.unwrap();
        assert!(began.elapsed() < PATIENCE, "no end: {open:?} under {:?}", stage.fabric().freezes());
        stage.tick().await;
    }
    stage.finish().await
}

impl Stage {
    async fn set(scenario: Scenario) -> Self {
        let mut world = World::new().await;
        world.link = FaultyTransport::new(world.chain.clone(), scenario.seed);
        world.settings = scenario.settings.clone();
        world.chain.set_finality_lag(SAFE_LAG, SAFE_LAG * 2);
        let world = Arc::new(world);
        let people = People::new(world.clone()).await;
        let plans = scenario.missions.iter().map(|tasks| World::plan(tasks.clone()));
        let plans =
            plans.map(|plan| Arc::new(Mission::new(plan, world.contracts.domain()).unwrap())).collect();
        let mut stage = Self {
            floor: world.contracts.rpc().head().await.unwrap().number,
            fuse: Fuse::install(&world).await,
            institution: world.institution(),
            process: None,
            diary: Diary::default(),
            tick: 0,
            outage_until: 0,
            scenario,
            world,
            plans,
            people,
        };
        stage.boot().await;
        stage
    }

    fn fabric(&self) -> Fabric {
        self.process.as_ref().unwrap().node.fabric.clone()
    }

    async fn boot(&mut self) {
        self.fuse.set(None).await;
        self.diary.starts.push(now());
        self.process = Some(Process::start(self.world.clone()).await);
        let fabric = self.fabric();
        let held = fabric.freezes();
        self.watch_rulings().await;
        for freeze in self.diary.freezes.iter().filter(|freeze| !freeze.may_be_lifted) {
            assert!(held.iter().any(|it| it.case == freeze.case), "promise 6: a restart lost {freeze:?}");
        }
        for mission in self.diary.admitted.values() {
            let report = fabric.report(mission.id()).await;
            assert!(report.is_ok(), "promise 6: a restart lost a mission: {report:?}");
        }
    }

    async fn kill(&mut self) {
        let mut notices = self.process.take().unwrap().kill().await;
        listen(&mut notices, &mut self.diary);
    }

    async fn tick(&mut self) {
        self.tick += 1;
        sleep(TICK).await;
        self.world.link.set(|link| link.outage = self.tick < self.outage_until);
        if self.fuse.is_blown().await {
            // Whatever it does between its last write and its death must do no harm either.
            sleep(TICK).await;
            self.kill().await;
            self.diary.note("crashes", "the process is dead");
            self.boot().await;
        }
        listen(&mut self.process.as_mut().unwrap().notices, &mut self.diary);
        if self.tick.is_multiple_of(3) {
            self.world.contracts.rpc().mine(1).await.unwrap();
        }
        self.watch_rulings().await;
        self.people.publish(self.institution.current().unwrap().digest()).await;
        self.sponsor().await;
        self.adjudicate().await;
        self.review().await;
    }

    /// Notes how long each freeze is sure to have had no ruling that the node may act on.
    async fn watch_rulings(&mut self) {
        let before = now();
        let head = self.world.contracts.rpc().head().await.unwrap().number;
        for _ in 0..self.people.look().await {
            self.diary.note("reorgs", format!("at block {head}"));
        }
        let cases = self.people.cases();
        let safe = self.world.contracts.rpc().head().await.unwrap().number - SAFE_LAG;
        for freeze in self.diary.freezes.iter_mut().filter(|freeze| !freeze.may_be_lifted) {
            match cases.get(&freeze.case) {
                Some(&(CaseStatus::Lifted, block)) if block <= safe => freeze.may_be_lifted = true,
                _ => freeze.unlifted_at = before,
            }
        }
    }

    async fn sponsor(&mut self) {
        for (place, mission) in self.plans.clone().into_iter().enumerate() {
            let id = mission.id();
            if !self.diary.admitted.contains_key(&place) {
                let copy = Mission::new(mission.plan().clone(), *mission.domain()).unwrap();
                let approval = Approval::from_iter([key("approver").sign(&id.0)]);
                let Ok(report) = self.fabric().admit(copy, approval, "").await else { continue };
                self.diary.note("admissions", format!("{id:#} is {:?}", report.status));
                self.diary.admitted.insert(place, mission.clone());
                self.process.as_ref().unwrap().run(id);
            }
            // A reorg may have taken the funding. Nobody funds a mission that has ended.
            if !self.people.is_funded(&mission) && !self.status(id).await.is_final() {
                self.people.fund(&mission).await;
            }
        }
    }

    async fn status(&self, id: MissionId) -> MissionStatus {
        self.fabric().report(id).await.unwrap().status
    }

    async fn adjudicate(&mut self) {
        for ruling in self.people.due(self.tick) {
            if self.scenario.settings.finality == Finality::Included {
                // The node may act on it from its first block, even if that block is undone.
                let freezes = self.diary.freezes.iter_mut().filter(|freeze| freeze.case == ruling.case);
                freezes.for_each(|freeze| freeze.may_be_lifted = true);
            }
            if self.people.send("judge", self.world.contracts.vote(&ruling)).await {
                self.diary.note("rulings", format!("{:?} in {:#}", ruling.decision, ruling.case));
            }
        }
    }

    async fn review(&mut self) {
        let asked = self.diary.entries.iter().filter_map(|(id, entry)| match &entry.event {
            Event::Held { task, hold } if hold.on == Awaiting::Review => Some((*id, *task)),
            _ => None,
        });
        let mut asked: Vec<_> = asked.filter(|asked| !self.diary.reviews.contains(asked)).collect();
        // A crash may have swallowed the notice.
        if self.tick.is_multiple_of(20) {
            for mission in self.diary.admitted.values() {
                let tasks = (0..).zip(self.fabric().report(mission.id()).await.unwrap().tasks);
                let waiting = tasks.filter(|(_, task)| task.waiting_for == Some(Awaiting::Review));
                asked.extend(waiting.map(|(task, _)| (mission.id(), task)));
            }
        }
        for (mission, task) in asked {
            if self.diary.reviews.contains(&(mission, task)) {
                continue;
            }
            let Ok(Some(output)) = self.fabric().output(mission, task).await else { continue };
            let digest =
                Review { mission, task, output: output.hash() }.digest(&self.world.contracts.domain());
            if self.fabric().review(mission, task, key("reviewer").sign(&digest)).await.is_ok() {
                self.diary.reviews.insert((mission, task));
                self.diary.note("reviews", format!("task {task} of {mission:#}"));
            }
        }
    }

    async fn act(&mut self, act: Act) {
        self.diary.note("acts", format!("{act:?}"));
        let rpc = self.world.contracts.rpc().clone();
        match act {
            Act::Crash { writes } => self.fuse.set(Some(writes)).await,
            Act::Outage { ticks } => self.outage_until = self.tick + ticks,
            Act::Reorg { depth } => {
                if rpc.head().await.unwrap().number >= self.floor + depth {
                    rpc.reorg(depth).await.unwrap();
                }
            }
            Act::Cancel { mission } => {
                let id = self.plans[mission].id();
                if self.fabric().cancel(id).await.is_ok() {
                    self.diary.cancelled.entry(id).or_insert(now());
                    self.diary.note("cancellations", format!("{id:#}"));
                }
            }
            Act::Edit { conflict } => self.edit(conflict),
            Act::Freeze { target, by_operator, decision, ticks } => {
                let scope = self.scope(target);
                let case = if by_operator { self.freeze(scope).await } else { self.accuse(scope).await };
                self.people.verdicts.extend(case.map(|case| (case, (self.tick + ticks, decision))));
            }
        }
    }

    fn edit(&mut self, conflict: Option<usize>) {
        if let Some((_, during)) = self.diary.conflicts.last_mut() {
            during.end = during.end.min(now());
        }
        let owns =
            |agent| format!(r#"{{ from = "approver", kind = "owns", to = "vendor{agent}", percent = 30 }},"#);
        self.world.write_institution(&format!("{} # {}", conflict.map(owns).unwrap_or_default(), self.tick));
        if let Some(agent) = conflict {
            self.diary.conflicts.push((agent, now()..u64::MAX));
            self.diary.note("conflicts", format!("with vendor{agent}"));
        }
    }

    fn scope(&self, target: Target) -> Scope {
        match target {
            Target::Everything => Scope::Everything,
            Target::Mission(mission) => Scope::Mission(self.plans[mission].id()),
            Target::Task(mission, task) => Scope::Task(self.plans[mission].id(), task),
            Target::Agent(agent) => Scope::Agent(provider(agent).agent_id()),
            Target::Service(agent) => Scope::Service(provider(agent).service_id()),
        }
    }

    async fn freeze(&mut self, scope: Scope) -> Option<B256> {
        let case = self.fabric().freeze(scope, &format!("at tick {}", self.tick)).await.ok()?.case;
        let at = now();
        self.diary.freezes.push(Acknowledged { case, scope, at, unlifted_at: at, may_be_lifted: false });
        self.diary.note("freezes", format!("{scope:?} in {case:#}"));
        Some(case)
    }

    async fn accuse(&mut self, scope: Scope) -> Option<B256> {
        let evidence = B256::left_padding_from(&self.tick.to_be_bytes());
        let sent = self.people.send("guardian", self.world.contracts.freeze(scope, evidence)).await;
        sent.then(|| scope.case_id(evidence))
    }

    async fn is_at_rest(&mut self) -> bool {
        let fabric = self.fabric();
        self.people.look().await;
        self.diary.admitted.len() == self.plans.len()
            && self.people.due(u32::MAX).is_empty()
            && fabric.freezes().iter().all(|freeze| freeze.upheld.is_some())
            && fabric.missions(MissionFilter::Open, None, 1).await.unwrap().is_empty()
            && self.is_level().await
    }

    /// Whether the node has seen the chain's last reorg, and still has nothing to do.
    async fn is_level(&self) -> bool {
        let fabric = self.fabric();
        let before = self.world.contracts.rpc().head().await.unwrap().number;
        sleep(self.scenario.settings.poll_every * 3).await;
        let head = self.world.contracts.rpc().head().await.unwrap().number;
        head == before
            && fabric.missions(MissionFilter::Open, None, 1).await.unwrap().is_empty()
            && self.world.contracts.institution().await.unwrap().unwrap().digest
                == self.institution.current().unwrap().digest()
    }

    async fn finish(mut self) -> Tally {
        let fabric = self.fabric();
        for mission in &self.plans {
            let began = Instant::now();
            let found = loop {
                match fabric.reconcile(mission.id()).await {
                    Err(error) if error.is_transient() && began.elapsed() < PATIENCE => {}
                    found => break found.unwrap(),
                }
            };
            // On a slow machine the node may only now have noticed the last reorg.
            assert!(found.differences.iter().all(|it| it.action != Action::Freeze), "{found:?}");
            let report = fabric.run(mission.id()).await.unwrap();
            let refused_at_once = report.status == MissionStatus::Refused && report.checks == 0;
            assert!(report.status.is_final() && (report.reconciled || refused_at_once), "{report:?}");
            assert!(self.scenario.harsh || report.status == MissionStatus::Completed, "{report:?}");
        }
        self.watch_rulings().await;
        let store = self.process.as_ref().unwrap().node.store.clone();
        listen(&mut self.process.as_mut().unwrap().notices, &mut self.diary);
        checker::check(&self.world, &store, &self.people, &mut self.diary).await;
        drop((store, fabric));
        self.kill().await;
        std::mem::take(&mut self.diary.tally)
    }
}

#[expect(clippy::panic, reason = "it fails the seed")]
fn listen(notices: &mut Receiver<Notice>, diary: &mut Diary) {
    loop {
        match notices.try_recv() {
            Ok(Notice::Entry { mission, entry }) => diary.entries.push((mission.id(), entry)),
            Ok(Notice::Trouble { message, .. }) => diary.note("troubles", message),
            Ok(Notice::Reconciled { differences, .. }) => diary.note("repairs", format!("{differences:?}")),
            Ok(Notice::Diverged(divergence)) => panic!("an honest node diverged: {divergence}"),
            Ok(_) | Err(TryRecvError::Lagged(_)) => {}
            Err(TryRecvError::Empty | TryRecvError::Closed) => return,
        }
    }
}
