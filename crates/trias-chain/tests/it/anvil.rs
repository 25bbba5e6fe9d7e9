//! The sender and the follower over HTTP, on anvil set up as Base Sepolia.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::Duration,
};

use alloy::{
    primitives::{Address, B256, U256},
    providers::Provider,
};
use axum::{Json, Router, http::StatusCode};
use futures::future::try_join_all;
use serde_json::{Value, json};
use trias_chain::{ChainError, FileJournal, Finality, Journal, MemoryJournal, Rpc, Tx};
use trias_testkit::{Anvil, eventually};

use crate::{
    rig::{
        ETHER, Reader, SEND, deploy_counter, funded, in_background, key, marks, quick, start, until_pending,
    },
    rpc::serve,
};

fn base_sepolia(args: &[&str]) -> (Anvil, Rpc) {
    let anvil = Anvil::start(&[&["--network", "optimism", "--chain-id", "84532"], args].concat());
    let rpc = Rpc::http([anvil.url()]).unwrap();
    (anvil, rpc)
}

async fn ask(rpc: &Rpc, method: &'static str, params: Value) -> Value {
    rpc.provider().client().request(method, params).await.unwrap()
}

async fn until_pooled(rpc: &Rpc) {
    let status = async || ask(rpc, "txpool_status", json!([])).await;
    eventually("it is in the pool", async || status().await.get("pending") == Some(&json!("0x1"))).await;
}

#[tokio::test]
async fn concurrent_sends_are_followed_through_a_reorg_with_instant_and_200_ms_blocks() {
    for args in [&[][..], &["--block-time", "0.2"]] {
        let (_anvil, rpc) = base_sepolia(args);
        let alice = funded(&rpc, "alice").await;
        let counter = deploy_counter(&alice).await;
        let mut reader = Reader::new(&rpc, counter);
        let all: Vec<u8> = (1..=12).collect();
        let receipts =
            try_join_all(all.iter().map(|mark| alice.send(Tx::call(counter, [*mark])))).await.unwrap();
        reader.catch_up().await;
        assert_eq!(reader.logs, receipts.iter().flat_map(|receipt| receipt.logs.clone()).collect::<Vec<_>>());

        // anvil's reorg is not atomic, so nothing else may make a block meanwhile.
        ask(&rpc, "evm_setIntervalMining", json!([0])).await;
        rpc.mine(1).await.unwrap();
        rpc.reorg(rpc.head().await.unwrap().number - receipts[0].block_number + 1).await.unwrap();
        reader.catch_up().await;
        assert_eq!(reader.marks(), [0; 0]);
        ask(&rpc, "evm_setAutomine", json!([true])).await;
        alice.flush().await.unwrap();
        reader.catch_up().await;
        assert_eq!((reader.marks(), marks(&rpc, counter).await), (all.clone(), all));
    }
}

#[tokio::test]
async fn finality_is_told_by_the_tags_and_deposits_break_nothing() {
    let (_anvil, rpc) = base_sepolia(&["--slots-in-an-epoch", "2"]);
    let counter = deploy_counter(&funded(&rpc, "alice").await).await;
    let from = ask(&rpc, "eth_accounts", json!([])).await[0].clone();
    let deposit = json!({
        "type": "0x7e", "from": from, "to": counter, "data": "0x07", "gas": "0x20000",
        "sourceHash": B256::repeat_byte(1), "mint": "0x0", "isSystemTx": false,
    });
    let hash = ask(&rpc, "eth_sendTransaction", json!([deposit])).await;
    let receipt = async || ask(&rpc, "eth_getTransactionReceipt", json!([hash])).await;
    eventually("the deposit is mined", async || receipt().await["type"] == "0x7E").await;
    rpc.mine(4).await.unwrap();

    let mut reader = Reader::new(&rpc, counter);
    let update = reader.poll().await.unwrap();
    let levels = [Finality::Included, Finality::Safe, Finality::Finalized];
    assert_eq!(levels.map(|level| update.confirmed(level)), [Some(6), Some(4), Some(2)]);
    assert_eq!(reader.marks(), [7]);
}

