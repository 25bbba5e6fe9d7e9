//! Agents that fail, hang, or send what they should not.

use serde_json::json;
use trias_chain::KeyConsent;
use trias_protocol::{
    Json, MissionStatus, Scope,
    TaskState::{Completed, Failed, Frozen},
};

use crate::rig::{World, key, provider, states, task};

#[tokio::test]
async fn attempts_end_at_their_number_their_timeout_or_a_wrong_output() {
    let world = World::new().await;
    let node = world.node().await;
    let mut tasks = vec![
        task("flaky", &[0], &[], json!({ "flaky": 2 })),
        task("broken", &[1], &[], json!({ "flaky": 9 })),
        task("hung", &[1], &[], json!({ "block": true })),
        task("misshapen", &[1], &[], json!({ "agent1": "text" })),
        task("unexpected", &[1], &[], json!({})),
    ];
    tasks[2].limits.timeout_ms = 300;
    tasks[3].output_schema = Some(Json::new(&json!({ "type": "object" })).unwrap());
    tasks[4].output_hash = Some(Json::new(&json!(42)).unwrap().hash());
    let report = node.fabric.run(world.open(&node, tasks).await).await.unwrap();
    assert_eq!(states(&report), [Completed, Failed, Failed, Failed, Failed]);
    assert!(report.tasks[3].reason.as_ref().unwrap().contains("does not match its schema"));
    assert_eq!((world.calls.of("flaky"), world.calls.of("broken"), world.paid().await), (3, 3, [1, 0, 0]));
    assert!(node.fabric.freezes().is_empty());
}

#[tokio::test]
async fn a_result_under_the_wrong_key_freezes_the_agent() {
    let world = World::new().await;
    let node = world.node().await;
    let agent = provider(0).agent_id();
    let nonce = world.contracts.agent(agent).await.unwrap().unwrap().key_nonce;
    let consent = KeyConsent::sign(world.contracts.deployment(), agent, nonce, &key("new"));
    world.send("vendor0", world.contracts.rotate_key(agent, &consent)).await;
    let report =
        node.fabric.run(world.open(&node, vec![task("a", &[0], &[], json!({}))]).await).await.unwrap();
    assert_eq!((states(&report), world.paid().await), (vec![Frozen], [0; 3]));
    assert!(world.contracts.is_frozen(Scope::Agent(agent)).await.unwrap());
}

#[tokio::test]
async fn other_code_than_was_approved_and_failing_again_and_again_each_freeze_a_service() {
    let mut world = World::new().await;
    world.settings.max_failures = 3;
    let node = world.node().await;
    let failing = (0..3).map(|n| task(&format!("bad{n}"), &[1], &[], json!({ "agent1": "fail" })));
    let mut plan = World::plan(failing.chain([task("swapped", &[0], &[], json!({}))]).collect());
    plan.header.providers[0].code_hash.0[0] = 1;
    let id = world.admit(&node, plan, "approver").await.id;
    world.fund(&node, id).await;
    assert_eq!(
        (node.fabric.run(id).await.unwrap().status, world.paid().await),
        (MissionStatus::Frozen, [0; 3])
    );
    for agent in [0, 1] {
        assert!(world.contracts.is_frozen(Scope::Service(provider(agent).service_id())).await.unwrap());
    }
}
