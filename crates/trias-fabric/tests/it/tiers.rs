//! Panels, reviewers, and the doubts that only a person can settle.

use serde_json::json;
use trias_chain::Decision;
use trias_protocol::{
    Awaiting, MissionStatus, Review, Scope,
    TaskState::{Completed, Failed, Frozen, PendingReview},
    Tier,
};

use crate::rig::{World, key, provider, states, task};

#[tokio::test]
async fn a_panel_pays_its_majority_and_dissent_opens_a_case() {
    let world = World::new().await;
    let node = world.node().await;
    let mut tasks = vec![
        task("split", &[0, 1], &[], json!({ "agent0": "yes", "agent1": "no" })),
        task("agreed", &[0, 1, 2], &[], json!({ "agent2": "no" })),
    ];
    for task in &mut tasks {
        task.tier = Tier::Consensus { quorum: 2 };
    }
    let id = world.open(&node, tasks).await;
    assert_eq!(states(&node.fabric.run(id).await.unwrap()), [Frozen, Completed]);
    assert_eq!(world.paid().await, [1, 1, 0]);
    for scope in [Scope::Task(id, 0), Scope::Service(provider(2).service_id())] {
        assert!(world.contracts.is_frozen(scope).await.unwrap());
    }
}

#[tokio::test]
async fn a_review_is_awaited_across_a_restart_and_up_to_its_deadline() {
    let world = World::new().await;
    let node = world.node().await;
    let mut tasks: Vec<_> =
        ["accepted", "rejected", "ignored"].map(|id| task(id, &[0], &[], json!({}))).into();
    for task in &mut tasks {
        task.tier = Tier::Reviewed { reviewer: key("reviewer").address() };
    }
    tasks[2].limits.review_ms = Some(0);
    let id = world.open(&node, tasks).await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!(
        (report.status, states(&report)),
        (MissionStatus::Waiting, vec![PendingReview, PendingReview, Failed])
    );
    node.stop().await;

    let fabric = world.node().await.fabric;
    let domain = world.contracts.domain();
    let review = async |task| Review {
        mission: id,
        task,
        output: fabric.output(id, task).await.unwrap().unwrap().hash(),
    };
    let (accept, reject) = (review(0).await.digest(&domain), review(1).await.rejection(&domain));
    assert!(fabric.review(id, 0, key("node").sign(&accept)).await.is_err());
    assert!(fabric.review(id, 1, key("reviewer").sign(&accept)).await.is_err());
    fabric.review(id, 0, key("reviewer").sign(&accept)).await.unwrap();
    fabric.review(id, 1, key("reviewer").sign(&reject)).await.unwrap();
    assert_eq!(states(&fabric.run(id).await.unwrap()), [Completed, Failed, Failed]);
    assert_eq!((world.paid().await, world.calls.by(0)), ([1, 0, 0], 3));
}

#[tokio::test]
async fn a_call_that_was_cut_off_is_repeated_only_on_a_persons_word() {
    let world = World::new().await;
    let node = world.node().await;
    let mut once = task("once", &[0, 1], &[], json!({ "block": true }));
    once.retry.repeatable = false;
    let id = world.open(&node, vec![once]).await;
    assert!(node.fabric.retry(id, 0).await.is_err());
    let (_, freeze) = tokio::join!(node.fabric.run(id), async {
        world.calls.reach("once", 1).await;
        node.fabric.freeze(Scope::Agent(provider(0).agent_id()), "pause").await.unwrap()
    });

    world.rule(freeze.case, Decision::Lift).await;
    assert_eq!(node.fabric.run(id).await.unwrap().tasks[0].waiting_for, Some(Awaiting::Decision));
    assert_eq!(world.calls.of("once"), 1);

    world.calls.open_gate();
    node.fabric.retry(id, 0).await.unwrap();
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
    assert_eq!((world.calls.of("once"), world.paid().await), (2, [1, 0, 0]));
}
