//! Reconciliation on request.

use std::time::Duration;

use serde_json::{Value, json};
use sqlx::{Connection, SqliteConnection, sqlite::SqliteConnectOptions};
use trias_fabric::{Action, FabricError, Reconciliation};
use trias_protocol::{MissionStatus, Scope};
use trias_store::Kind;
use trias_testkit::eventually;

use crate::rig::{World, provider, task};

fn found(reconciliation: &Reconciliation) -> Vec<(&str, &str, Action)> {
    reconciliation.differences.iter().map(|it| (it.node.as_str(), it.chain.as_str(), it.action)).collect()
}

#[tokio::test]
async fn it_gets_verified_work_paid_and_routes_nothing() {
    let mut world = World::new().await;
    world.settings.checkpoint_every = Duration::from_hours(1);
    let node = world.node().await;
    let tasks = vec![task("a", &[0], &[], json!({})), task("b", &[1], &[0], json!({ "block": true }))];
    let id = world.open(&node, tasks).await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("b", 1).await;
    assert_eq!(found(&node.fabric.reconcile(id).await.unwrap()), []);
    node.stop().await;

    let node = world.node().await;
    let reconciliation = node.fabric.reconcile(id).await.unwrap();
    assert_eq!(found(&reconciliation), [("verified", "not paid", Action::Send)]);
    assert_eq!(reconciliation.block, world.contracts.rpc().head().await.unwrap().number);
    let report = node.fabric.report(id).await.unwrap();
    assert_eq!((report.status, report.checks, world.paid().await), (MissionStatus::Running, 2, [1, 0, 0]));
}

#[tokio::test]
async fn it_shows_an_institution_that_differs_and_restores_a_freeze_that_the_store_lost() {
    let world = World::new().await;
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[0], &[], json!({}))]).await;
    let case = node.fabric.freeze(Scope::Agent(provider(0).agent_id()), "suspicious").await.unwrap().case;
    eventually("the case is open", async || node.fabric.freezes()[0].opened.is_some()).await;
    assert_eq!(found(&node.fabric.reconcile(id).await.unwrap()), []);
    node.store.remove(Kind::Freeze, &case.to_string()).await.unwrap();
    let place = node.store.get(Kind::Node, "follower").await.unwrap().unwrap();
    let mut place: Value = serde_json::from_str(&place).unwrap();
    place["cases"] = json!([]);
    node.store.put(Kind::Node, "follower", &place.to_string()).await.unwrap();
    node.stop().await;
    world.write_institution("# edited");

    let node = world.node().await;
    let reconciliation = node.fabric.reconcile(id).await.unwrap();
    let applied = world.contracts.institution().await.unwrap().unwrap().digest.to_string();
    let [freeze, (_, chain, action)] = found(&reconciliation)[..].try_into().unwrap();
    assert_eq!((freeze, chain, action), (("not frozen", "frozen", Action::Adopt), &*applied, Action::Wait));
    assert_eq!(node.fabric.freezes().len(), 1);
}

#[tokio::test]
async fn an_edit_of_a_plan_is_found_although_the_node_holds_the_true_one() {
    let world = World::new().await;
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[0], &[], json!({}))]).await;
    let _held = node.fabric.signed_plan(id).await.unwrap();
    let file = SqliteConnectOptions::new().filename(world.dir.path().join("trias.db"));
    let mut database = SqliteConnection::connect_with(&file).await.unwrap();

    let edit = "UPDATE entries SET body = replace(body, 'treasury', 'thief') WHERE seq = 0";
    sqlx::query(edit).execute(&mut database).await.unwrap();
    assert_eq!(node.fabric.signed_plan(id).await.unwrap().0.header().sponsor.id, "treasury");
    let reconciliation = node.fabric.reconcile(id).await.unwrap();
    assert!(reconciliation.contradicts());
    assert_eq!(reconciliation.differences[0].subject, "log entry 0");
    assert_eq!(node.fabric.freezes()[0].scope, Scope::Mission(id));

    sqlx::query("UPDATE entries SET hash = '' WHERE seq = 0").execute(&mut database).await.unwrap();
    assert!(matches!(node.fabric.report(id).await, Err(FabricError::Diverged(_))));
}
