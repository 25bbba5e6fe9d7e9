//! What the sender stores, and how it resumes from that.

use std::{fs, sync::Arc, time::Duration};

use alloy::primitives::{Address, B256};
use futures::future::BoxFuture;
use trias_chain::{ChainError, FileJournal, Journal, JournalError, JournalRow, MemoryJournal, Rpc, Sender};
use trias_testkit::{FaultyTransport, Reply, eventually};

use crate::rig::{SEND, Stage, in_background, key, quick, start, until_pending};

async fn nonces(journal: &dyn Journal) -> Vec<u64> {
    let mut nonces: Vec<_> =
        journal.load(key("alice").address()).await.unwrap().iter().map(|row| row.nonce).collect();
    nonces.sort_unstable();
    nonces
}

/// Signs a call for each mark and stops, with none of them on chain.
async fn crash_with(stage: &Stage, journal: Arc<dyn Journal>, marks: &[u8]) {
    let faults = FaultyTransport::new(stage.chain.clone(), 0);
    faults.set(|faults| faults.sequencer_stopped = true);
    let alice = start(&Rpc::from_transport(faults), journal, quick()).await;
    let sends: Vec<_> = marks.iter().map(|mark| in_background(&alice, stage.tick(*mark))).collect();
    until_pending(&alice, marks.len()).await;
    for send in sends {
        send.abort();
    }
}

#[tokio::test]
async fn a_restart_sends_what_was_signed_and_a_repeat_joins_it() {
    let stage = Stage::new().await;
    let journal = Arc::new(MemoryJournal::default());
    crash_with(&stage, journal.clone(), &[1, 2]).await;
    let alice = start(&stage.rpc, journal.clone(), quick()).await;
    alice.send(stage.tick(2)).await.unwrap();
    assert_eq!(stage.marks().await, [1, 2]);

    drop(alice);
    start(&stage.rpc, journal, quick()).await.send(stage.tick(1)).await.unwrap();
    assert_eq!(stage.marks().await, [1, 2, 1], "what was mined before the start stands in for nothing");
}

#[tokio::test]
async fn a_lost_row_is_filled_so_that_later_ones_run() {
    let stage = Stage::new().await;
    let journal = Arc::new(MemoryJournal::default());
    crash_with(&stage, journal.clone(), &[1, 2, 3]).await;
    journal.forget_below(key("alice").address(), 2).await.unwrap();
    start(&stage.rpc, journal, quick()).await.flush().await.unwrap();
    assert_eq!(stage.marks().await, [3]);
}

#[tokio::test]
async fn another_transaction_at_the_same_nonce_is_not_taken_for_success() {
    let stage = Stage::new().await;
    let (cheap, dear) = (Arc::new(MemoryJournal::default()), Arc::new(MemoryJournal::default()));
    // A zero byte costs less gas, so on resuming, the other is the one that is broadcast.
    crash_with(&stage, cheap.clone(), &[0]).await;
    crash_with(&stage, dear.clone(), &[2]).await;
    dear.record(cheap.load(key("alice").address()).await.unwrap().remove(0)).await.unwrap();

    stage.faults.set(|faults| faults.sequencer_stopped = true);
    let alice = start(&stage.rpc, dear, quick()).await;
    let repeat = in_background(&alice, stage.tick(2));
    stage.until_called(SEND, 2).await;
    start(&stage.direct, cheap, quick()).await.flush().await.unwrap();
    assert_eq!(repeat.await.unwrap(), Err(ChainError::Displaced { nonce: 0 }));
}

#[tokio::test]
async fn rows_stay_until_they_are_finalized_even_on_a_node_without_old_state() {
    for keeps_old_state in [true, false] {
        let stage = Stage::new().await;
        let journal = Arc::new(MemoryJournal::default());
        let mut config = quick();
        config.check_interval = Duration::from_millis(10);
        let alice = start(&stage.rpc, journal.clone(), config).await;
        for mark in 1..=3 {
            alice.send(stage.tick(mark)).await.unwrap();
        }
        stage.until_called("eth_getTransactionCount", 6).await;
        assert_eq!(nonces(&*journal).await, [0, 1, 2]);
        stage.faults.set(|faults| faults.state_depth = (!keeps_old_state).then_some(1));
        stage.chain.set_finality_lag(0, 1);
        eventually("two are forgotten", async || nonces(&*journal).await == [2]).await;
    }
}

struct FullDisk;

impl Journal for FullDisk {
    fn record(&self, _: JournalRow) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(async { Err("no space left".into()) })
    }

    fn load(&self, _: Address) -> BoxFuture<'_, Result<Vec<JournalRow>, JournalError>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    fn forget_below(&self, _: Address, _: u64) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(async { Ok(()) })
    }
}

#[tokio::test]
async fn nothing_is_broadcast_before_it_is_stored() {
    let stage = Stage::new().await;
    let alice = start(&stage.rpc, Arc::new(FullDisk), quick()).await;
    assert_eq!(alice.send(stage.tick(1)).await, Err(ChainError::Journal("no space left".into())));
    assert_eq!(stage.faults.calls(SEND), 0);
}

#[tokio::test]
async fn a_journal_of_another_chain_is_refused() {
    let stage = Stage::new().await;
    let journal = Arc::new(MemoryJournal::default());
    crash_with(&stage, journal.clone(), &[1]).await;
    stage.faults.script("eth_chainId", vec![Reply::Result("0x14a34".into()); 2]);
    let error = start(&stage.rpc, journal, quick()).await.send(stage.tick(2)).await.unwrap_err();
    assert!(error.to_string().contains("for chain 31337, not 84532"), "{error}");
    assert_eq!(stage.faults.calls(SEND), 0);
}

#[tokio::test]
async fn a_file_journal_is_locked_and_refuses_what_it_cannot_trust() {
    let stage = Stage::new().await;
    let dir = tempfile::tempdir().unwrap();
    let refusal = async |journal| {
        Sender::start(stage.rpc.clone(), key("alice"), journal, quick()).await.unwrap_err().to_string()
    };
    let sender = key("alice").address();
    let journal = Arc::new(FileJournal::new(dir.path()));
    journal.record(JournalRow { sender, nonce: 0, hash: B256::ZERO, raw: [1].into() }).await.unwrap();
    assert!(refusal(journal.clone()).await.contains("is damaged"));
    assert!(refusal(Arc::new(FileJournal::new(dir.path()))).await.contains("another process"));

    let row = dir.path().join(format!("{sender:x}/0-{:x}.json", B256::ZERO));
    fs::write(&row, r#"{"version":2}"#).unwrap();
    assert!(refusal(journal).await.contains("upgrade Trias"));
    assert_eq!(fs::read_to_string(row).unwrap(), r#"{"version":2}"#);
}
