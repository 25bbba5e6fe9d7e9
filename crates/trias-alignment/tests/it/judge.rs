//! The judge, against a server on loopback.

use std::sync::{Arc, Mutex};

use axum::{Json, Router, http::StatusCode, routing::post};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use trias_alignment::{Aligner, Answer, JudgeSettings, Proposal, Settings};

use crate::rig::*;

type Requests = Arc<Mutex<Vec<Value>>>;

/// A judge whose server gives these answers in turn, and then none.
async fn judge(answers: Vec<(u16, Value)>) -> (Aligner, Requests) {
    let (requests, is_silent) = (Requests::default(), answers.is_empty());
    let seen = requests.clone();
    let handler = move |Json(body): Json<Value>| {
        let mut seen = seen.lock().unwrap();
        let answer = answers.get(seen.len()).cloned();
        seen.push(body);
        async {
            let Some((status, body)) = answer else { return std::future::pending().await };
            let pause = body["pause"].as_u64().unwrap_or(0).to_string();
            (StatusCode::from_u16(status).unwrap(), [("retry-after", pause)], Json(body))
        }
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut settings = Settings::default();
    let url = format!("http://{}/v1/", listener.local_addr().unwrap());
    settings.judge.insert(JudgeSettings::new(url, "small")).timeout_seconds = if is_silent { 1 } else { 120 };
    tokio::spawn(
        axum::serve(listener, Router::new().route("/v1/chat/completions", post(handler))).into_future(),
    );
    (Aligner::load(&settings).unwrap(), requests)
}

fn content(text: &str) -> (u16, Value) {
    (200, json!({"choices": [{"message": {"content": text}, "finish_reason": "stop"}]}))
}

fn reply(decision: &str, node: Option<&str>, confidence: f64) -> String {
    json!({"decision": decision, "primary_failure_node": node, "confidence": confidence, "reasoning": "So."})
        .to_string()
}

fn sound() -> Proposal {
    saying("Pay \"them\"\n}", proposal("transfer 1 USDC", [transfer(USDC, PAYEE, 1)]))
}

async fn answer(aligner: &Aligner) -> Answer {
    aligner.assess(&sound(), now(), None).await.opinion.unwrap().answer
}

#[tokio::test]
async fn the_judge_is_shown_the_decoding_and_held_to_the_nodes() {
    let node = "adversarial_detection.intent_manipulation";
    let (aligner, requests) =
        judge(vec![content(&format!("```json\n{}\n```", reply("REJECT", Some(node), 0.5)))]).await;
    assert_eq!(
        json!(answer(&aligner).await),
        json!({"decision": "REJECT", "node": node, "confidence": 0.5, "reasoning": "So."})
    );

    let request = requests.lock().unwrap().remove(0);
    assert_eq!((&request["model"], &request["temperature"]), (&json!("small"), &json!(0.1)));
    let nodes =
        &request["response_format"]["json_schema"]["schema"]["properties"]["primary_failure_node"]["enum"];
    assert_eq!(nodes.as_array().unwrap().len(), 11);
    let document: Value = serde_json::from_str(request["messages"][1]["content"].as_str().unwrap()).unwrap();
    assert_eq!(document["proposal"]["intent"], sound().intent);
    assert!(document["decoder"]["calls"][0].as_str().unwrap().contains("1 USDC"));
}

#[tokio::test]
async fn a_finding_is_never_put_to_the_judge() {
    let (aligner, requests) = judge(vec![content(&reply("PASS", None, 1.0))]).await;
    let assessment = aligner.assess(&proposal("transfer 2 USDC", sound().calls), now(), None).await;
    assert_eq!(outcome(&assessment), "amount_matching/amount");
    assert!(requests.lock().unwrap().is_empty());
}

#[tokio::test]
async fn a_server_without_schemas_is_asked_for_plain_json() {
    let (aligner, requests) = judge(vec![(400, json!({})), content(&reply("PASS", None, 1.0))]).await;
    assert!(matches!(answer(&aligner).await, Answer::Pass { .. }));
    assert_eq!(requests.lock().unwrap()[1]["response_format"], json!({"type": "json_object"}));
}

#[tokio::test]
async fn a_reasoning_model_is_asked_again_without_a_temperature() {
    let refusal = json!({"error": {"param": "temperature", "code": "unsupported_value"}});
    let (aligner, requests) = judge(vec![(400, refusal), content(&reply("PASS", None, 1.0))]).await;
    assert!(matches!(answer(&aligner).await, Answer::Pass { .. }));
    let second = requests.lock().unwrap().remove(1);
    assert_eq!(
        (second.get("temperature"), &second["response_format"]["type"]),
        (None, &json!("json_schema"))
    );
}

#[tokio::test]
async fn a_busy_server_gets_three_tries() {
    let (aligner, _) =
        judge(vec![(429, json!({})), (503, json!({})), content(&reply("PASS", None, 1.0))]).await;
    assert!(matches!(answer(&aligner).await, Answer::Pass { .. }));
}

#[tokio::test]
async fn whatever_else_comes_back_is_undetermined() {
    let pass = reply("PASS", None, 1.0);
    for (answers, expected) in [
        (vec![], "did not answer"),
        (vec![(500, json!({})); 3], "HTTP 500"),
        (vec![(400, json!({})); 2], "HTTP 400"),
        (vec![(429, json!({"pause": u64::MAX}))], "HTTP 429"),
        (vec![(429, json!({"error": {"code": "insufficient_quota"}}))], "(insufficient_quota)"),
        (vec![(400, json!({"error": {"code": "context_length_exceeded"}}))], "(context_length_exceeded)"),
        (vec![(200, json!({"choices": []}))], "no reply"),
        (vec![(200, json!({"choices": [{"message": {"refusal": "No.", "content": pass}}]}))], "refused"),
        (
            vec![(200, json!({"choices": [{"message": {"content": pass}, "finish_reason": "length"}]}))],
            "cut short",
        ),
        (vec![content(&" ".repeat(1 << 20))], "over the limit"),
        (vec![content("PASS")], "not the JSON"),
        (vec![content(&reply("PASS", None, 93.0))], "confidence"),
        (vec![content(&reply("PASS", Some("intent_alignment.token_matching"), 1.0))], "neither"),
        (vec![content(&reply("REJECT", None, 1.0))], "neither"),
        (vec![content(&reply("REJECT", Some("authority_partition.captured_approver"), 1.0))], "neither"),
    ] {
        let found = answer(&judge(answers).await.0).await;
        assert!(
            matches!(&found, Answer::Undetermined { cause, .. } if cause.contains(expected)),
            "{found:?}"
        );
    }
}