#[tokio::test]
async fn the_l1_fee_is_in_the_cost_and_in_the_balance_that_is_asked_for() {
    let (_anvil, rpc) = base_sepolia(&["--no-mining"]);
    // anvil has no oracle. This one answers each question with its argument, in units of 10^13 wei.
    let oracle =
        json!(["0x420000000000000000000000000000000000000F", "0x6004356509184e72a000025f5260205ff3"]);
    ask(&rpc, "anvil_setCode", oracle).await;
    let alice = funded(&rpc, "alice").await;
    let pay = |to| Tx::call(Address::repeat_byte(to), []);
    let cost = alice.estimate(&pay(0x11)).await.unwrap();
    assert_eq!(cost.l1_fee, U256::from((192 + 21_000) * 10_u64.pow(13)), "by size and by gas");
    assert!(cost.max >= cost.expected && cost.expected > cost.l1_fee);

    rpc.set_balance(alice.address(), cost.max - U256::ONE).await.unwrap();
    let refusal = alice.send(pay(0x11)).await;
    assert!(
        matches!(refusal, Err(ChainError::InsufficientFunds { needed, .. }) if needed == cost.max),
        "{refusal:?}"
    );

    // There is gas for two, but only one L1 fee.
    rpc.set_balance(alice.address(), cost.max * U256::from(2) - U256::ONE).await.unwrap();
    let sends = [0x11, 0x12].map(|to| in_background(&alice, pay(to)));
    until_pooled(&rpc).await;
    eventually("the second is held", async || {
        matches!(alice.status().trouble, Some(ChainError::InsufficientFunds { .. }))
    })
    .await;
    assert_eq!(alice.status().pending, 1);
    sends.iter().for_each(tokio::task::JoinHandle::abort);
}

#[tokio::test]
async fn a_transaction_that_a_fee_spike_leaves_in_the_pool_is_replaced() {
    let (_anvil, rpc) = base_sepolia(&["--no-mining"]);
    rpc.set_balance(key("alice").address(), ETHER).await.unwrap();
    let mut config = quick();
    config.replace_after = Duration::from_millis(50);
    let journal = Arc::new(MemoryJournal::default());
    let alice = start(&rpc, journal.clone(), config).await;
    let payee = Address::repeat_byte(0x11);
    let send = in_background(&alice, Tx::call(payee, []).value(U256::ONE));
    until_pooled(&rpc).await;
    let first = journal.load(alice.address()).await.unwrap()[0].hash;

    eventually("it is mined", async || {
        ask(&rpc, "anvil_setNextBlockBaseFeePerGas", json!([8_000_000_000_u64])).await;
        rpc.mine(1).await.unwrap();
        send.is_finished()
    })
    .await;
    assert_ne!(send.await.unwrap().unwrap().hash, first);
    assert_eq!(rpc.balance(payee).await.unwrap(), U256::ONE);
}

#[tokio::test]
async fn a_restart_sends_from_the_files_what_the_pool_has_dropped() {
    let (_anvil, rpc) = base_sepolia(&["--no-mining"]);
    let dir = tempfile::tempdir().unwrap();
    rpc.set_balance(key("alice").address(), ETHER).await.unwrap();
    let payee = Address::repeat_byte(0x11);
    let mut config = quick();
    config.resend_after = Duration::from_hours(1);
    let alice = start(&rpc, Arc::new(FileJournal::new(dir.path())), config).await;
    let send = in_background(&alice, Tx::call(payee, []).value(U256::ONE));
    until_pending(&alice, 1).await;
    until_pooled(&rpc).await;
    send.abort();
    drop(alice);
    ask(&rpc, "anvil_dropAllTransactions", json!([])).await;
    ask(&rpc, "evm_setAutomine", json!([true])).await;
    assert_eq!(rpc.balance(payee).await.unwrap(), U256::ZERO);

    let journal = Arc::new(FileJournal::new(dir.path()));
    eventually("the key is unlocked", async || journal.load(key("alice").address()).await.is_ok()).await;
    start(&rpc, journal, quick()).await.flush().await.unwrap();
    assert_eq!(rpc.balance(payee).await.unwrap(), U256::ONE);
}

#[tokio::test]
async fn a_send_goes_on_by_the_second_url_when_the_first_fails_after_accepting_it() {
    let (anvil, rpc) = base_sepolia(&[]);
    let counter = deploy_counter(&funded(&rpc, "bob").await).await;
    let (upstream, down) = (rpc.clone(), Arc::new(AtomicBool::new(false)));
    let went_down = down.clone();
    let gateway = async move |Json(request): Json<Value>| {
        if down.load(SeqCst) {
            return Err(StatusCode::BAD_GATEWAY);
        }
        let method = request["method"].as_str().unwrap().to_owned();
        let result: Value =
            upstream.provider().client().request(method.clone(), request["params"].clone()).await.unwrap();
        if method == SEND {
            down.store(true, SeqCst);
            return Err(StatusCode::GATEWAY_TIMEOUT);
        }
        Ok(Json(json!({ "jsonrpc": "2.0", "id": request["id"], "result": result })))
    };
    let both = Rpc::http([&serve(Router::new().fallback(gateway)).await, anvil.url()]).unwrap();
    funded(&both, "alice").await.send(Tx::call(counter, [1])).await.unwrap();
    assert!(went_down.load(SeqCst));
    assert_eq!(marks(&rpc, counter).await, [1]);
}
