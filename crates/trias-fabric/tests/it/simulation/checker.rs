//! Judges a finished run. It shares no logic with the node, and takes from the node only what it
//! acknowledged and, for promise 6, what its store still has.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};
use trias_chain::{CaseStatus, Event as ChainEvent, MissionStatus};
use trias_fabric::audit::{self, Finding, Severity};
use trias_input::JsonStream;
use trias_protocol::{Json, Mission, MissionId, Scope, Tier};
use trias_store::Store;

use super::{
    diary::{Diary, millis},
    people::People,
};
use crate::rig::{AGENTS, PAY, Work, World, provider};

const PRICE: u128 = 10_000_000;

/// One line of an agent's own log.
#[derive(Debug)]
struct Call {
    mission: MissionId,
    task: u32,
    agent: usize,
    attempt: u32,
    /// When the node signed it, which its deadline gives away. The node looks at the mirror after that.
    signed: u64,
    stopped: bool,
    output: Option<Json>,
}

impl Call {
    fn new(work: Work, diary: &Diary) -> Self {
        let name = work.call.input.to_value()["task"].as_str().unwrap().to_owned();
        let mut missions = diary.admitted.values();
        let (mission, task) = missions.find_map(|it| Some((it, it.position(&name)?))).unwrap();
        Self {
            mission: mission.id(),
            signed: millis(work.call.deadline) - mission.task(task).unwrap().limits.timeout_ms,
            attempt: work.call.attempt,
            stopped: work.call.stop.is_cancelled(),
            agent: work.agent,
            output: work.output,
            task,
        }
    }

    fn is_under(&self, scope: Scope) -> bool {
        let provider = provider(self.agent);
        let (agent, service) = (Scope::Agent(provider.agent_id()), Scope::Service(provider.service_id()));
        [
            Scope::Everything,
            Scope::Mission(self.mission),
            Scope::Task(self.mission, self.task),
            agent,
            service,
        ]
        .contains(&scope)
    }
}

pub(super) async fn check(world: &World, store: &Store, people: &People, diary: &mut Diary) {
    let calls: Vec<_> = world.calls.runs().into_iter().map(|work| Call::new(work, diary)).collect();
    diary.tally.insert("calls", calls.len());
    let mut credits = [0; AGENTS];
    for mission in diary.admitted.clone().values() {
        let calls: Vec<_> = calls.iter().filter(|call| call.mission == mission.id()).collect();
        let row = store.mission(&mission.id().to_string()).await.unwrap().unwrap();
        let log = store.entries(row.number, 0, u32::MAX).await.unwrap();
        let log: Vec<Value> = log.iter().map(|row| serde_json::from_str(&row.body).unwrap()).collect();

        only_on_a_fresh_pass(mission, &calls, &log, diary);
        nothing_under_a_freeze(&calls, diary);
        no_work_twice(&calls);
        let payments = paid_once_for_verified_work(world, people, mission, &calls, &mut credits).await;
        *diary.tally.entry("payments").or_default() += payments;
        nothing_acknowledged_is_lost(mission, &calls, &log, diary);
    }
    assert_eq!(world.paid().await, credits, "promise 3: the credits are not the pay for the settled tasks");

    let cases = people.cases();
    for freeze in &diary.freezes {
        let status = cases.get(&freeze.case).map(|(status, _)| *status);
        assert!(
            status.is_some_and(|it| it != CaseStatus::Open),
            "promise 2: {freeze:?} is {status:?} on chain"
        );
    }

    let mut file = Vec::new();
    audit::export(store, *world.contracts.deployment(), &mut file).await.unwrap();
    let audit = audit::verify(JsonStream::new("export", &*file), world.contracts.rpc(), None).await.unwrap();
    // A reorg may have taken an edition off the chain for good, after the node had acted on it.
    let is_harmless =
        |it: &Finding| it.severity == Severity::Note || it.message.contains("only a reorg can excuse");
    assert!(audit.findings.iter().all(is_harmless), "promise 7: {:?}", audit.findings);
}

fn only_on_a_fresh_pass(mission: &Mission, calls: &[&Call], log: &[Value], diary: &Diary) {
    for call in calls {
        let task = mission.task(call.task).unwrap();
        let candidate = task.candidates.iter().position(|it| it.provider as usize == call.agent);
        let wanted = json!(["cleared", call.task, candidate, call.attempt]);
        let clears = |it: &Value| json!([it["event"], it["task"], it["candidate"], it["attempt"]]) == wanted;
        assert!(log.iter().any(clears), "promise 1: the log has no clearance for {call:?}");

        // Its check came after the process began, after the attempt before it, and after its predecessors.
        let first_call = |task| calls.iter().filter(|it| it.task == task).map(|it| it.signed).min();
        let earlier = calls
            .iter()
            .filter(|it| (it.task, it.agent) == (call.task, call.agent) && it.attempt < call.attempt);
        let checked_after = (diary.starts.iter().copied().filter(|start| *start < call.signed))
            .chain(earlier.map(|it| it.signed))
            .chain(task.after.iter().map(|&before| first_call(before).unwrap()))
            .max()
            .unwrap();
        for (agent, during) in &diary.conflicts {
            let doomed = *agent == call.agent && during.start < checked_after && call.signed < during.end;
            assert!(!doomed, "promise 1: {call:?} was routed in spite of a conflict during {during:?}");
        }
    }
}

