//! The sender, against each way in which a provider or a sequencer is known to misbehave.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use alloy::{
    consensus::Transaction,
    primitives::{Address, B256, U256},
};
use serde_json::{Value, json};
use trias_chain::{ChainError, MemoryJournal, Sender, Tx};
use trias_testkit::{Reply, eventually};

use crate::rig::{
    ETHER, RECEIPT, SEND, Stage, impatient, in_background, init_code, key, quick, start, until_pending,
};

const GWEI: u128 = 1_000_000_000;

fn signings(stage: &Stage) -> usize {
    stage.faults.broadcasts().iter().map(|tx| *tx.tx_hash()).collect::<BTreeSet<_>>().len()
}

fn nonces(stage: &Stage) -> Vec<u64> {
    stage.faults.broadcasts().iter().map(Transaction::nonce).collect()
}

async fn until_held_by(sender: &Sender, words: &str) {
    eventually(words, async || sender.status().trouble.is_some_and(|why| why.to_string().contains(words)))
        .await;
}

#[tokio::test]
async fn what_cannot_be_sent_takes_no_nonce() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    assert_eq!(
        alice.send(stage.tick(0xff)).await,
        Err(ChainError::Reverted { data: [0xff].into(), tx: None })
    );
    let too_much = alice.send(stage.tick(1).value(ETHER)).await;
    assert!(matches!(too_much, Err(ChainError::InsufficientFunds { balance: ETHER, .. })), "{too_much:?}");
    // Under the cap of 16,777,216, but not with its margin.
    stage.faults.script("eth_estimateGas", [Reply::Result(json!(format!("{:#x}", 15_000_000)))]);
    assert!(matches!(alice.send(stage.tick(2)).await, Err(ChainError::TooLarge(_))));
    alice.send(stage.tick(3)).await.unwrap();
    assert_eq!(nonces(&stage), [0]);
}

#[tokio::test]
async fn requests_that_come_together_keep_their_order_around_one_that_reverts() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    let sends = [1, 2, 0xff, 3, 4].map(|mark| alice.send(stage.tick(mark)));
    let sent: Vec<_> = futures::future::join_all(sends).await.iter().map(Result::is_ok).collect();
    assert_eq!(sent, [true, true, false, true, true]);
    assert_eq!((stage.marks().await, signings(&stage)), (vec![1, 2, 3, 4], 4));
}

#[tokio::test]
async fn an_accepted_transaction_runs_once_whatever_the_answer() {
    let stage = Stage::new().await;
    let mut config = impatient();
    config.timeout = Duration::from_millis(500);
    let alice =
        start(&stage.rpc.clone().with_config(config), Arc::new(MemoryJournal::default()), quick()).await;
    let answers = [
        Reply::HangAfterAcceptance,
        Reply::ErrorAfterAcceptance(-32_000, "already known"),
        Reply::ErrorAfterAcceptance(-32_010, "AlreadyKnown"),
        Reply::ErrorAfterAcceptance(-32_000, "Known transaction"),
        Reply::ErrorAfterAcceptance(-32_003, "Nonce Too Low"),
        Reply::ErrorAfterAcceptance(-32_603, "internal error: nonce too low"),
        Reply::ErrorAfterAcceptance(-32_000, "words that no node has used before"),
    ];
    for (answer, mark) in answers.into_iter().zip(1..) {
        stage.faults.script(SEND, [answer]);
        alice.send(stage.tick(mark)).await.unwrap();
    }
    assert_eq!(stage.marks().await, [1, 2, 3, 4, 5, 6, 7]);
    assert_eq!(signings(&stage), 7);
}

#[tokio::test]
async fn a_refusal_that_passes_is_waited_out_with_the_same_bytes() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    for words in
        ["nonce too high", "in-flight transaction limit reached for delegated accounts", "txpool is full"]
    {
        stage.faults.script(SEND, vec![Reply::Error(-32_000, words); 5]);
    }
    alice.send(stage.tick(1)).await.unwrap();
    assert_eq!((stage.faults.calls(SEND), signings(&stage)), (16, 1));
}

