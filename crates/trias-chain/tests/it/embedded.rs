//! The embedded chain: its rules, its files, and its agreement with anvil.

use std::{
    env, fs,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    sync::Arc,
    time::Duration,
};

use alloy::{
    eips::{BlockId, BlockNumberOrTag},
    primitives::{Address, B256, Bytes, U256, hex},
    providers::Provider,
};
use serde_json::{Value, json};
use trias_chain::{ChainError, EmbeddedChain, EmbeddedError, MemoryJournal, Rpc, Tx};
use trias_testkit::{Anvil, eventually};

use crate::rig::{count, deploy_counter, funded, init_code, quick, start};

async fn ask(chain: &EmbeddedChain, method: &str, params: Value) -> Value {
    let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
    serde_json::from_str(&chain.answer(body.to_string().as_bytes()).await).unwrap()
}

/// Waits for the tasks that still hold the chain to end.
async fn reopen(dir: &std::path::Path) -> Rpc {
    let mut opened = Err(EmbeddedError::Locked { dir: dir.into() });
    eventually("the chain is closed", async || {
        opened = EmbeddedChain::open(dir);
        !matches!(opened, Err(EmbeddedError::Locked { .. }))
    })
    .await;
    Rpc::embedded(&opened.unwrap())
}

#[tokio::test]
async fn gas_and_receipts_agree_with_anvil() {
    let anvil = Anvil::start(&["--hardfork", "osaka"]);
    let mut runs = Vec::new();
    for rpc in [Rpc::embedded(&EmbeddedChain::in_memory()), Rpc::http([anvil.url()]).unwrap()] {
        let sender = funded(&rpc, "alice").await;
        let counter = deploy_counter(&sender).await;
        let mut run = Vec::new();
        for tx in [
            Tx::call(counter, [1]),
            Tx::call(counter, [2; 40]),
            Tx::call(counter, vec![3; 20_000]),
            Tx::call(Address::repeat_byte(9), []).value(U256::from(5)),
            Tx::create(init_code(&vec![0; 24_576])),
            Tx::call(counter, [0xff, 1, 2]),
        ] {
            let before = sender.balance().await.unwrap();
            let outcome = sender.send(tx).await;
            let spent = before - sender.balance().await.unwrap();
            run.push(outcome.map(|receipt| {
                let logs: Vec<_> = receipt.logs.into_iter().map(|log| log.inner).collect();
                (receipt.gas_used, receipt.block_number, receipt.contract_address, logs, spent - receipt.fee)
            }));
        }
        runs.push(run);
    }
    assert_eq!(runs[0], runs[1]);
    assert_eq!(runs[0][2].as_ref().unwrap().0, 21_000 + 40 * 20_000, "the floor of EIP-7623");
    assert_eq!(runs[0][5], Err(ChainError::Reverted { data: [0xff, 1, 2].into(), tx: None }));
}

#[tokio::test]
async fn code_gas_and_bytes_have_limits() {
    let sender = funded(&Rpc::embedded(&EmbeddedChain::in_memory()), "alice").await;
    let endless = sender.send(Tx::create(init_code(&hex!("5b5a5f20505f56")))).await.unwrap();
    let to = endless.contract_address.unwrap();
    for tx in
        [Tx::create(init_code(&vec![0; 24_577])), Tx::call(to, []), Tx::call(Address::ZERO, vec![0; 140_000])]
    {
        assert!(matches!(sender.send(tx).await, Err(ChainError::TooLarge(_))));
    }
}

#[tokio::test]
async fn an_estimate_covers_gas_that_is_needed_but_not_spent() {
    let sender = funded(&Rpc::embedded(&EmbeddedChain::in_memory()), "alice").await;
    // Reverts unless 1,000,000 gas is left.
    let greedy = init_code(&hex!("5a620f424011600a57005b5f5ffd"));
    let tx = Tx::call(sender.send(Tx::create(greedy)).await.unwrap().contract_address.unwrap(), []);
    assert!((1_021_000..1_080_000).contains(&sender.estimate(&tx).await.unwrap().gas));
    assert!(sender.send(tx).await.unwrap().gas_used < 22_000);
}

