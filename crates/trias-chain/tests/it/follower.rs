//! The follower, against reorgs, lagging backends and providers' limits.

use std::time::Duration;

use futures::FutureExt;
use serde_json::{Value, json};
use trias_chain::{Change, Cursor, Finality, Follower, FollowerConfig};
use trias_testkit::Reply;

use crate::rig::{Reader, Stage, marks, quick};

const LOGS: &str = "eth_getLogs";
const BLOCK: &str = "eth_getBlockByNumber";

/// Calls the counter with each mark, and makes `gap` empty blocks after each.
async fn history(stage: &Stage, marks: impl IntoIterator<Item = u8>, gap: u64) {
    for mark in marks {
        stage.bob.send(stage.tick(mark)).await.unwrap();
        stage.direct.mine(gap).await.unwrap();
    }
}

#[tokio::test]
async fn a_stored_cursor_resumes_with_nothing_missed_or_repeated() {
    let stage = Stage::new().await;
    history(&stage, [1, 2], 30).await;
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    reader.catch_up().await;
    let stored = serde_json::to_value(reader.follower.cursor()).unwrap();
    assert!(stage.faults.calls(BLOCK) < 30, "old blocks are read by range");

    history(&stage, [3, 4], 30).await;
    let cursor = serde_json::from_value(stored.clone()).unwrap();
    reader.follower = Follower::new(stage.rpc.clone(), [stage.counter], cursor, FollowerConfig::default());
    reader.catch_up().await;
    assert_eq!(reader.marks(), [1, 2, 3, 4]);

    let mut newer = stored;
    newer["version"] = json!(2);
    assert!(serde_json::from_value::<Cursor>(newer).unwrap_err().to_string().contains("upgrade Trias"));
}

#[tokio::test]
async fn a_reorg_of_any_depth_is_undone() {
    let stage = Stage::new().await;
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    for mark in 1..=20 {
        history(&stage, [mark], 4).await;
        reader.catch_up().await;
    }
    let Stage { bob, direct, counter, .. } = stage;
    drop(bob);
    // The last is deeper than the 32 blocks that a cursor remembers.
    for (depth, left) in [(1, 20), (5, 19), (12, 18), (90, 2)] {
        direct.reorg(depth).await.unwrap();
        assert!(matches!(reader.poll().await.unwrap().change, Change::Rewind { .. }));
        reader.catch_up().await;
        assert_eq!(reader.marks(), (1..=left).collect::<Vec<_>>());
        assert_eq!(reader.marks(), marks(&direct, counter).await);
    }
}

#[tokio::test]
async fn a_lower_head_moves_nothing_back() {
    let stage = Stage::new().await;
    history(&stage, [1, 2, 3], 0).await;
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    let cursor = reader.poll().await.unwrap().cursor;
    stage.faults.set(|faults| faults.lag = 2);
    let update = reader.poll().await.unwrap();
    assert_eq!((&update.change, &update.cursor), (&Change::Extend(Vec::new()), &cursor));
    assert!(!update.caught_up && !update.progressed);
    assert_eq!(update.confirmed(Finality::Included), Some(2));
}

#[tokio::test]
async fn a_backend_that_lacks_a_block_cannot_hide_its_logs() {
    let stage = Stage::new().await;
    history(&stage, [1, 2], 0).await;
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    stage.faults.set(|faults| faults.log_lag = 1);
    assert!(!reader.poll().await.unwrap().caught_up);
    assert!(reader.poll().await.unwrap_err().is_transient());
    assert_eq!(reader.marks(), [1]);

    // In a range it leaves them out without a word, and the next poll finds that.
    history(&stage, [3, 4], 20).await;
    stage.faults.set(|faults| faults.log_lag = 30);
    assert!(reader.poll().await.unwrap().progressed);
    assert_eq!(reader.marks(), [1, 2, 3]);
    stage.faults.heal();
    reader.catch_up().await;
    assert_eq!(reader.marks(), [1, 2, 3, 4]);
}