#[tokio::test]
async fn a_stopped_sequencer_gets_the_same_bytes_in_order_and_no_higher_fees() {
    let stage = Stage::new().await;
    let mut config = quick();
    config.replace_after = Duration::ZERO;
    let alice = stage.alice(config).await;
    stage.faults.set(|faults| faults.sequencer_stopped = true);
    let sends = [1, 2, 3].map(|mark| in_background(&alice, stage.tick(mark)));
    until_pending(&alice, 3).await;
    stage.until_called(SEND, 9).await;
    assert_eq!(signings(&stage), 3);
    assert!(alice.status().oldest.is_some());

    stage.faults.heal();
    for send in sends {
        send.await.unwrap().unwrap();
    }
    assert_eq!(stage.marks().await, [1, 2, 3]);
}

#[tokio::test]
async fn a_missing_or_preconfirmed_receipt_is_not_an_outcome() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.script(
        RECEIPT,
        [
            Reply::Result(Value::Null),
            Reply::Result(Value::Null),
            Reply::Edited(|receipt| receipt["blockHash"] = json!(B256::ZERO)),
            Reply::Edited(|receipt| receipt["blockHash"] = json!(B256::repeat_byte(1))),
            Reply::Edited(|receipt| receipt["blockNumber"] = json!("0x99")),
            Reply::Edited(|receipt| receipt["l1Fee"] = json!("0x7")),
        ],
    );
    let receipt = alice.send(stage.tick(1)).await.unwrap();
    assert_eq!(receipt.block_hash, stage.direct.head().await.unwrap().hash);
    assert_eq!(receipt.fee, ETHER - alice.balance().await.unwrap() + U256::from(7));
    assert_eq!((stage.faults.calls(RECEIPT), signings(&stage)), (6, 1));
}

#[tokio::test]
async fn each_refusal_for_price_raises_both_fees_by_an_eighth() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.script(SEND, vec![Reply::Error(-32_000, "replacement transaction underpriced"); 2]);
    alice.send(stage.tick(1)).await.unwrap();
    let fees = stage.faults.broadcasts();
    let fees: Vec<_> =
        fees.iter().map(|tx| (tx.nonce(), tx.max_fee_per_gas(), tx.priority_fee_or_price())).collect();
    assert_eq!(fees, [(0, 2_000_000, 0), (0, 2_250_000, 1), (0, 2_531_250, 2)]);
}

#[tokio::test]
async fn a_fee_spike_is_followed_up_to_the_ceiling_and_no_further() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.set(|faults| faults.sequencer_stopped = true);
    let first = in_background(&alice, stage.tick(1));
    until_pending(&alice, 1).await;
    stage.faults.set(|faults| (faults.sequencer_stopped, faults.base_fee) = (false, Some(50 * GWEI)));
    until_held_by(&alice, "ceiling").await;
    let second = in_background(&alice, stage.tick(2));
    stage.until_called(SEND, 5).await;
    assert_eq!(stage.marks().await, [0; 0]);

    stage.faults.set(|faults| faults.base_fee = Some(15 * GWEI));
    first.await.unwrap().unwrap();
    second.await.unwrap().unwrap();
    assert_eq!(stage.faults.broadcasts().iter().map(Transaction::max_fee_per_gas).max(), Some(20 * GWEI));
    assert_eq!(stage.marks().await, [1, 2]);
}

#[tokio::test]
async fn a_replaced_signing_can_be_the_one_that_is_mined() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.script(SEND, [Reply::ErrorAfterAcceptance(-32_000, "transaction underpriced")]);
    let receipt = alice.send(stage.tick(1)).await.unwrap();
    assert_eq!(receipt.hash, *stage.faults.broadcasts()[0].tx_hash());
    assert_eq!((stage.faults.calls(RECEIPT), stage.marks().await), (2, vec![1]));
}

#[tokio::test]
async fn a_gas_limit_is_never_below_the_floor_and_is_raised_when_stale() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.script("eth_estimateGas", [Reply::Result(json!("0x5209"))]);
    stage.faults.script(SEND, [Reply::Error(-32_000, "intrinsic gas too low")]);
    alice.send(Tx::call(Address::repeat_byte(9), vec![1; 1_000])).await.unwrap();
    let limits: Vec<_> = stage.faults.broadcasts().iter().map(Transaction::gas_limit).collect();
    assert_eq!(limits, [111_000, 161_000], "61,000 and the margin, and the margin again");
}

