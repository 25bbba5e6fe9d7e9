//! An agent's replies, of version 1.0 or 0.3, cut down to what the sidecar reads.
//!
//! The SDK's types demand more than the specification does, such as a `contextId`. And a fault in a field
//! that is never used, such as a timestamp without a zone, must not lose work that was done.

use a2a::{SendMessageResponse, Task};
use serde_json::{Error, Value, from_value, json};

/// The result of sending a message. In 0.3 it names its `kind`, and in 1.0 it is under that name.
pub(super) fn response(reply: &Value) -> Result<SendMessageResponse, Error> {
    let said = if reply["kind"] == "message" { Some(reply) } else { reply.get("message") };
    match said.filter(|said| said.is_object()) {
        Some(said) => from_value(message(said)).map(SendMessageResponse::Message),
        None => task(reply.get("task").unwrap_or(reply)).map(SendMessageResponse::Task),
    }
}

pub(super) fn task(reply: &Value) -> Result<Task, Error> {
    let status = &reply["status"];
    let state = status["state"].as_str().map(|state| match state {
        "unknown" => "TASK_STATE_UNSPECIFIED".into(),
        new if new.starts_with("TASK_STATE_") => new.into(),
        old => format!("TASK_STATE_{}", old.to_ascii_uppercase().replace('-', "_")),
    });
    let artifacts = items(&reply["artifacts"]).map(|it| json!({"artifactId": "", "parts": parts(it)}));
    let said = status["message"].is_object().then(|| message(&status["message"]));
    from_value(json!({
        "id": reply["id"],
        "contextId": "",
        "status": {"state": state, "message": said},
        "artifacts": artifacts.collect::<Vec<_>>(),
    }))
}

fn message(said: &Value) -> Value {
    json!({"messageId": "", "role": "ROLE_AGENT", "parts": parts(said)})
}

/// In 0.3, a file has a table of its own. Text and data have the same keys in both.
fn parts(holder: &Value) -> Vec<Value> {
    let part = |part: &Value| match part.get("file") {
        Some(file) => {
            json!({"raw": file["bytes"], "url": file["uri"], "filename": file["name"], "mediaType": file["mimeType"]})
        }
        None => part.clone(),
    };
    items(&holder["parts"]).map(part).collect()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

#[cfg(test)]
mod tests {
    use trias_testkit::Mutator;

    use super::*;

    #[test]
    fn no_mutation_makes_a_task_completed_that_does_not_say_so() {
        let parts = json!([{"text": "a"}, {"data": {"n": 1}}, {"file": {"bytes": "AA==", "name": "f"}}]);
        let status = |state| json!({"state": state, "message": {"parts": parts}});
        let replies = [
            json!({"task": {"id": "t", "status": status("TASK_STATE_FAILED"), "artifacts": [{"parts": parts}]}}),
            json!({"kind": "task", "id": "t", "status": status("input-required"), "artifacts": [{"parts": parts}]}),
        ];
        let mut read = 0;
        for mut mutator in Mutator::seeded(1000) {
            for reply in replies.iter().map(|reply| mutator.mutate(reply)) {
                if let Ok(SendMessageResponse::Task(task)) = response(&reply) {
                    assert_ne!(task.status.state, a2a::TaskState::Completed, "{reply}");
                    read += 1;
                }
            }
        }
        assert!(read > 0);
    }
}
