//! Missions that nobody interferes with, and the ways that people end them.

use std::{sync::Arc, time::Duration};

use futures::future::try_join_all;
use serde_json::json;
use trias_fabric::Fabric;
use trias_protocol::{
    Binding, MissionStatus,
    TaskState::{Cancelled, Completed, Failed},
};
use trias_store::MissionFilter;

use crate::rig::{World, key, states, task};

#[tokio::test]
async fn a_graph_passes_outputs_on_is_paid_once_and_anchors_its_whole_log() {
    let world = World::new().await;
    let node = world.node().await;
    let mut last = task("c", &[0], &[0, 1], json!({ "got": [null, null] }));
    let bind = |task| Binding { task, from: "/did".into(), to: format!("/got/{task}") };
    last.bindings = vec![bind(0), bind(1)];
    let plan = World::plan(vec![task("a", &[0], &[], json!({})), task("b", &[1], &[], json!({})), last]);
    let id = world.admit(&node, plan, "approver").await.id;
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Unfunded);
    assert_eq!(world.calls.by(0), 0);

    world.fund(&node, id).await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!((report.status, report.reconciled, report.checks), (MissionStatus::Completed, true, 3));
    assert_eq!((report.paid.to_string(), report.fees.to_string()), ("30".into(), "0.3".into()));
    assert_eq!(report.payments[0].amount.to_string(), "19.8");
    assert_eq!(node.fabric.output(id, 2).await.unwrap().unwrap().to_value()["got"], json!(["a", "b"]));
    let row = node.store.mission(&id.to_string()).await.unwrap().unwrap();
    assert_eq!(world.contracts.mission(id).await.unwrap().unwrap().anchor.size, row.entries);

    let head = world.contracts.rpc().head().await.unwrap();
    assert_eq!(node.fabric.run(id).await.unwrap(), report);
    assert_eq!(world.contracts.rpc().head().await.unwrap(), head);
    assert_eq!((world.paid().await, world.calls.by(0)), ([2, 1, 0], 2));
    assert!(node.fabric.missions(MissionFilter::Open, None, 9).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_large_output_counts_once_however_often_it_is_drawn_on() {
    let world = World::new().await;
    let node = world.node().await;
    let mut large = task("large", &[0], &[], json!({ "got": "x".repeat(1 << 20) }));
    large.limits.max_output_bytes = 2 << 20;
    let taking = |id, from: &str| {
        let mut taker = task(id, &[1], &[0], json!({ "got": vec![0; 17] }));
        let bind = |place| Binding { task: 0, from: from.into(), to: format!("/got/{place}") };
        taker.bindings = (0..17).map(bind).collect();
        taker
    };
    let id = world.open(&node, vec![large, taking("little", "/did"), taking("much", "/got")]).await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!(states(&report), [Completed, Completed, Failed]);
    let reason = report.tasks[2].reason.as_deref().unwrap();
    assert!(reason.starts_with("the parts that it takes are over 16777216 bytes"), "{reason}");
}

#[tokio::test]
async fn a_failure_cancels_only_what_waits_for_it_and_the_sponsor_gets_the_rest() {
    let world = World::new().await;
    let node = world.node().await;
    let tasks = vec![
        task("bad", &[0], &[], json!({ "agent0": "fail" })),
        task("good", &[1], &[], json!({})),
        task("next", &[1], &[0, 1], json!({})),
        task("last", &[1], &[2], json!({})),
    ];
    let id = world.open(&node, tasks).await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!(
        (report.status, states(&report)),
        (MissionStatus::Failed, vec![Failed, Completed, Cancelled, Cancelled])
    );
    assert_eq!((world.paid().await, world.calls.by(1)), ([0, 1, 0], 1));
    world.send("treasury", world.contracts.reclaim(id)).await;
    assert_eq!(world.contracts.credit(key("treasury").address()).await.unwrap(), 30_000_000);
}

#[tokio::test]
async fn cancelling_stops_calls_in_flight_and_still_pays_verified_work() {
    let world = World::new().await;
    let node = world.node().await;
    for by_sponsor in [false, true] {
        let name = format!("slow{by_sponsor}");
        let tasks =
            vec![task("done", &[0], &[], json!({})), task(&name, &[1], &[0], json!({ "block": true }))];
        let id = world.open(&node, tasks).await;
        let (report, ()) = tokio::join!(node.fabric.run(id), async {
            world.calls.reach(&name, 1).await;
            if by_sponsor {
                world.send("treasury", world.contracts.cancel(id)).await;
            } else {
                node.fabric.cancel(id).await.unwrap();
            }
        });
        let report = report.unwrap();
        assert_eq!((report.status, states(&report)), (MissionStatus::Cancelled, vec![Completed, Cancelled]));
    }
    assert_eq!(world.paid().await, [2, 0, 0]);
}

#[tokio::test]
async fn a_slow_agent_starves_neither_its_own_mission_nor_another() {
    let mut world = World::new().await;
    world.settings.calls_per_service = 2;
    world.settings.batch = 7;
    let node = world.node().await;
    let mut tasks: Vec<_> =
        (0..30).map(|n| task(&format!("slow{n}"), &[0], &[], json!({ "block": true }))).collect();
    tasks.push(task("quick", &[1], &[], json!({})));
    let (large, small) =
        (world.open(&node, tasks).await, world.open(&node, vec![task("other", &[1], &[], json!({}))]).await);
    node.fabric.resume().await.unwrap();
    world.calls.reach("quick", 1).await;
    world.calls.reach("slow1", 1).await;
    assert_eq!(node.fabric.run(small).await.unwrap().status, MissionStatus::Completed);
    assert_eq!(world.calls.by(0), 2);

    world.calls.open_gate();
    assert_eq!(node.fabric.run(large).await.unwrap().status, MissionStatus::Completed);
    assert_eq!(world.paid().await, [30, 2, 0]);
}

#[tokio::test]
async fn a_stopping_node_finishes_and_settles_what_is_in_flight_and_starts_nothing() {
    let world = World::new().await;
    let node = world.node().await;
    world
        .open(&node, vec![task("a", &[0], &[], json!({ "block": true })), task("b", &[0], &[0], json!({}))])
        .await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("a", 1).await;
    tokio::join!(biased; node.fabric.shutdown(Duration::from_mins(1)), async { world.calls.open_gate() });
    assert_eq!((world.paid().await, world.calls.of("b")), ([1, 0, 0], 0));
}

/// On several threads, and with a plan that takes a while to parse, so that the reads overlap.
#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn readers_who_come_together_share_one_copy_of_the_plan() {
    let world = World::new().await;
    let node = world.node().await;
    let tasks = (0..500).map(|n| task(&n.to_string(), &[0], &[], json!({}))).collect();
    let id = world.admit(&node, World::plan(tasks), "approver").await.id;
    let read = |fabric: Fabric| tokio::spawn(async move { fabric.signed_plan(id).await.unwrap() });
    let plans = try_join_all(vec![node.fabric.clone(); 8].into_iter().map(read)).await.unwrap();
    assert!(plans.iter().all(|(plan, _)| Arc::ptr_eq(plan, &plans[0].0)));

    let plan = Arc::downgrade(&plans[0].0);
    drop(plans);
    assert_eq!(plan.strong_count(), 0, "the node keeps no plan that nobody holds");
}
