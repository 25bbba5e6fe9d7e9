//! What missions cost, from receipts.

use std::collections::BTreeMap;

use trias_chain::{MissionStatus, Tx};
use trias_protocol::Anchor;

use super::world::{DAY, Mission, PAY, START, World, owner, simple};

async fn ten_agents() -> World {
    let w = World::new().await;
    for n in 3..10 {
        w.hire(n).await;
    }
    w.go_to_start().await;
    w.send("sponsor", w.c.approve_escrow(0)).await;
    w
}

async fn draft(w: &World, tasks: usize) -> Mission {
    let agents: Vec<_> = (0..10).cycle().take(tasks).collect();
    w.draft(simple(&agents), |terms| terms.deadline = START + u64::from(DAY)).await
}

async fn gas(w: &World, from: &str, tx: Tx) -> u64 {
    w.attempt(from, tx).await.unwrap().gas_used
}

/// The first mission of a deployment, to principals who hold no tokens, so every storage slot is new.
async fn hundred_tasks(batch: usize) -> BTreeMap<&'static str, u64> {
    let w = ten_agents().await;
    let mission = draft(&w, 100).await;
    let mut used = BTreeMap::from([("checkpoints", 0), ("withdrawals", 0)]);
    let allowance = gas(&w, "sponsor", w.c.approve_escrow(mission.terms.budget)).await;
    used.insert("open", gas(&w, "sponsor", w.opening(&mission)).await);
    for tasks in (0..100).collect::<Vec<_>>().chunks(batch) {
        *used.entry("checkpoints").or_default() += gas(&w, "node", w.claim(&mission, tasks)).await;
    }
    let whole_log = Anchor { size: 1 << 20, root: mission.terms.tasks_root };
    used.insert("finish", gas(&w, "node", w.c.finish(mission.id, whole_log)).await);
    assert_eq!(w.c.mission(mission.id).await.unwrap().unwrap().anchor, whole_log);
    used.insert("reclaim", gas(&w, "node", w.c.reclaim(mission.id)).await);
    for owner in (0..10).map(owner) {
        *used.entry("withdrawals").or_default() += gas(&w, &owner, w.c.withdraw()).await;
        assert_eq!(w.balance(&owner).await, 10 * PAY);
    }
    assert_eq!(w.c.mission(mission.id).await.unwrap().unwrap().status, MissionStatus::Closed);
    used.insert("per_task", used.values().sum::<u64>().div_ceil(100));
    // The token's own step, which one standing allowance saves. It is not part of `per_task`.
    used.insert("allowance", allowance);
    used
}

#[tokio::test]
async fn a_task_costs_no_more_than_the_snapshot() {
    let snapshot: BTreeMap<usize, BTreeMap<String, u64>> =
        serde_json::from_str(include_str!("../../gas-snapshot.json")).unwrap();
    let mut measured = BTreeMap::new();
    for batch in [25, 100] {
        measured.insert(batch, hundred_tasks(batch).await);
    }
    let report = serde_json::to_string_pretty(&measured).unwrap();
    println!("{report}");
    assert!(measured[&100]["per_task"] <= 23_000);
    for (batch, steps) in &measured {
        for (step, used) in steps {
            assert!(*used <= snapshot[batch][*step], "{step} grew, in batches of {batch}");
        }
    }
}

#[tokio::test]
async fn opening_costs_the_same_for_ten_tasks_as_for_ten_thousand() {
    let mut used = vec![];
    for tasks in [10, 10_000] {
        let w = ten_agents().await;
        let mission = draft(&w, tasks).await;
        w.send("sponsor", w.c.approve_escrow(mission.terms.budget)).await;
        used.push(gas(&w, "sponsor", w.opening(&mission)).await);
    }
    println!("opening: {used:?}");
    assert!(used[0].abs_diff(used[1]) < 200, "{used:?}");
}
