//! A2A agents as backends, in each dialect.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use axum::{
    Json, Router,
    body::Body,
    routing::{get, post},
};
use futures::stream;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use trias_agent::{
    Backend,
    backend::{A2a, Description, Http},
};

use crate::{
    peers::{Peer, asking, cancellation_reaches_the_agent},
    rig::{Rig, failure, output},
};

#[tokio::test]
async fn only_a_completed_task_or_a_reply_is_a_result_in_every_dialect() {
    let peer = Peer::start("a2a.mjs", &[]).await;
    for dialect in ["jsonrpc", "rest", "legacy", "misstated"] {
        let agent = A2a::new(peer.at(dialect));
        assert_eq!(agent.describe().await, Ok(Description::default()));
        let rig = Rig::new(agent).await;
        let results = [
            (json!({"text": "one two"}), r#"{"words":2}"#),
            (json!({"text": "one two three", "more": true}), r#"{"words":3}"#),
            (json!({"act": "reply"}), r#"{"text":"Add up"}"#),
        ];
        for (task, (input, expected)) in (0..).zip(results) {
            assert_eq!(output(rig.node.call(asking(task, &input)).await), expected, "{dialect}");
        }
        let failures = [
            ("FAILED", "the agent failed the task: so it goes", true),
            ("CANCELED", "the agent cancelled the task", true),
            ("REJECTED", "the agent rejected the task", false),
            ("INPUT_REQUIRED", "the agent asks for more input", false),
            ("nothing", "the agent gave no output", false),
        ];
        for (task, (act, words, retryable)) in (10..).zip(failures) {
            let failed = failure(rig.node.call(asking(task, &json!({ "act": act }))).await);
            assert!(failed.0.starts_with(words) && failed.1 == retryable, "{dialect}: {failed:?}");
        }
        cancellation_reaches_the_agent(&rig, 20).await;
    }

    let agent = A2a::new(peer.at("text/.well-known/agent-card.json"));
    assert_eq!(agent.describe().await.unwrap().output_schema.unwrap()["required"], json!(["text"]));
    let reply = Rig::new(agent).await.node.call(asking(0, &json!({"a": "b c"}))).await;
    assert_eq!(output(reply), r#"{"text":"{\"words\":2}"}"#);
    assert!(A2a::new(peer.at("nobody")).describe().await.unwrap_err().to_string().contains("no agent card"));
}

#[tokio::test]
async fn a_task_outlasts_an_internal_error_and_needs_only_the_fields_that_are_read() {
    let polls = Arc::new(AtomicU32::new(0));
    let calls = async move |Json(request): Json<Value>| {
        let mut answer = if request["method"] == "SendMessage" {
            assert_eq!(request["params"]["configuration"]["historyLength"], 0);
            json!({"result": {"task": {"id": "t", "status": {"state": "TASK_STATE_WORKING"}}}})
        } else if polls.fetch_add(1, Relaxed) == 0 {
            json!({"error": {"code": -32_603, "message": "the task store is busy"}})
        } else {
            let status = json!({"state": "TASK_STATE_COMPLETED", "timestamp": "2026-01-01T00:00:00"});
            json!({"result": {"id": "t", "status": status, "artifacts": [{"parts": [{"data": [1]}]}]}})
        };
        answer["jsonrpc"] = "2.0".into();
        Json(answer)
    };
    let offer = json!({"url": "/calls", "protocolBinding": "JSONRPC", "protocolVersion": "1.0"});
    let router = Router::new()
        .route("/.well-known/agent-card.json", get(Json(json!({"supportedInterfaces": [offer]}))))
        .route("/calls", post(calls));
    let rig = Rig::new(A2a::new(serve(router).await)).await;
    assert_eq!(output(rig.node.call(asking(0, &json!("Hello"))).await), "[1]");
}

async fn serve(router: Router) -> Http {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap()).parse().unwrap();
    tokio::spawn(axum::serve(listener, router).into_future());
    Http::new(url).unwrap()
}

#[tokio::test]
async fn stops_reading_an_endless_answer() {
    let router = Router::new()
        .route("/.well-known/agent-card.json", get(async || Json(json!({"url": "/calls"}))))
        .route("/calls", post(async || Body::from_stream(stream::repeat(Ok::<_, Infallible>("[[[[")))));
    let rig = Rig::new(A2a::new(serve(router).await.max_output_bytes(1000))).await;
    assert!(failure(rig.node.call(asking(0, &json!("Hello"))).await).0.contains("limit of 1000 bytes"));
}
