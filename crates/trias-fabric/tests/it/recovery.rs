//! Crashes, outages, reorgs, old backups and edited logs.

use std::{fs, time::Duration};

use serde_json::json;
use trias_fabric::FabricError;
use trias_protocol::{Anchor, Awaiting, Binding, Checkpoint, MissionStatus, Scope};
use trias_testkit::eventually;

use crate::rig::{World, key, task};

#[tokio::test]
async fn a_restart_in_mid_call_gets_the_first_result_and_runs_nothing_twice() {
    let world = World::new().await;
    let node = world.node().await;
    let id = world
        .open(&node, vec![task("a", &[0], &[], json!({})), task("b", &[1], &[0], json!({ "block": true }))])
        .await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("b", 1).await;
    node.stop().await;
    world.calls.open_gate();
    assert_eq!(world.node().await.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
    assert_eq!((world.calls.of("a"), world.calls.of("b"), world.paid().await), (1, 1, [1, 1, 0]));
}

#[tokio::test]
async fn a_reorg_of_a_closed_missions_checkpoint_is_mended_unasked() {
    let world = World::new().await;
    world.chain.set_finality_lag(50, 50);
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[0], &[], json!({}))]).await;
    let funded = world.contracts.rpc().head().await.unwrap().number;
    node.fabric.run(id).await.unwrap();
    let rpc = world.contracts.rpc();
    rpc.reorg(rpc.head().await.unwrap().number - funded).await.unwrap();
    eventually("it is paid again", async || world.paid().await == [1, 0, 0]).await;
    let report = node.fabric.run(id).await.unwrap();
    assert_eq!((report.status, report.reconciled, world.calls.of("a")), (MissionStatus::Completed, true, 1));
}

#[tokio::test]
async fn in_an_outage_work_goes_on_up_to_the_limit_and_agents_get_their_claims() {
    let mut world = World::new().await;
    world.settings.stale_after = Duration::from_millis(500);
    world.settings.max_unanchored = 30.into();
    world.settings.sender.timeout = Duration::from_secs(1);
    let node = world.node().await;
    let link = |n: u32| task(&format!("t{n}"), &[0], n.checked_sub(1).as_slice(), json!({ "block": true }));
    let id = world.open(&node, (0..5).map(link).collect()).await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("t0", 1).await;
    world.link.set(|link| link.outage = true);
    tokio::time::sleep(world.settings.stale_after).await;
    world.calls.open_gate();
    eventually("routing pauses", async || {
        node.fabric.report(id).await.unwrap().tasks[3].waiting_for == Some(Awaiting::Chain)
    })
    .await;
    assert_eq!(world.calls.by(0), 3);
    eventually("the agent can claim its work", async || {
        let claims = trias_agent::claims(&world.dir.path().join("agent0"), 0, 99).await.unwrap();
        claims.iter().any(|claim| claim.checkpoint.tasks() == [0, 1, 2])
    })
    .await;

    world.link.heal();
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
    assert_eq!(world.paid().await, [5, 0, 0]);
}

#[tokio::test]
async fn a_sidecar_that_was_down_in_an_outage_gets_its_claim_when_it_is_back() {
    let mut world = World::new().await;
    world.settings.checkpoint_every = Duration::from_hours(1);
    let node = world.node().await;
    let tasks = vec![task("a", &[0], &[], json!({})), task("b", &[1], &[0], json!({ "block": true }))];
    world.open(&node, tasks).await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("b", 1).await;
    world.stop_sidecar(0).await;
    world.link.set(|link| link.outage = true);
    world.calls.open_gate();

    let dir = world.dir.path().to_owned();
    let has_claim = async |agent| !trias_agent::claims(&dir.join(agent), 0, 1).await.unwrap().is_empty();
    eventually("the other agent has its claim", async || has_claim("agent1").await).await;
    assert!(!has_claim("agent0").await);
    world.restart_sidecar(0).await;
    eventually("so has this one", async || has_claim("agent0").await).await;
}

#[tokio::test]
async fn an_old_backup_adopts_the_chain_and_nothing_is_run_or_paid_twice() {
    let mut world = World::new().await;
    world.settings.batch = 1;
    let node = world.node().await;
    let mut next = task("b", &[1], &[0], json!({ "block": true, "got": null }));
    next.bindings = vec![Binding { task: 0, from: "/did".into(), to: "/got".into() }];
    let id = world.open(&node, vec![task("a", &[0], &[], json!({})), next]).await;
    node.stop().await;
    let (database, backup) = (world.dir.path().join("trias.db"), world.dir.path().join("backup"));
    fs::copy(&database, &backup).unwrap();

    let node = world.node().await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("b", 1).await;
    eventually("the first task is paid", async || world.paid().await == [1, 0, 0]).await;
    node.stop().await;
    fs::copy(&backup, &database).unwrap();
    world.calls.open_gate();

    let report = world.node().await.fabric.run(id).await.unwrap();
    assert_eq!((report.status, report.reconciled), (MissionStatus::Completed, true));
    assert_eq!((world.calls.of("a"), world.calls.of("b"), world.paid().await), (1, 1, [1, 1, 0]));
}

#[tokio::test]
async fn an_anchor_that_contradicts_the_log_freezes_the_mission_and_shows_both() {
    let world = World::new().await;
    let node = world.node().await;
    for size in [1, 1 << 39] {
        let id = world.open(&node, vec![task("a", &[0], &[], json!({}))]).await;
        let (mission, _) = node.fabric.signed_plan(id).await.unwrap();
        let anchor = Anchor { size, root: id.0 };
        let forged =
            Checkpoint::sign(mission.domain(), id, mission.tree(), anchor, Vec::new(), &key("node")).unwrap();
        world.send("thief", world.contracts.checkpoint(&forged)).await;

        let outcome = node.fabric.run(id).await;
        let shows = |error: &FabricError| {
            matches!(error, FabricError::Diverged(_))
                && error.to_string().contains(&format!("chain: {size} entries"))
        };
        assert!(outcome.as_ref().is_err_and(shows), "{outcome:?}");
        eventually("it is frozen on chain", async || {
            world.contracts.is_frozen(Scope::Mission(id)).await.unwrap()
        })
        .await;
        assert_eq!(node.store.mission(&id.to_string()).await.unwrap().unwrap().entries, 1);
    }
    assert_eq!(world.calls.by(0), 0);
}