fn nothing_under_a_freeze(calls: &[&Call], diary: &Diary) {
    for (call, freeze) in calls.iter().flat_map(|call| diary.freezes.iter().map(move |freeze| (call, freeze)))
    {
        let frozen =
            call.is_under(freeze.scope) && freeze.at < call.signed && call.signed < freeze.unlifted_at;
        assert!(!frozen, "promise 2: {call:?} was routed under {freeze:?}");
    }
}

fn no_work_twice(calls: &[&Call]) {
    let (mut attempts, mut done) = (HashSet::new(), HashSet::new());
    for call in calls {
        assert!(attempts.insert((call.task, call.agent, call.attempt)), "promise 3: {call:?} ran twice");
        assert!(!done.contains(&(call.task, call.agent)), "promise 3: {call:?} repeats work that was done");
        if call.output.is_some() && !call.stopped {
            done.insert((call.task, call.agent));
        }
    }
}

/// Adds each agent's paid tasks to `credits`, and gives the number of settled tasks.
async fn paid_once_for_verified_work(
    world: &World,
    people: &People,
    mission: &Mission,
    calls: &[&Call],
    credits: &mut [u128; AGENTS],
) -> usize {
    // For each agent, how many of the settled tasks it may have been paid for, and how many it was.
    let (mut settled, mut earned, mut paid) = (HashMap::new(), [0; AGENTS], [0; AGENTS]);
    let (mut fewest, mut most, mut held) = (0, 0, HashSet::new());
    for (_, event) in people.events.iter().filter(|(_, event)| event.mission() == Some(mission.id())) {
        match event {
            ChainEvent::Settled { tasks, .. } => {
                for &(index, output) in tasks {
                    let task = mission.task(index).unwrap();
                    assert!(
                        settled.insert(index, output).is_none(),
                        "promise 3: `{}` was paid twice",
                        task.id
                    );
                    assert!(
                        task.after.iter().all(|it| settled.contains_key(it)),
                        "`{}` was paid early",
                        task.id
                    );
                    let made =
                        |it: &&&Call| it.task == index && it.output.as_ref().map(Json::hash) == Some(output);
                    let makers: HashSet<_> = calls.iter().filter(made).map(|it| it.agent).collect();
                    let panel = matches!(task.tier, Tier::Consensus { .. });
                    let needed = if panel { 2 } else { 1 };
                    assert!(makers.len() >= needed, "promise 3: `{}` was paid for work not done", task.id);
                    (fewest, most) = (fewest + needed, most + if panel { makers.len() } else { 1 });
                    for agent in makers {
                        earned[agent] += 1;
                    }
                    held.remove(&index);
                }
            }
            ChainEvent::Paid { agent, principal, amount, fee, .. } => {
                let at = (0..AGENTS).find(|at| provider(*at).agent_id() == *agent).unwrap();
                let tasks = amount / PAY;
                let approved = (provider(at).principal.address, tasks * PAY, tasks * PRICE);
                assert_eq!((*principal, *amount, amount + fee), approved, "promise 3: not the approved pay");
                paid[at] += tasks;
            }
            ChainEvent::Held { task, .. } => _ = held.insert(*task),
            _ => {}
        }
    }
    let total: u128 = paid.iter().sum();
    assert!((fewest as u128..=most as u128).contains(&total), "promise 3: {total} payments for {settled:?}");
    for agent in 0..AGENTS {
        assert!(paid[agent] <= earned[agent], "promise 3: agent{agent} was paid for another's work");
        credits[agent] += paid[agent];
    }
    if let Some(record) = world.contracts.mission(mission.id()).await.unwrap() {
        let mut accounted = record.escrow + total * PRICE;
        for task in held {
            accounted += world.contracts.hold(mission.id(), task).await.unwrap().unwrap().amount;
        }
        assert_eq!((record.status, accounted), (MissionStatus::Finished, mission.terms().budget));
    }
    settled.len()
}

fn nothing_acknowledged_is_lost(mission: &Mission, calls: &[&Call], log: &[Value], diary: &Diary) {
    for (_, entry) in diary.entries.iter().filter(|(id, _)| *id == mission.id()) {
        let kept = log.get(usize::try_from(entry.seq).unwrap());
        assert_eq!(kept, Some(&json!(entry)), "promise 6: an entry that was announced as durable is gone");
    }
    if let Some(&cancelled) = diary.cancelled.get(&mission.id()) {
        let restart = diary.starts.iter().copied().find(|start| *start > cancelled).unwrap_or(u64::MAX);
        let late = calls.iter().find(|call| call.signed > restart);
        assert!(late.is_none(), "promise 6: a restart forgot the cancellation, and routed {late:?}");
    }
}
