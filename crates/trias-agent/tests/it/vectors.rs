//! Holds the test vectors of `docs/protocol.md` to the code.

use alloy_primitives::keccak256;
use serde_json::{Value, json};
use tempfile::TempDir;
use trias_agent::backend::Call;
use trias_protocol::{
    PlanTree, TaskTerms,
    wire::{self, Dispatch},
};

use crate::rig::{Chain, DOMAIN, Rig, json, operator, order, task};

#[tokio::test]
async fn the_documented_exchange_is_the_real_one() {
    let last = TaskTerms { predecessors: vec![0], ..task(2, 1_500_000) };
    let plan = PlanTree::new(vec![task(0, 1), task(1, 1), last]).unwrap();
    let proof = plan.proof(2).unwrap();
    let input = json(r#"{"b": 2.0, "a": "é"}"#);
    let order = Dispatch { proof: proof.clone(), input, deadline_ms: 4_102_444_800_000, ..order(0, 1) };
    let request = order.clone().sign(&DOMAIN, &operator());

    let chain = Chain { root: Some(plan.root()), ..Chain::default() };
    let rig = Rig::start(TempDir::new().unwrap(), |_: Call| async { Ok(json(r#"{"sum":3}"#)) }, chain).await;
    let reply: Value =
        serde_json::from_str(&rig.node.post(wire::DISPATCH_PATH, &request).await.unwrap()).unwrap();
    let actual = [
        json!(request),
        reply,
        json!(order.cancel().sign(&DOMAIN, &operator())),
        json!({
            "input_hash": order.input.hash(),
            "packed_task": proof.packed(),
            "task_leaf": keccak256(proof.packed()),
            "plan_root": plan.root(),
            "dispatch_digest": order.digest(&DOMAIN),
            "delivery_digest": order.delivery(&json(r#"{"sum":3}"#)).digest(&DOMAIN),
            "cancel_digest": order.cancel().digest(&DOMAIN),
        }),
    ];

    let page =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/protocol.md")).unwrap();
    let documented: Vec<Value> = page
        .split("```json")
        .skip(1)
        .map(|block| serde_json::from_str(block.split("```").next().unwrap()).unwrap())
        .collect();
    assert!(documented == actual, "the page should hold:\n{}", json!(actual));
}