#[tokio::test]
async fn a_rejected_transaction_gives_up_its_nonce() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.script(SEND, vec![Reply::Error(-32_000, "oversized data"); 3]);
    assert_eq!(alice.send(stage.tick(1)).await, Err(ChainError::TooLarge("oversized data".into())));
    // When the self-transfer is refused too, the fault is the node's, and the caller may try again.
    stage.faults.script(SEND, vec![Reply::Error(-32_000, "sequencer is down"); 5]);
    assert!(matches!(alice.send(stage.tick(2)).await, Err(ChainError::Unavailable(_))));
    alice.send(stage.tick(3)).await.unwrap();
    assert_eq!((stage.marks().await, nonces(&stage).pop()), (vec![3], Some(2)));
}

#[tokio::test]
async fn a_revert_in_a_block_comes_with_its_data() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.faults.script("eth_estimateGas", [Reply::Result(json!("0x10000"))]);
    stage.faults.script("eth_call", vec![Reply::Http(503); 5]);
    let outcome = alice.send(stage.tick(0xff)).await;
    let tx = Some(*stage.faults.broadcasts()[0].tx_hash());
    assert_eq!(outcome, Err(ChainError::Reverted { data: [0xff].into(), tx }));
}

#[tokio::test]
async fn a_stale_estimate_is_covered_by_the_margin_or_else_may_be_tried_again() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    // It needs 43,570, since its slot is still empty.
    stage.faults.script("eth_estimateGas", vec![Reply::Result(json!(format!("{:#x}", 26_470))); 2]);
    alice.send(stage.tick(1)).await.unwrap();
    // Storing this code takes 200,000.
    let create = Tx::create(init_code(&[0; 1_000]));
    assert!(matches!(alice.send(create.clone()).await, Err(ChainError::Unavailable(_))));
    alice.send(create).await.unwrap();
}

#[tokio::test]
async fn a_nonce_spent_by_another_user_of_the_key_is_reported() {
    for later_blocks in [0, 9] {
        let stage = Stage::new().await;
        let alice = stage.alice(quick()).await;
        stage.faults.set(|faults| faults.sequencer_stopped = true);
        let lost = in_background(&alice, stage.tick(1));
        until_pending(&alice, 1).await;
        stage.faults.set(|faults| faults.outage = true);
        let other = start(&stage.direct, Arc::new(MemoryJournal::default()), quick()).await;
        other.send(stage.tick(2)).await.unwrap();
        stage.direct.mine(later_blocks).await.unwrap();
        stage.faults.heal();
        assert_eq!(lost.await.unwrap(), Err(ChainError::Displaced { nonce: 0 }));
        alice.send(stage.tick(3)).await.unwrap();
        assert_eq!(stage.marks().await, [2, 3]);
    }
}

#[tokio::test]
async fn a_count_that_runs_ahead_of_the_newest_block_blames_nobody() {
    const COUNT: &str = "eth_getTransactionCount";
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    alice.send(stage.tick(1)).await.unwrap();
    stage.faults.set(|faults| faults.sequencer_stopped = true);
    let held = in_background(&alice, stage.tick(2));
    until_pending(&alice, 1).await;

    // As anvil answers while it makes the block with that transaction.
    let ahead = Reply::Edited(|count| {
        if *count == "0x1" {
            *count = json!("0x2");
        }
    });
    let asked = stage.faults.calls(COUNT);
    stage.faults.script(COUNT, vec![ahead; 20]);
    eventually("the counts are read", async || held.is_finished() || stage.faults.calls(COUNT) > asked + 20)
        .await;
    stage.faults.heal();
    held.await.unwrap().unwrap();
    assert_eq!(stage.marks().await, [1, 2]);
}

#[tokio::test]
async fn no_key_estimates_on_a_node_that_lacks_the_last_receipts_block() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.direct.set_balance(key("carol").address(), ETHER).await.unwrap();
    let carol = Sender::start(stage.rpc.clone(), key("carol"), Arc::new(MemoryJournal::default()), quick());
    let carol = carol.await.unwrap();
    alice.send(stage.tick(1)).await.unwrap();
    stage.faults.set(|faults| faults.lag = 1);
    let next = in_background(&carol, stage.tick(2));
    until_held_by(&carol, "behind").await;
    assert_eq!(stage.faults.calls("eth_estimateGas"), 1);
    stage.faults.script("eth_estimateGas", [Reply::Error(-32_000, "missing trie node 5f3a (path )")]);
    stage.faults.set(|faults| faults.lag = 0);
    next.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_timeout_says_whether_the_transaction_may_still_run() {
    let stage = Stage::new().await;
    let mut config = quick();
    config.timeout = Duration::from_millis(100);
    let alice = stage.alice(config).await;
    stage.faults.set(|faults| (faults.outage, faults.sequencer_stopped) = (true, true));
    assert!(matches!(alice.send(stage.tick(1)).await, Err(ChainError::Unavailable(_))));
    stage.faults.set(|faults| faults.outage = false);
    for _ in 0..2 {
        let pending = async || matches!(alice.send(stage.tick(2)).await, Err(ChainError::Pending { .. }));
        eventually("it is signed in time", pending).await;
    }
    stage.faults.heal();
    eventually("it is mined", async || alice.flush().await.is_ok()).await;
    assert_eq!(stage.marks().await, [2]);
}

