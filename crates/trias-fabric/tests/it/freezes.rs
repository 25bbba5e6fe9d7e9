//! The Local Freeze Mirror.

use std::time::Duration;

use serde_json::json;
use trias_chain::{Decision, Finality, Settlement};
use trias_protocol::{
    Awaiting, MissionStatus, Scope,
    TaskState::{Cancelled, Completed, Frozen},
};
use trias_testkit::eventually;

use crate::rig::{World, provider, states, task};

#[tokio::test]
async fn promise_2_a_freeze_holds_through_an_outage_a_restart_and_a_reorg() {
    let mut world = World::new().await;
    world.settings.finality = Finality::Safe;
    world.chain.set_finality_lag(3, 50);
    let node = world.node().await;
    let tasks = vec![task("a", &[0], &[], json!({ "block": true })), task("b", &[0], &[0], json!({}))];
    let id = world.open(&node, tasks).await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("a", 1).await;

    world.link.set(|link| link.outage = true);
    let scope = Scope::Agent(provider(0).agent_id());
    let freeze = node.fabric.freeze(scope, "suspicious").await.unwrap();
    world.calls.open_gate();
    eventually("the call is recalled", async || {
        node.fabric.report(id).await.unwrap().tasks[0].state == Frozen
    })
    .await;
    node.stop().await;
    assert!(!world.contracts.is_frozen(scope).await.unwrap());

    world.link.heal();
    let node = world.node().await;
    let waits =
        async || assert_eq!(node.fabric.run(id).await.unwrap().tasks[0].waiting_for, Some(Awaiting::Ruling));
    waits().await;
    eventually("the freeze is on chain", async || world.contracts.is_frozen(scope).await.unwrap()).await;
    world.contracts.rpc().reorg(1).await.unwrap();
    waits().await;
    eventually("it is on chain again", async || world.contracts.is_frozen(scope).await.unwrap()).await;

    for undone in [Decision::Lift, Decision::Uphold { slash: 0 }] {
        world.rule(freeze.case, undone).await;
        waits().await;
        world.contracts.rpc().reorg(1).await.unwrap();
        world.contracts.rpc().mine(5).await.unwrap();
        waits().await;
    }
    assert_eq!((world.calls.by(0), world.paid().await), (1, [0, 0, 0]));

    world.rule(freeze.case, Decision::Lift).await;
    world.contracts.rpc().mine(5).await.unwrap();
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
    assert_eq!(world.paid().await, [2, 0, 0]);
}

#[tokio::test]
async fn a_verified_result_that_is_frozen_is_paid_only_if_the_freeze_is_lifted() {
    for (decision, end, paid) in [(Decision::Lift, Completed, 1), (Decision::Uphold { slash: 0 }, Frozen, 0)]
    {
        let mut world = World::new().await;
        world.settings.checkpoint_every = Duration::from_hours(1);
        let node = world.node().await;
        let tasks =
            vec![task("done", &[0], &[], json!({})), task("next", &[1], &[0], json!({ "block": true }))];
        let id = world.open(&node, tasks).await;
        let (report, freeze) = tokio::join!(node.fabric.run(id), async {
            world.calls.reach("next", 1).await;
            node.fabric.freeze(Scope::Task(id, 0), "doubtful").await.unwrap()
        });
        assert_eq!((report.unwrap().status, world.paid().await), (MissionStatus::Waiting, [0; 3]));
        world.calls.open_gate();
        world.rule(freeze.case, decision).await;
        assert_eq!(states(&node.fabric.run(id).await.unwrap()), [end, end]);
        assert_eq!(world.paid().await, [paid, paid, 0]);
    }
}

#[tokio::test]
async fn an_agent_that_breaks_a_limit_is_frozen_and_its_unsettled_pay_is_set_aside() {
    let mut world = World::new().await;
    world.settings.checkpoint_every = Duration::from_hours(1);
    let node = world.node().await;
    let tasks = vec![
        task("fine", &[0], &[], json!({})),
        task("flood", &[0], &[0], json!({ "agent0": "flood" })),
        task("after", &[1], &[1], json!({})),
        task("apart", &[1], &[], json!({})),
    ];
    let id = world.open(&node, tasks).await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!(
        (report.status, states(&report)),
        (MissionStatus::Frozen, vec![Frozen, Frozen, Cancelled, Completed])
    );
    assert!(world.contracts.is_frozen(Scope::Agent(provider(0).agent_id())).await.unwrap());
    assert_eq!(world.contracts.settlements(id).await.unwrap()[0], Settlement::Held);
    assert_eq!((world.paid().await, world.calls.of("after")), ([0, 1, 0], 0));

    let other = world
        .open(&node, vec![task("rerouted", &[0, 2], &[], json!({})), task("stuck", &[0], &[], json!({}))])
        .await;
    let report = node.fabric.run(other).await.unwrap();
    assert_eq!((report.status, states(&report)), (MissionStatus::Waiting, vec![Completed, Frozen]));
    assert_eq!(world.calls.by(0), 2);
}
