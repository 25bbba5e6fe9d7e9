//! All that a seed decides before anything runs.

use std::time::Duration;

use fastrand::Rng;
use serde_json::json;
use trias_chain::{Decision, Finality};
use trias_fabric::Settings;
use trias_protocol::{Binding, Task, Tier};

use crate::rig::{AGENTS, key, task};

pub(super) struct Scenario {
    pub(super) seed: u64,
    pub(super) settings: Settings,
    pub(super) missions: Vec<Vec<Task>>,
    /// Each comes so many ticks after the one before.
    pub(super) acts: Vec<(u32, Act)>,
    /// Whether something in it may rightly leave a task unpaid. If not, every task must be paid.
    pub(super) harsh: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Act {
    /// The store takes this many more writes, and then the process dies.
    Crash {
        writes: u32,
    },
    /// The operator, or else another guardian, freezes. The ruling comes after `ticks`.
    Freeze {
        target: Target,
        by_operator: bool,
        decision: Decision,
        ticks: u32,
    },
    /// The institution's file changes, and the governor applies it. The approver may now own a vendor.
    Edit {
        conflict: Option<usize>,
    },
    /// The node cannot reach the chain for `ticks`.
    Outage {
        ticks: u32,
    },
    Reorg {
        depth: u64,
    },
    Cancel {
        mission: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Everything,
    Mission(usize),
    Task(usize, u32),
    Agent(usize),
    Service(usize),
}

impl Scenario {
    pub(super) fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let harsh = seed % 2 == 1;
        let missions: Vec<_> = (0..rng.usize(1..=2)).map(|mission| plan(rng, mission, harsh)).collect();
        let acts = (0..rng.usize(5..=9)).map(|_| (rng.u32(1..8), act(rng, &missions, harsh))).collect();
        Self { seed, settings: settings(rng), missions, acts, harsh }
    }
}

fn settings(rng: &mut Rng) -> Settings {
    let ms = Duration::from_millis;
    let mut settings = Settings::local();
    settings.batch = rng.usize(1..=4);
    settings.calls_per_service = rng.usize(1..=3);
    settings.checkpoint_every = ms(rng.u64(10..300));
    (settings.poll_every, settings.reconcile_every) = (ms(60), ms(rng.u64(300..3000)));
    settings.finality = if rng.u8(..4) == 0 { Finality::Included } else { Finality::Safe };
    if rng.bool() {
        (settings.stale_after, settings.max_unanchored) = (ms(400), 30.into());
    }
    let sender = &mut settings.sender;
    (sender.timeout, sender.poll_interval, sender.check_interval) =
        (ms(2000), ms(40), ms(rng.u64(200..2000)));
    (sender.resend_after, sender.replace_after) = (ms(50), ms(200));
    settings
}

fn plan(rng: &mut Rng, mission: usize, harsh: bool) -> Vec<Task> {
    let agents = u32::try_from(AGENTS).unwrap();
    let next = |index: u32| {
        let first = rng.u32(..agents);
        let after: Vec<_> = (index.saturating_sub(2)..index).filter(|_| rng.u8(..3) > 0).collect();
        let (tier, count) = match rng.u8(..10) {
            0 => (Tier::Consensus { quorum: 2 }, agents),
            1 => (Tier::Reviewed { reviewer: key("reviewer").address() }, 1),
            _ => (Tier::Attested, rng.u32(1..=2)),
        };
        let candidates: Vec<_> = (first..first + count).map(|agent| agent % agents).collect();
        let mut input = json!({ "got": null, "ms": rng.u64(..150), "flaky": u8::from(rng.u8(..4) == 0) });
        if harsh && rng.u8(..16) == 0 {
            input[format!("agent{first}")] = if rng.bool() { "flood" } else { "fail" }.into();
        }
        let mut task = task(&format!("m{mission}t{index}"), &candidates, &after, input);
        task.bindings.extend(after.first().map(|&task| Binding {
            task,
            from: "/did".into(),
            to: "/got".into(),
        }));
        (task.tier, task.retry.attempts) = (tier, 20);
        // No call times out, however slow the machine is.
        task.limits.timeout_ms = 600_000;
        task
    };
    (0..8).map(next).collect()
}

fn act(rng: &mut Rng, missions: &[Vec<Task>], harsh: bool) -> Act {
    let (mission, agent) = (rng.usize(..missions.len()), rng.usize(..AGENTS));
    match rng.u8(..20) {
        0..6 => Act::Crash { writes: rng.u32(..12) },
        6..12 => {
            let target = match rng.u8(..6) {
                0 => Target::Everything,
                1 => Target::Mission(mission),
                2 => Target::Task(mission, rng.u32(..8)),
                3 => Target::Service(agent),
                _ => Target::Agent(agent),
            };
            let decision =
                if harsh && rng.u8(..4) == 0 { Decision::Uphold { slash: 0 } } else { Decision::Lift };
            Act::Freeze { target, by_operator: rng.u8(..5) > 0, decision, ticks: rng.u32(..15) }
        }
        12..15 => Act::Edit { conflict: harsh.then_some(agent) },
        15..17 => Act::Outage { ticks: rng.u32(2..20) },
        17 if harsh && rng.bool() => Act::Cancel { mission },
        _ => Act::Reorg { depth: rng.u64(1..=3) },
    }
}