#[tokio::test]
async fn a_repeat_joins_the_first_even_if_that_was_mined_unseen() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.direct.mine(1).await.unwrap();
    stage.faults.set(|faults| faults.lag = 1);
    let first = in_background(&alice, stage.tick(1));
    eventually("it is mined", async || stage.marks().await == [1]).await;
    stage.faults.set(|faults| faults.outage = true);
    until_held_by(&alice, "connection refused").await;
    first.abort();
    first.await.unwrap_err();

    let again = in_background(&alice, stage.tick(1));
    eventually("it is queued", async || alice.status().queued == 1).await;
    stage.faults.heal();
    again.await.unwrap().unwrap();
    assert_eq!(stage.marks().await, [1]);
    alice.send(stage.tick(1)).await.unwrap();
    assert_eq!(stage.marks().await, [1, 1], "once it is answered, the same call is a new transaction");
}

#[tokio::test]
async fn an_urgent_transaction_passes_the_queue() {
    let stage = Stage::new().await;
    let mut config = quick();
    config.max_in_flight = 1;
    let alice = stage.alice(config).await;
    stage.faults.set(|faults| faults.sequencer_stopped = true);
    let [_, _, last] = [1, 2, 3].map(|mark| in_background(&alice, stage.tick(mark)));
    until_pending(&alice, 1).await;
    in_background(&alice, stage.tick(9).urgent());
    until_pending(&alice, 2).await;
    stage.faults.heal();
    last.await.unwrap().unwrap();
    assert_eq!(stage.marks().await, [1, 9, 2, 3]);
}

#[tokio::test]
async fn a_full_queue_refuses_at_once_and_still_takes_what_is_urgent() {
    let (stage, mut config) = (Stage::new().await, quick());
    config.max_in_flight = 1;
    let alice = stage.alice(config).await;
    stage.faults.set(|faults| faults.sequencer_stopped = true);
    in_background(&alice, stage.tick(1));
    until_pending(&alice, 1).await;
    for _ in 0..1_024 {
        in_background(&alice, stage.tick(2));
    }
    eventually("they are queued", async || alice.status().queued == 1_024).await;
    assert!(alice.send(stage.tick(3)).await.unwrap_err().to_string().contains("already queued"));
    in_background(&alice, stage.tick(9).urgent());
    until_pending(&alice, 2).await;
}

#[tokio::test]
async fn what_a_reorg_takes_back_is_sent_again_unasked() {
    let stage = Stage::new().await;
    let mut config = quick();
    config.check_interval = Duration::from_millis(20);
    let alice = stage.alice(config).await;
    for mark in 1..=3 {
        alice.send(stage.tick(mark)).await.unwrap();
    }
    stage.direct.reorg(2).await.unwrap();
    eventually("they are back", async || stage.marks().await == [1, 2, 3]).await;
    assert_eq!(signings(&stage), 3);
}

#[tokio::test]
async fn a_flush_does_not_wait_for_what_is_signed_after_it() {
    let stage = Stage::new().await;
    let alice = stage.alice(quick()).await;
    stage.direct.mine(1).await.unwrap();
    stage.faults.set(|faults| faults.lag = 1);
    in_background(&alice, stage.tick(1));
    until_pending(&alice, 1).await;
    // The second one's block brings the first into view, and itself stays out of it.
    let second = async {
        stage.until_called("eth_getTransactionCount", 3).await;
        in_background(&alice, stage.tick(2));
    };
    tokio::join!(alice.flush(), second).0.unwrap();
    assert_eq!(alice.status().pending, 1);
}
