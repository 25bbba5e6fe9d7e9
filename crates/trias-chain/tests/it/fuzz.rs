//! Seeded mutations of the requests that the embedded chain takes, and of the answers that an RPC gives.

use std::{sync::Arc, time::Duration};

use alloy::{
    primitives::{Address, U256},
    rpc::json_rpc::{RequestPacket, ResponsePacket},
    transports::{BoxTransport, TransportFut},
};
use parking_lot::Mutex;
use serde_json::{Value, json};
use trias_chain::{EmbeddedChain, MemoryJournal, Rpc, Tx};
use trias_testkit::Mutator;

use crate::rig::{Reader, Stage, impatient, quick, start};

async fn answer(chain: &EmbeddedChain, request: &Value) -> String {
    chain.answer(request.to_string().as_bytes()).await
}

#[tokio::test]
async fn the_embedded_chain_answers_any_request_in_json_rpc() {
    let Stage { chain, bob, counter, .. } = &Stage::new().await;
    let receipt = bob.send(Tx::call(*counter, [1])).await.unwrap();
    let raw = json!({"id": 1, "method": "eth_getRawTransactionByHash", "params": [receipt.hash]});
    let raw = serde_json::from_str::<Value>(&answer(chain, &raw).await).unwrap()["result"].take();
    let call =
        json!({"from": bob.address(), "to": counter, "data": "0x01", "gas": "0x100000", "value": "0x0"});
    let requests = [
        ("eth_sendRawTransaction", json!([raw])),
        ("eth_call", json!([call, "0x2"])),
        ("eth_estimateGas", json!([call, "pending"])),
        ("eth_getStorageAt", json!([counter, "0x0", {"blockHash": receipt.block_hash}])),
        (
            "eth_getLogs",
            json!([{"fromBlock": "0x0", "toBlock": "0x2", "address": [counter], "topics": [null]}]),
        ),
        ("eth_feeHistory", json!(["0x2", "0x2", [50]])),
        ("eth_getBlockByNumber", json!(["0x2", true])),
        ("eth_getTransactionReceipt", json!([receipt.hash])),
        ("anvil_setBalance", json!([Address::ZERO, "0x1"])),
    ];
    for mut mutator in Mutator::seeded(60) {
        for (method, params) in &requests {
            let request = json!({"id": 1, "method": method, "params": mutator.mutate(params)});
            let text = answer(chain, &request).await;
            // After a panic, the id would be null.
            assert_eq!(serde_json::from_str::<Value>(&text).unwrap()["id"], 1, "{request} gave {text}");
        }
    }
}

/// An endpoint that changes one answer in three for as long as it has a mutator.
fn garbling(chain: &EmbeddedChain, mutator: &Arc<Mutex<Option<Mutator>>>) -> Rpc {
    let (chain, mutator) = (chain.clone(), mutator.clone());
    let transport = tower::service_fn(move |packet: RequestPacket| -> TransportFut<'static> {
        let (chain, mutator) = (chain.clone(), mutator.clone());
        Box::pin(async move {
            let mut reply: Value = serde_json::from_str(&answer(&chain, &json!(packet)).await).unwrap();
            if let (Some(mutator), Some(result)) = (mutator.lock().as_mut(), reply.get_mut("result"))
                && mutator.once_in(3)
            {
                *result = mutator.mutate(result);
            }
            Ok(serde_json::from_str::<ResponsePacket>(&reply.to_string()).unwrap())
        })
    });
    Rpc::from_transport(BoxTransport::new(transport)).with_config(impatient())
}

#[tokio::test]
async fn garbled_answers_stop_neither_the_follower_nor_the_sender() {
    let (stage, slot) = (Stage::new().await, Arc::default());
    stage.bob.send(stage.tick(1)).await.unwrap();
    stage.direct.mine(20).await.unwrap();
    for (seed, mutator) in Mutator::seeded(30).enumerate() {
        let rpc = garbling(&stage.chain, &slot);
        rpc.head().await.unwrap();
        let (mut reader, mut config) = (Reader::new(&rpc, stage.counter), quick());
        config.timeout = Duration::from_millis(50);
        let sender = start(&rpc, Arc::new(MemoryJournal::default()), config).await;
        *slot.lock() = Some(mutator);
        for _ in 0..4 {
            reader.poll().await.ok();
        }
        sender.send(Tx::call(Address::ZERO, []).value(U256::ONE)).await.ok();
        *slot.lock() = None;

        // A writer that has panicked takes no more from its queue. A live one refuses this at once.
        let taken = async || {
            let refused = sender.send(Tx::call(Address::ZERO, vec![0; 200_000])).await;
            !refused.unwrap_err().is_transient()
        };
        trias_testkit::eventually(&format!("the sender of seed {seed} answers"), taken).await;
    }
}