#[tokio::test]
async fn past_state_tags_time_and_reorgs() {
    let chain = EmbeddedChain::in_memory();
    let rpc = Rpc::embedded(&chain);
    let sender = funded(&rpc, "alice").await;
    let counter = deploy_counter(&sender).await;
    sender.send(Tx::call(counter, [1])).await.unwrap();
    let last = sender.send(Tx::call(counter, [2])).await.unwrap();
    for block in 1..=3 {
        let next = rpc.call(counter, [], BlockId::number(block)).await.unwrap();
        assert_eq!(U256::from_be_slice(&next), U256::from(block));
    }
    assert_eq!(rpc.code(counter, BlockId::number(0)).await.unwrap(), Bytes::new());
    let full = rpc.provider().get_block(last.block_hash.into()).full().await.unwrap().unwrap();
    assert_eq!(full.transactions.hashes().collect::<Vec<_>>(), [last.hash]);
    assert!(rpc.provider().estimate_eip1559_fees().await.unwrap().max_fee_per_gas >= 1_000_000);

    chain.set_finality_lag(1, 2);
    assert_eq!(rpc.block(BlockNumberOrTag::Safe).await.unwrap().unwrap().number, 2);
    assert_eq!(rpc.block(BlockNumberOrTag::Finalized).await.unwrap().unwrap().number, 1);

    drop(sender);
    rpc.reorg(1).await.unwrap();
    let head = rpc.head().await.unwrap();
    assert!(head.number == 3 && head.hash != last.block_hash);
    assert_eq!(count(&rpc, counter, BlockId::latest()).await, 1);
    assert_eq!(ask(&chain, "eth_getTransactionReceipt", json!([last.hash])).await["result"], Value::Null);
    let gone = ask(&chain, "eth_getLogs", json!([{ "blockHash": last.block_hash }])).await;
    assert_eq!(gone["error"]["message"], "unknown block");
    assert!(matches!(rpc.reorg(4).await, Err(ChainError::Refused(_))));

    rpc.advance_time(Duration::from_hours(24)).await.unwrap();
    assert!(rpc.head().await.unwrap().timestamp >= head.timestamp + 86_400);
}

