//! Whom the sidecar serves, and for what.

use std::sync::atomic::Ordering::SeqCst;

use alloy_primitives::B256;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use trias_protocol::{
    Domain, MissionId, ServiceId, recover,
    wire::{self, Dispatch, RefusalCode, Reply},
};

use crate::rig::{
    CODE_HASH, Counter, DOMAIN, FOREIGN_TASK, Rig, agent_key, json, key, operator, order, output, plan, until,
};

#[tokio::test]
async fn signs_the_result_of_a_funded_task() {
    let rig = Rig::new(Counter::new()).await;
    let Ok(Reply::Delivered { output, signature, code_hash }) = rig.node.call(order(3, 1)).await else {
        panic!("not delivered");
    };
    assert_eq!((output.as_str(), code_hash), ("1", CODE_HASH));
    let digest = order(3, 1).delivery(&output).digest(&DOMAIN);
    assert_eq!(recover(&digest, &signature), Some(agent_key().address()));
}

#[tokio::test]
async fn serves_only_what_an_operator_signed() {
    let agent = Counter::new();
    let rig = Rig::new(agent.clone()).await;
    let mut messages = vec![
        order(0, 1).sign(&DOMAIN, &key(9)),
        order(0, 1).sign(&Domain { chain_id: 1, ..DOMAIN }, &operator()),
    ];
    let changes: [fn(&mut Dispatch); 8] = [
        |order| order.mission = MissionId(B256::ZERO),
        |order| order.proof = plan(5).proof(1).unwrap(),
        |order| order.service = ServiceId(B256::ZERO),
        |order| order.attempt += 1,
        |order| order.repeatable = true,
        |order| order.intent.push('!'),
        |order| order.input = json("2"),
        |order| order.deadline_ms += 1,
    ];
    for change in changes {
        let mut signed = order(0, 1).sign(&DOMAIN, &operator());
        change(&mut signed.dispatch);
        messages.push(signed);
    }
    for message in messages {
        let refusal = rig.node.post(wire::DISPATCH_PATH, &message).await.unwrap_err();
        assert_eq!(refusal.code, RefusalCode::NotOperator, "{message:?}");
    }
    let cancel = order(0, 1).cancel().sign(&DOMAIN, &key(9));
    assert_eq!(rig.node.post(wire::CANCEL_PATH, &cancel).await.unwrap_err().code, RefusalCode::NotOperator);
    assert_eq!(agent.calls(), 0);
    assert_eq!(output(rig.node.call(order(0, 1)).await), "1");
}

#[tokio::test]
async fn serves_only_what_the_funded_plan_gives_it() {
    let agent = Counter::new();
    let rig = Rig::new(agent.clone()).await;
    for (order, code) in [
        (Dispatch { mission: MissionId(B256::ZERO), ..order(0, 1) }, RefusalCode::NotFunded),
        (Dispatch { proof: plan(6).proof(0).unwrap(), ..order(0, 1) }, RefusalCode::NotAssigned),
        (order(FOREIGN_TASK, 1), RefusalCode::NotAssigned),
        (Dispatch { service: ServiceId(B256::ZERO), ..order(0, 1) }, RefusalCode::UnknownService),
    ] {
        assert_eq!(rig.node.call(order).await.unwrap_err().code, code);
    }
    assert_eq!(agent.calls(), 0);
}

#[tokio::test]
async fn follows_the_chain_and_fails_closed_without_it() {
    let rig = Rig::new(Counter::new()).await;
    for (flag, code) in [
        (&rig.chain.down, RefusalCode::Unavailable),
        (&rig.chain.revoked, RefusalCode::NotOperator),
        (&rig.chain.closed, RefusalCode::NotFunded),
    ] {
        assert_eq!(output(rig.node.call(order(0, 1)).await), "1");
        flag.store(true, SeqCst);
        until("the cached answer expires", async || rig.node.call(order(0, 1)).await.is_err()).await;
        let refusal = rig.node.call(order(1, 1)).await.unwrap_err();
        assert_eq!(refusal.code, code);
        assert!(!refusal.message.contains("secret"));
        flag.store(false, SeqCst);
    }
}

#[tokio::test]
async fn says_what_is_wrong_with_a_request() {
    let rig = Rig::new(Counter::new()).await;
    let refusal = rig.node.send(wire::DISPATCH_PATH, r#"{"dispatch":{"attempt":-1}}"#).await.unwrap_err();
    assert_eq!(refusal.code, RefusalCode::Malformed);
    assert!(refusal.message.starts_with("dispatch.attempt: "), "{refusal}");
    assert_eq!(rig.node.send("/v2/dispatch", "").await.unwrap_err().code, RefusalCode::Unsupported);

    let mut stream = tokio::net::TcpStream::connect(&rig.node.url["http://".len()..]).await.unwrap();
    let length = wire::MAX_REQUEST_BYTES + 1;
    let head = format!("POST /v1/dispatch HTTP/1.1\r\nhost: a\r\ncontent-length: {length}\r\n\r\n");
    stream.write_all(head.as_bytes()).await.unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
}
