//! Several nodes with one key on one PostgreSQL.

use futures::future::join_all;
use serde_json::json;
use trias_protocol::{Approval, Awaiting, Mission, MissionStatus, Scope};
use trias_store::{Kind, Store};
use trias_testkit::{Postgres, eventually};

use crate::rig::{Node, World, provider, task};

async fn node(world: &World, server: &Postgres) -> Node {
    world.node_on(Store::postgres(&server.url()).await.unwrap()).await
}

#[tokio::test]
async fn nodes_take_turns_at_the_key_and_any_answers_for_any_mission() {
    let (world, server) = (World::new().await, Postgres::start());
    let nodes = [node(&world, &server).await, node(&world, &server).await, node(&world, &server).await];
    let mut ids = Vec::new();
    for (n, node) in nodes.iter().cycle().take(6).enumerate() {
        let first = task(&format!("first{n}"), &[0], &[], json!({ "block": true }));
        let id = world.open(node, vec![first, task(&format!("second{n}"), &[1], &[0], json!({}))]).await;
        let fabric = node.fabric.clone();
        tokio::spawn(async move { fabric.run(id).await });
        world.calls.reach(&format!("first{n}"), 1).await;
        ids.push(id);
    }
    world.calls.open_gate();
    for report in join_all(ids.iter().map(|id| nodes[0].fabric.run(*id))).await {
        let report = report.unwrap();
        assert_eq!((report.status, report.reconciled), (MissionStatus::Completed, true));
    }
    assert_eq!((world.paid().await, world.calls.by(0), world.calls.by(1)), ([6, 6, 0], 6, 6));
}

#[tokio::test]
async fn a_long_call_on_another_node_is_not_taken_for_a_pause() {
    let (world, server) = (World::new().await, Postgres::start());
    let (first, second) = (node(&world, &server).await, node(&world, &server).await);
    let id = world.open(&first, vec![task("a", &[0], &[], json!({ "ms": 2_000 }))]).await;
    let before = first.store.mission(&id.to_string()).await.unwrap().unwrap();
    first.fabric.resume().await.unwrap();
    eventually("the call is made", async || !world.calls.runs().is_empty()).await;
    first.store.summarize(before.number, &before.summary).await.unwrap();
    assert_eq!(second.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
}

#[tokio::test]
async fn a_name_that_postgresql_cannot_hold_is_refused_as_bad_input() {
    let (world, server) = (World::new().await, Postgres::start());
    let node = node(&world, &server).await;
    for name in ["a\0b".to_owned(), "n".repeat(129)] {
        let mut plan = World::plan(vec![task("a", &[0], &[], json!({}))]);
        plan.header.name = name;
        let mission = Mission::new(plan, world.contracts.domain()).unwrap();
        let error = node.fabric.admit(mission, Approval::default(), "").await.unwrap_err();
        assert!(error.to_string().ends_with("rename it"), "{error}");
    }
}

#[tokio::test]
async fn a_freeze_binds_a_node_that_was_not_told_of_it() {
    let (world, server) = (World::new().await, Postgres::start());
    // The record of a freeze as another node would store it, made on a store that this one never sees.
    let elsewhere = world.node().await;
    world.link.set(|link| link.outage = true);
    elsewhere.fabric.freeze(Scope::Agent(provider(1).agent_id()), "suspicious").await.unwrap();
    let (case, record) = elsewhere.store.list(Kind::Freeze, "").await.unwrap().remove(0);
    elsewhere.stop().await;
    world.link.heal();

    let node = node(&world, &server).await;
    let id = world
        .open(&node, vec![task("a", &[0], &[], json!({ "block": true })), task("b", &[1], &[0], json!({}))])
        .await;
    let (report, ()) = tokio::join!(node.fabric.run(id), async {
        world.calls.reach("a", 1).await;
        node.store.put(Kind::Freeze, &case, &record).await.unwrap();
        world.calls.open_gate();
    });
    assert_eq!((report.unwrap().tasks[1].waiting_for, world.calls.by(1)), (Some(Awaiting::Ruling), 0));
}

#[tokio::test]
async fn two_nodes_cannot_both_spend_the_last_of_a_cap() {
    let (world, server) = (World::new().await, Postgres::start());
    let nodes = [node(&world, &server).await, node(&world, &server).await];
    let admissions = nodes.iter().cycle().take(8).map(|node| {
        let mut task = task("a", &[0], &[], json!({}));
        task.candidates[0].price = 3_000.into();
        world.admit(node, World::plan(vec![task]), "approver")
    });
    let admitted =
        join_all(admissions).await.iter().filter(|report| report.status == MissionStatus::Unfunded).count();
    assert_eq!(admitted, 3);
}

#[tokio::test]
async fn a_mission_outlives_its_node_and_a_crash_of_the_database() {
    let (world, server) = (World::new().await, Postgres::start());
    let (first, second) = (node(&world, &server).await, node(&world, &server).await);
    let id = world
        .open(&first, vec![task("a", &[0], &[], json!({ "block": true })), task("b", &[1], &[0], json!({}))])
        .await;
    first.fabric.resume().await.unwrap();
    world.calls.reach("a", 1).await;
    second.fabric.resume().await.unwrap();
    first.stop().await;
    eventually("it is taken over", async || second.fabric.report(id).await.unwrap().checks == 2).await;

    server.restart();
    world.calls.open_gate();
    eventually("it ends", async || second.fabric.report(id).await.is_ok_and(|report| report.reconciled))
        .await;
    assert_eq!((world.paid().await, world.calls.by(0), world.calls.by(1)), ([1, 1, 0], 1, 1));
}