#[tokio::test]
async fn request_bodies_get_json_rpc_answers() {
    let chain = EmbeddedChain::in_memory();
    let counter = deploy_counter(&funded(&Rpc::embedded(&chain), "alice").await).await;
    let answer =
        async |body: &str| serde_json::from_str::<Value>(&chain.answer(body.as_bytes()).await).unwrap();

    let batch = r#"[{"id":"a","method":"eth_chainId"}, {"method":"eth_chainId"}, 7, {"id":2,"method":"no"}]"#;
    let batch = answer(batch).await;
    assert_eq!(batch[0], json!({ "jsonrpc": "2.0", "id": "a", "result": "0x7a69" }));
    assert_eq!([&batch[1]["error"]["code"], &batch[2]["error"]["code"]], [-32_600, -32_601]);
    assert_eq!(answer("{").await["error"]["code"], -32_700);
    assert_eq!(answer("[]").await["error"]["code"], -32_600);
    assert_eq!(answer(&" ".repeat(EmbeddedChain::MAX_REQUEST_BYTES + 1)).await["error"]["code"], -32_600);
    assert_eq!(chain.answer(br#"{"method":"eth_chainId"}"#).await, "");

    let revert = ask(&chain, "eth_call", json!([{ "to": counter, "input": "0xff01" }])).await;
    assert_eq!(revert["error"], json!({ "code": 3, "message": "execution reverted", "data": "0xff01" }));
    for (method, params) in [
        ("eth_getBalance", json!(["0x12"])),
        ("eth_sendRawTransaction", json!(["0x02c0"])),
        ("eth_call", json!([{}, "latest", { Address::ZERO.to_string(): {} }])),
        ("evm_increaseTime", json!([u64::MAX])),
        ("anvil_mine", json!([u64::MAX])),
    ] {
        assert_eq!(ask(&chain, method, params).await["error"]["code"], -32_602, "{method}");
    }
}

/// Runs itself as a child that sends without end, and kills that.
#[tokio::test]
async fn promise_6_acknowledged_blocks_survive_kill_9() {
    const DIR: &str = "TRIAS_TEST_CHAIN_DIR";
    if let Some(dir) = env::var_os(DIR) {
        let sender = funded(&Rpc::embedded(&EmbeddedChain::open(dir).unwrap()), "alice").await;
        loop {
            let receipt = sender.send(Tx::call(Address::repeat_byte(9), []).value(U256::ONE)).await.unwrap();
            println!("\nacknowledged {}", receipt.hash);
        }
    }
    let dir = tempfile::tempdir().unwrap();
    let mut acknowledged = Vec::new();
    for sends in [1, 7, 3] {
        let mut child = Command::new(env::current_exe().unwrap())
            .args(["--exact", "embedded::promise_6_acknowledged_blocks_survive_kill_9", "--nocapture"])
            .env(DIR, dir.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut hashes = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .filter_map(|line| line.unwrap().strip_prefix("acknowledged ")?.parse::<B256>().ok());
        acknowledged.extend(hashes.by_ref().take(sends));
        let second = EmbeddedChain::open(dir.path());
        child.kill().unwrap();
        child.wait().unwrap();
        acknowledged.extend(hashes);
        assert!(matches!(second, Err(EmbeddedError::Locked { .. })));
    }
    let rpc = reopen(dir.path()).await;
    assert!(acknowledged.len() >= 11);
    for hash in acknowledged {
        assert!(rpc.provider().get_transaction_receipt(hash).await.unwrap().is_some());
    }
    let paid = rpc.balance(Address::repeat_byte(9)).await.unwrap();
    assert_eq!(paid, U256::from(rpc.head().await.unwrap().number), "each block moved one wei");
}

#[tokio::test]
async fn a_torn_write_loses_only_the_block_that_was_being_written() {
    const PAGE: usize = 4_096;
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("chain.redb");
    let rpc = Rpc::embedded(&EmbeddedChain::open(dir.path()).unwrap());
    let sender = funded(&rpc, "alice").await;
    let counter = deploy_counter(&sender).await;
    sender.send(Tx::call(counter, [1])).await.unwrap();
    let before = fs::read(&file).unwrap();
    sender.send(Tx::call(counter, [2])).await.unwrap();
    let after = fs::read(&file).unwrap();

    for seed in 0..4 {
        // Power fails before the first page, which commits, is written; the others are written in part.
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut torn = before.clone();
        let pages = torn.chunks_mut(PAGE).zip(after.chunks(PAGE)).skip(1);
        let changed = pages.filter(|(old, new)| old != new).map(|(old, new)| {
            let written = rng.usize(..=PAGE);
            old[..written].copy_from_slice(&new[..written]);
        });
        assert!(changed.count() > 0);
        let copy = tempfile::tempdir().unwrap();
        fs::copy(dir.path().join("format"), copy.path().join("format")).unwrap();
        fs::write(copy.path().join("chain.redb"), torn).unwrap();

        let rpc = reopen(copy.path()).await;
        assert_eq!(count(&rpc, counter, BlockId::latest()).await, 1);
        let sender = start(&rpc, Arc::new(MemoryJournal::default()), quick()).await;
        assert_eq!(sender.send(Tx::call(counter, [3])).await.unwrap().block_number, 3);
    }
}

#[tokio::test]
async fn a_chain_is_the_same_after_it_is_closed_and_opened() {
    let dir = tempfile::tempdir().unwrap();
    let rpc = Rpc::embedded(&EmbeddedChain::open(dir.path()).unwrap());
    let counter = deploy_counter(&funded(&rpc, "alice").await).await;
    rpc.advance_time(Duration::from_hours(1)).await.unwrap();
    let head = rpc.head().await.unwrap();
    drop(rpc);

    let rpc = reopen(dir.path()).await;
    assert_eq!(rpc.head().await.unwrap(), head);
    assert_eq!(rpc.code(counter, BlockId::latest()).await.unwrap().len(), 38);
    rpc.advance_time(Duration::from_hours(1)).await.unwrap();
    assert!(rpc.head().await.unwrap().timestamp >= head.timestamp + 3_600);
}

#[test]
fn a_newer_or_damaged_chain_is_refused_untouched() {
    let content = "not what this version writes ".repeat(500);
    for (format, expected) in [
        (Some("trias-chain 2\n"), "has format 2"),
        (Some("trias-chain 1\r\n"), "is damaged"),
        (None, "is missing"),
    ] {
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("chain.redb");
        fs::write(&file, &content).unwrap();
        if let Some(format) = format {
            fs::write(dir.path().join("format"), format).unwrap();
        }
        let error = EmbeddedChain::open(dir.path()).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
        assert_eq!(fs::read_to_string(file).unwrap(), content);
    }
}
