//! What is on disk: after a kill, under a lock, in another format, and as claims.

use std::{
    fs,
    io::Write,
    path::Path,
    sync::{Arc, atomic::Ordering::SeqCst},
};

use alloy_primitives::B256;
use serde_json::{Value, json};
use sqlx::{ConnectOptions, Connection, sqlite::SqliteConnectOptions};
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use trias_agent::{Error, Sidecar, backend::Call, claims};
use trias_protocol::wire::{self, Dispatch, RefusalCode, Reply};

use crate::rig::{
    Chain, Counter, FOREIGN_TASK, Node, Rig, SERVICE, checkpoint, config, json, key, operator, order, output,
    rerun, until,
};

async fn open(dir: &Path) -> Result<Sidecar, Error> {
    Sidecar::open(config(dir, Counter::new()), Arc::new(Chain::default())).await
}

async fn sql(dir: &Path, statement: &'static str) {
    let mut db = SqliteConnectOptions::new().filename(dir.join("journal.sqlite")).connect().await.unwrap();
    sqlx::query(statement).execute(&mut db).await.unwrap();
    db.close().await.unwrap();
}

/// The process that the next test kills.
async fn victim(dir: &Path) {
    let marker = dir.join("called");
    let backend = move |call: Call| {
        let marker = marker.clone();
        async move {
            if call.intent == "hang" {
                fs::write(marker, "").unwrap();
                call.stop.cancelled().await;
            }
            Ok(json(r#""before""#))
        }
    };
    let sidecar = Sidecar::open(config(dir, backend), Arc::new(Chain::default())).await.unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    fs::write(dir.join("url.new"), format!("http://{}", listener.local_addr().unwrap())).unwrap();
    fs::rename(dir.join("url.new"), dir.join("url")).unwrap();
    sidecar.serve(listener, CancellationToken::new()).await.unwrap();
}

#[tokio::test]
async fn promise_6_results_and_claims_survive_a_kill_and_a_torn_tail() {
    if let Some(dir) = std::env::var_os("VICTIM_DIR") {
        return victim(dir.as_ref()).await;
    }
    let dir = TempDir::new().unwrap();
    let file = |name| dir.path().join(name);
    let name = "journal::promise_6_results_and_claims_survive_a_kill_and_a_torn_tail";
    let mut child = rerun(name).env("VICTIM_DIR", dir.path()).spawn().unwrap();
    until("the sidecar listens", async || file("url").exists()).await;
    assert!(matches!(open(dir.path()).await, Err(Error::Locked(_))));
    let node = Node::new(fs::read_to_string(file("url")).unwrap());
    let first = node.call(order(0, 1)).await;
    node.post(wire::CLAIM_PATH, &checkpoint(0, &operator())).await.unwrap();
    let hung = node.spawn(Dispatch { intent: "hang".into(), ..order(1, 1) });
    until("the agent is called", async || file("called").exists()).await;
    hung.abort();
    child.kill().await.unwrap();
    fs::File::options().append(true).open(file("journal.sqlite-wal")).unwrap().write_all(&[7; 5000]).unwrap();

    assert_eq!(claims(dir.path(), 0, 10).await.unwrap()[0].checkpoint, checkpoint(0, &operator()));
    let rig = Rig::start(dir, Counter::new(), Chain::default()).await;
    assert_eq!(rig.node.call(order(0, 1)).await, first);
    assert_eq!(output(first), r#""before""#);
    for order in [order(1, 1), Dispatch { repeatable: true, ..order(1, 1) }, order(1, 2)] {
        assert_eq!(rig.node.call(order).await, Ok(Reply::Unknown));
    }
    assert_eq!(output(rig.node.call(Dispatch { repeatable: true, ..order(1, 3) }).await), "1");
}

#[tokio::test]
async fn nothing_runs_while_the_journal_cannot_be_written() {
    let agent = Counter::new();
    let rig = Rig::new(agent.clone()).await;
    let fail = "CREATE TRIGGER full BEFORE INSERT ON attempts BEGIN SELECT raise(ROLLBACK, 'full'); END";
    sql(rig.dir.path(), fail).await;
    for call in (0..8).map(|task| rig.node.spawn(order(task, 1))).collect::<Vec<_>>() {
        assert_eq!(call.await.unwrap().unwrap_err().code, RefusalCode::Unavailable);
    }
    assert_eq!(agent.calls(), 0);
    sql(rig.dir.path(), "DROP TRIGGER full").await;
    for call in (0..8).map(|task| rig.node.spawn(order(task, 1))).collect::<Vec<_>>() {
        output(call.await.unwrap());
    }
    assert_eq!(agent.calls(), 8);
}

#[tokio::test]
async fn leaves_a_newer_or_foreign_journal_untouched() {
    let dir = Rig::new(Counter::new()).await.stop().await;
    let path = dir.path().join("journal.sqlite");
    sql(dir.path(), "PRAGMA user_version = 2").await;
    let before = fs::read(&path).unwrap();
    assert!(matches!(open(dir.path()).await, Err(Error::NewerFormat { found: 2, .. })));
    assert!(matches!(claims(dir.path(), 0, 1).await, Err(Error::NewerFormat { found: 2, .. })));
    assert!(fs::read(&path).unwrap() == before);

    let dir = TempDir::new().unwrap();
    assert!(matches!(claims(dir.path(), 0, 1).await, Err(Error::NoJournal(_))));
    let path = dir.path().join("journal.sqlite");
    fs::write(&path, "somebody's notes").unwrap();
    assert!(matches!(open(dir.path()).await, Err(Error::Storage { .. })));
    assert_eq!(fs::read_to_string(&path).unwrap(), "somebody's notes");
}

#[tokio::test]
async fn refuses_a_service_listed_twice() {
    let dir = TempDir::new().unwrap();
    let mut config = config(dir.path(), Counter::new());
    config.services.push(config.services[0].clone());
    let opened = Sidecar::open(config, Arc::new(Chain::default())).await;
    assert!(matches!(opened, Err(Error::DuplicateService(_))));
}

#[tokio::test]
async fn promise_5_claims_are_kept_once_and_listed_with_or_without_the_sidecar() {
    let rig = Rig::new(Counter::new()).await;
    for task in [0, 1, 0, 2] {
        rig.node.post(wire::CLAIM_PATH, &checkpoint(task, &operator())).await.unwrap();
    }
    for (claim, code) in [
        (checkpoint(3, &key(9)), RefusalCode::NotOperator),
        (checkpoint(FOREIGN_TASK, &operator()), RefusalCode::NotAssigned),
    ] {
        assert_eq!(rig.node.post(wire::CLAIM_PATH, &claim).await.unwrap_err().code, code);
    }
    let page = claims(rig.dir.path(), 0, 2).await.unwrap();
    assert_eq!(page.iter().map(|claim| claim.checkpoint.tasks()).collect::<Vec<_>>(), [[0], [1]]);

    let dir = rig.stop().await;
    let rest = claims(dir.path(), page[1].number, 2).await.unwrap();
    assert_eq!(
        rest.into_iter().map(|claim| claim.checkpoint).collect::<Vec<_>>(),
        [checkpoint(2, &operator())]
    );
}

#[tokio::test]
async fn no_altered_copy_of_a_claim_is_kept() {
    let rig = Rig::new(Counter::new()).await;
    let genuine = checkpoint(0, &operator());
    let stranger = json!({"agent": B256::repeat_byte(0xbb), "service": SERVICE, "version": 1});
    let alterations: [&dyn Fn(&mut Value); 6] = [
        &|copy| copy["task_count"] = 66.into(),
        &|copy| copy["path"]["payee_count"] = u64::MAX.into(),
        &|copy| copy["path"]["task_siblings"][0] = json!(B256::ZERO),
        &|copy| copy["path"]["payee_siblings"] = json!([]),
        &|copy| copy["payees"][0][1]["version"] = 2.into(),
        // A true proof, but of more payees than signed.
        &|copy| {
            copy["payees"].as_array_mut().unwrap().push(json!([1, stranger]));
            copy["path"]["payee_siblings"] = json!([]);
        },
    ];
    for alter in alterations {
        let mut copy = serde_json::to_value(&genuine).unwrap();
        alter(&mut copy);
        assert_eq!(rig.node.post(wire::CLAIM_PATH, &copy).await.unwrap_err().code, RefusalCode::NotAssigned);
    }
    rig.node.post(wire::CLAIM_PATH, &genuine).await.unwrap();
    let kept = claims(rig.dir.path(), 0, 100).await.unwrap();
    assert_eq!(kept.into_iter().map(|claim| claim.checkpoint).collect::<Vec<_>>(), [genuine]);
}

#[tokio::test]
async fn promise_5_a_claim_to_work_done_here_is_kept_while_the_chain_is_out_of_reach() {
    let rig = Rig::new(Counter::new()).await;
    output(rig.node.call(order(0, 1)).await);
    rig.chain.down.store(true, SeqCst);
    until("the chain is missed", async || rig.node.call(order(0, 1)).await.is_err()).await;
    rig.node.post(wire::CLAIM_PATH, &checkpoint(0, &operator())).await.unwrap();
    assert!(rig.node.post(wire::CLAIM_PATH, &checkpoint(1, &key(9))).await.is_err());
    assert_eq!(claims(rig.dir.path(), 0, 10).await.unwrap().len(), 1);
}

#[tokio::test]
async fn forgets_a_mission_only_once_it_is_over() {
    let rig = Rig::new(Counter::new()).await;
    output(rig.node.call(order(0, 1)).await);
    rig.node.post(wire::CLAIM_PATH, &checkpoint(0, &operator())).await.unwrap();

    let rig = Rig::start(rig.stop().await, Counter::new(), Chain::default()).await;
    until("the sidecar asks", async || rig.chain.asked_if_over.load(SeqCst)).await;
    assert_eq!(output(rig.node.call(order(1, 1)).await), "1");
    assert_eq!(claims(rig.dir.path(), 0, 10).await.unwrap().len(), 1);

    let agent = Counter::new();
    let rig = Rig::start(rig.stop().await, agent.clone(), Chain { over: true, ..Chain::default() }).await;
    until("the claim is gone", async || claims(rig.dir.path(), 0, 10).await.unwrap().is_empty()).await;
    // This chain still calls the mission open, which shows that the attempt went too.
    output(rig.node.call(order(0, 1)).await);
    assert_eq!(agent.calls(), 1);
}
