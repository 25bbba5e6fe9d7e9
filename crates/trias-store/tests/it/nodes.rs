//! Several nodes on one PostgreSQL.

use std::collections::HashSet;

use sqlx::Executor;
use trias_store::{Kind, Store, StoreError};
use trias_testkit::{Postgres, eventually};

use crate::{mission, row};

async fn two(server: &Postgres) -> (Store, Store) {
    let url = server.url();
    tokio::try_join!(Store::postgres(&url), Store::postgres(&url)).unwrap()
}

#[tokio::test]
async fn each_mission_goes_to_one_node_and_a_lapsed_one_is_fenced_out() {
    let server = Postgres::start();
    let (one, other) = two(&server).await;
    for number in 0..40 {
        one.admit(mission(number, "a")).await.unwrap();
    }
    assert!(one.lease(0).await.unwrap() && !other.lease(0).await.unwrap());
    let turn = one.take_turn("key").await.unwrap().unwrap();
    let (ours, theirs) = tokio::try_join!(one.claim(20), other.claim(20)).unwrap();
    assert_eq!(ours.len() + theirs.len(), 39);
    assert_eq!(ours.iter().chain(&theirs).collect::<HashSet<_>>().len(), 39);

    let lapse =
        "UPDATE sessions SET expires_ms = 1 WHERE id = (SELECT session FROM missions WHERE number = 0)";
    sqlx::PgPool::connect(&server.url()).await.unwrap().execute(lapse).await.unwrap();
    assert_eq!(other.claim(99).await.unwrap().len(), ours.len() + 1);
    assert!(other.take_turn("key").await.unwrap().is_some());

    assert!(matches!(one.append(0, 1, vec![row(1)]).durable().await, Err(StoreError::Conflict)));
    assert!(matches!(one.close_mission(0, 1).await, Err(StoreError::Conflict)));
    assert!(matches!(one.put_transaction(&turn, "tx", "").await, Err(StoreError::Conflict)));
    other.append(0, 1, vec![row(1)]).durable().await.unwrap();

    other.close().await;
    eventually("the lapsed node has a new session", async || one.lease(0).await.unwrap()).await;
}

#[tokio::test]
async fn a_key_changes_hands_only_when_it_is_given_back_and_then_to_who_asked() {
    let server = Postgres::start();
    let (one, other) = two(&server).await;
    let turn = one.take_turn("key").await.unwrap().unwrap();
    assert!(!one.is_turn_over(&turn).await.unwrap());
    eventually("the holder hears that it is wanted", async || {
        assert!(other.take_turn("key").await.unwrap().is_none());
        one.is_turn_over(&turn).await.unwrap()
    })
    .await;
    one.put_transaction(&turn, "early", "").await.unwrap();
    one.end_turn("key").await.unwrap();
    assert!(matches!(one.put_transaction(&turn, "late", "").await, Err(StoreError::Conflict)));

    assert!(other.take_turn("key").await.unwrap().is_some());
    assert_eq!(other.list(Kind::Transaction, "").await.unwrap(), [("early".to_owned(), String::new())]);
}
