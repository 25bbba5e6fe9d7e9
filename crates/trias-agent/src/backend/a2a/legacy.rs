//! Between A2A 1.0 and 0.3, for the few shapes that the sidecar sends and reads.

use a2a::{Message, PartContent};
use serde_json::{Value, json};

/// The parameters of `message/send`.
pub(super) fn request(message: &Message) -> Value {
    let parts = message.parts.iter().map(|part| match &part.content {
        PartContent::Data(data) => json!({"kind": "data", "data": data}),
        _ => json!({"kind": "text", "text": part.as_text()}),
    });
    json!({
        "message": {
            "kind": "message",
            "messageId": message.message_id,
            "role": "user",
            "parts": parts.collect::<Vec<_>>(),
            "metadata": message.metadata,
        },
        "configuration": {"blocking": false},
    })
}

/// The result of `message/send`, as 1.0 has it.
pub(super) fn response(old: &Value) -> Value {
    if old["kind"] == "message" { json!({ "message": message(old) }) } else { json!({ "task": task(old) }) }
}

pub(super) fn task(old: &Value) -> Value {
    let status = &old["status"];
    let state = match status["state"].as_str().unwrap_or_default() {
        "unknown" => "UNSPECIFIED".into(),
        state => state.to_ascii_uppercase().replace('-', "_"),
    };
    let artifacts = items(&old["artifacts"]).map(|old| json!({"artifactId": "", "parts": parts(old)}));
    let said = status["message"].is_object().then(|| message(&status["message"]));
    json!({
        "id": old["id"],
        "contextId": "",
        "status": {"state": format!("TASK_STATE_{state}"), "message": said},
        "artifacts": artifacts.collect::<Vec<_>>(),
    })
}

fn message(old: &Value) -> Value {
    json!({"messageId": "", "role": "ROLE_AGENT", "parts": parts(old)})
}

/// Text and data kept their keys. A file moved up out of a table of its own.
fn parts(holder: &Value) -> Vec<Value> {
    let part = |old: &Value| match old.get("file") {
        Some(file) => {
            json!({"raw": file["bytes"], "url": file["uri"], "filename": file["name"], "mediaType": file["mimeType"]})
        }
        None => old.clone(),
    };
    items(&holder["parts"]).map(part).collect()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