#[tokio::test]
async fn removed_and_repeated_logs_are_not_delivered() {
    let stage = Stage::new().await;
    history(&stage, [1], 30).await;
    history(&stage, [2], 0).await;
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    let noisy = Reply::Edited(|logs| {
        let mut removed = logs[0].clone();
        (removed["removed"], removed["logIndex"]) = (json!(true), json!("0x5"));
        *logs = json!([removed, logs[0], logs[0]]);
    });
    stage.faults.script(LOGS, vec![noisy; 3]);
    reader.catch_up().await;
    assert_eq!(reader.marks(), [1, 2]);
}

#[tokio::test]
async fn the_range_shrinks_to_what_the_provider_allows_whatever_its_words() {
    let stage = Stage::new().await;
    history(&stage, 1..=4, 60).await;
    for refusal in [
        Reply::Error(-32_600, "You can make eth_getLogs requests with up to a 500 block range"),
        Reply::Error(-32_005, "query returned more than 10000 results"),
        Reply::Error(-32_602, "query exceeds max results 20000, retry with the range 0-237"),
        Reply::Error(-32_000, "backend response too large"),
        Reply::Http(413),
    ] {
        stage.faults.script(LOGS, [refusal]);
        let before = stage.faults.calls(LOGS);
        let mut reader = Reader::new(&stage.rpc, stage.counter);
        assert!(reader.poll().await.unwrap().progressed);
        assert_eq!((reader.marks(), stage.faults.calls(LOGS) - before), (vec![1, 2, 3, 4], 3));
    }
    stage.faults.set(|faults| faults.max_log_range = Some(5));
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    reader.catch_up().await;
    assert_eq!(reader.marks(), [1, 2, 3, 4]);
}

#[tokio::test]
async fn a_rate_limit_does_not_shrink_the_range() {
    let stage = Stage::new().await;
    history(&stage, [1], 60).await;
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    stage.faults.script(LOGS, vec![Reply::Http(429); 4]);
    assert!(reader.poll().await.unwrap_err().is_transient());
    assert!(reader.poll().await.unwrap().progressed);
    assert_eq!((reader.marks(), stage.faults.calls(LOGS)), (vec![1], 5));
}

#[tokio::test]
async fn latest_never_stands_in_for_safe_or_finalized() {
    let stage = Stage::new().await;
    history(&stage, [1], 8).await;
    stage.chain.set_finality_lag(3, 6);
    let mut reader = Reader::new(&stage.rpc, stage.counter);
    let levels = [Finality::Included, Finality::Safe, Finality::Finalized];
    let update = reader.poll().await.unwrap();
    assert_eq!(levels.map(|level| update.confirmed(level)), [Some(10), Some(7), Some(4)]);

    for none in [Reply::Result(Value::Null), Reply::Error(-32_000, "safe block not found")] {
        stage.faults.script(BLOCK, vec![none; 2]);
        let before = stage.faults.calls(BLOCK);
        let update = reader.poll().await.unwrap();
        assert_eq!(levels.map(|level| update.confirmed(level)), [Some(10), None, None]);
        assert_eq!(stage.faults.calls(BLOCK) - before, 3, "a missing tag is not asked for again");
    }
}

#[tokio::test]
async fn a_wait_ends_as_soon_as_the_chain_is_known_to_have_changed() {
    const LONG: Duration = Duration::from_hours(1);
    let stage = Stage::new().await;
    let mut embedded = Reader::new(&stage.direct, stage.counter);
    let mut remote = Reader::new(&stage.rpc, stage.counter);
    for reader in [&mut embedded, &mut remote] {
        reader.catch_up().await;
        assert!(reader.follower.wait(LONG).now_or_never().is_none());
    }
    stage.alice(quick()).await.send(stage.tick(1)).await.unwrap();
    for reader in [&mut embedded, &mut remote] {
        assert!(tokio::task::unconstrained(reader.follower.wait(LONG)).now_or_never().is_some());
    }
}
