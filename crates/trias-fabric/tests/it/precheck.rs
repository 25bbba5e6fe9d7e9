//! The authority pre-check, before escrow and before every attempt.

use serde_json::json;
use trias_chain::Release;
use trias_protocol::{
    Awaiting, MissionStatus,
    TaskState::{Cancelled, Completed, Refused},
};

use crate::rig::{World, key, provider, states, task};

const CONFLICT: &str = r#"{ from = "approver", kind = "owns", to = "vendor1", percent = 30 },"#;

#[tokio::test]
async fn promise_1_no_task_is_routed_without_a_fresh_pass() {
    let world = World::new().await;
    let node = world.node().await;
    let tasks = vec![
        task("first", &[0], &[], json!({ "block": true })),
        task("successor", &[1], &[0], json!({})),
        task("retried", &[1], &[], json!({ "block": true, "flaky": 1 })),
    ];
    let id = world.open(&node, tasks).await;
    let resumed = world.open(&node, vec![task("resumed", &[1], &[], json!({}))]).await;
    let (report, ()) = tokio::join!(node.fabric.run(id), async {
        world.calls.reach("retried", 1).await;
        world.calls.reach("first", 1).await;
        world.write_institution(CONFLICT);
        world.calls.open_gate();
    });
    let report = report.unwrap();
    assert_eq!(
        (report.status, report.tasks[1].waiting_for),
        (MissionStatus::Waiting, Some(Awaiting::Institution))
    );

    world.apply_institution().await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!(states(&report), [Completed, Refused, Refused]);
    let verdict = report.tasks[1].verdict.as_ref().unwrap();
    assert!(verdict.findings[0].evidence.iter().any(|step| step.contains("approver owns 30% of vendor1")));

    node.stop().await;
    assert_eq!(states(&world.node().await.fabric.run(resumed).await.unwrap()), [Refused]);
    assert_eq!((world.calls.by(1), world.paid().await), (1, [1, 0, 0]));
}

#[tokio::test]
async fn a_doomed_mission_is_refused_before_escrow_and_costs_no_gas() {
    let world = World::new().await;
    world.write_institution(CONFLICT);
    world.apply_institution().await;
    let node = world.node().await;
    let head = world.contracts.rpc().head().await.unwrap();
    let plan = World::plan(vec![task("a", &[0], &[], json!({})), task("b", &[1], &[0], json!({}))]);
    let id = world.admit(&node, plan, "approver").await.id;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!((report.status, report.reconciled), (MissionStatus::Refused, true));
    assert_eq!(states(&report), [Cancelled, Refused]);
    assert_eq!((world.contracts.rpc().head().await.unwrap(), world.calls.by(0)), (head, 0));
}

#[tokio::test]
async fn a_fallback_gets_its_own_check() {
    let world = World::new().await;
    world.write_institution(CONFLICT);
    world.apply_institution().await;
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[0, 1, 2], &[], json!({ "agent0": "fail" }))]).await;
    assert_eq!(node.fabric.run(id).await.unwrap().tasks[0].agent, "agent2");
    assert_eq!((world.calls.by(1), world.paid().await), (0, [0, 0, 1]));
}

#[tokio::test]
async fn every_account_in_a_plan_must_be_that_of_its_name() {
    let world = World::new().await;
    let node = world.node().await;
    let honest = World::plan(vec![task("a", &[0], &[], json!({}))]);
    let thief = key("thief").address();
    let mut plans = [(); 6].map(|()| honest.clone());
    plans[1].header.approver.address = thief;
    plans[2].header.sponsor.address = thief;
    plans[3].header.proposer.address = thief;
    plans[4].header.providers[0].principal.address = thief;
    plans[5].header.providers[0].principal = provider(2).principal;
    let cases = [
        ("thief", "Rule 1a"),
        ("thief", "Rule 1c"),
        ("approver", "not a key of the sponsor"),
        ("approver", "not a key of the proposer"),
        ("approver", "Rule 1e"),
        ("approver", "does not answer for the agent"),
    ];
    for (plan, (signer, cause)) in plans.into_iter().zip(cases) {
        let report = world.admit(&node, plan, signer).await;
        assert_eq!(report.status, MissionStatus::Refused);
        assert!(report.tasks[0].reason.as_ref().unwrap().contains(cause), "{report:?}");
    }
}

#[tokio::test]
async fn a_mission_counts_once_towards_a_cap_and_a_refused_one_not_at_all() {
    let world = World::new().await;
    let node = world.node().await;
    let priced = |usd: u64| {
        let mut task = task("a", &[0], &[], json!({ "flaky": 2 }));
        task.candidates[0].price = usd.into();
        World::plan(vec![task])
    };
    let (one, other) = tokio::join!(
        world.admit(&node, priced(6_000), "approver"),
        world.admit(&node, priced(6_000), "approver")
    );
    let (taken, refused) = if one.status == MissionStatus::Refused { (other, one) } else { (one, other) };
    assert!(refused.tasks[0].reason.as_ref().unwrap().contains("Rule 7c"));
    assert_eq!(world.admit(&node, priced(4_000), "approver").await.status, MissionStatus::Unfunded);
    assert_eq!(world.admit(&node, priced(1), "approver").await.status, MissionStatus::Refused);

    world.fund(&node, taken.id).await;
    let report = node.fabric.run(taken.id).await.unwrap();
    assert_eq!((report.status, report.checks), (MissionStatus::Completed, 3));
}

#[tokio::test]
async fn a_service_that_was_swapped_after_approval_is_not_called() {
    let world = World::new().await;
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[0], &[], json!({}))]).await;
    world.send("vendor0", world.contracts.publish(provider(0).service_id(), &Release::default())).await;
    let report = node.fabric.run(id).await.unwrap();
    assert!(report.tasks[0].reason.as_ref().unwrap().contains("is at version 2"));
    assert_eq!((states(&report), world.calls.by(0)), (vec![Refused], 0));
}
