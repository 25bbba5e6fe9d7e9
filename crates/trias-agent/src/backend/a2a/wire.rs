//! The three requests that the sidecar makes of an A2A agent, in each dialect.

use a2a::{Message, PartContent, SendMessageResponse, Task, error_code, methods};
use reqwest::Method;

use serde_json::{Value, json};
use url::Url;

use super::reply;
use crate::backend::{Failure, Http, http};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    JsonRpc,
    Rest,
    /// JSON-RPC of version 0.3.
    Legacy,
}

/// Where an agent takes calls, and how.
#[derive(Clone, Debug)]
pub(super) struct Interface {
    pub(super) url: Url,
    pub(super) dialect: Dialect,
    pub(super) tenant: Option<String>,
}

pub(super) enum Fault {
    /// The agent answered with a JSON-RPC error.
    Refused {
        code: i32,
        message: String,
    },
    Transport(Failure),
}

#[derive(Clone, Copy)]
pub(super) struct Link<'a> {
    pub(super) http: &'a Http,
    pub(super) interface: &'a Interface,
}

impl Link<'_> {
    /// Asks for the task's id at once, so that the task can be cancelled. No request wants the history,
    /// in which the input would come back and count towards the limit on the output.
    pub(super) async fn send(self, message: &Message) -> Result<SendMessageResponse, Fault> {
        let configuration = json!({"returnImmediately": true, "historyLength": 0});
        let request = json!({"message": message, "configuration": configuration});
        let answer = match self.interface.dialect {
            Dialect::JsonRpc => self.rpc(methods::SEND_MESSAGE, request).await?,
            Dialect::Rest => self.rest(&["message:send"], Some(request)).await?,
            Dialect::Legacy => self.rpc("message/send", legacy_request(message)).await?,
        };
        reply::response(&answer).map_err(unreadable)
    }

    pub(super) async fn get(self, id: &str) -> Result<Task, Fault> {
        let request = json!({"id": id, "historyLength": 0});
        let answer = match self.interface.dialect {
            Dialect::JsonRpc => self.rpc(methods::GET_TASK, request).await?,
            Dialect::Rest => self.rest(&["tasks", id], None).await?,
            Dialect::Legacy => self.rpc("tasks/get", request).await?,
        };
        reply::task(&answer).map_err(unreadable)
    }

    pub(super) async fn cancel(self, id: &str) -> Result<Value, Fault> {
        let request = json!({ "id": id });
        match self.interface.dialect {
            Dialect::JsonRpc => self.rpc(methods::CANCEL_TASK, request).await,
            Dialect::Rest => self.rest(&["tasks", &format!("{id}:cancel")], Some(request)).await,
            Dialect::Legacy => self.rpc("tasks/cancel", request).await,
        }
    }

    async fn rpc(self, method: &str, mut params: Value) -> Result<Value, Fault> {
        if let Some((params, tenant)) = params.as_object_mut().zip(self.interface.tenant.as_deref()) {
            params.insert("tenant".into(), tenant.into());
        }
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let mut answer = self.exchange(self.interface.url.clone(), Some(request)).await?;
        answer.get_mut("result").map(Value::take).ok_or_else(|| unreadable("it has no result"))
    }

    async fn rest(self, path: &[&str], body: Option<Value>) -> Result<Value, Fault> {
        let mut url = self.interface.url.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(&self.interface.tenant).extend(path);
        }
        if body.is_none() {
            url.query_pairs_mut().append_pair("historyLength", "0");
        }
        self.exchange(url, body).await
    }

    async fn exchange(self, url: Url, body: Option<Value>) -> Result<Value, Fault> {
        let request = match body {
            Some(body) => self.http.request(Method::POST, url).body(body.to_string()),
            None => self.http.request(Method::GET, url),
        };
        let version = if self.interface.dialect == Dialect::Legacy { "0.3" } else { a2a::VERSION };
        let response = request.header(a2a::SVC_PARAM_VERSION, version).send().await.map_err(http::broken)?;
        let status = response.status();
        let answer = serde_json::from_slice::<Value>(&self.http.read(response).await?);
        // Agents differ in the status that they give a JSON-RPC error.
        if let Some(fault) = answer.as_ref().ok().and_then(refusal) {
            return Err(fault);
        }
        http::refusal(status).map_or_else(|| answer.map_err(unreadable), |failure| Err(failure.into()))
    }
}

fn refusal(answer: &Value) -> Option<Fault> {
    let error = answer.get("jsonrpc").and(answer.get("error"))?;
    let code = error.get("code")?.as_i64()?.try_into().ok()?;
    Some(Fault::Refused { code, message: error.get("message")?.as_str()?.to_owned() })
}

/// The parameters of `message/send` in version 0.3.
fn legacy_request(message: &Message) -> Value {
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
        "configuration": {"blocking": false, "historyLength": 0},
    })
}

fn unreadable(cause: impl std::fmt::Display) -> Fault {
    Fault::Refused {
        code: error_code::INVALID_AGENT_RESPONSE,
        message: format!("the answer is not A2A: {cause}"),
    }
}

impl Fault {
    /// Whether the same question may get an answer later.
    pub(super) fn may_pass(&self) -> bool {
        match self {
            Self::Refused { code, .. } => *code == error_code::INTERNAL_ERROR,
            Self::Transport(failure) => !matches!(failure, Failure::Permanent(_)),
        }
    }

    pub(super) fn is_wrong_version(&self) -> bool {
        matches!(
            self,
            Self::Refused { code: error_code::METHOD_NOT_FOUND | error_code::VERSION_NOT_SUPPORTED, .. }
        )
    }
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self::Transport(failure)
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        let (code, message) = match fault {
            Fault::Refused { code, message } => (code, message),
            Fault::Transport(failure) => return failure,
        };
        let kind = match code {
            error_code::PARSE_ERROR
            | error_code::INVALID_REQUEST
            | error_code::METHOD_NOT_FOUND
            | error_code::INVALID_PARAMS
            | error_code::UNSUPPORTED_OPERATION
            | error_code::CONTENT_TYPE_NOT_SUPPORTED
            | error_code::EXTENSION_SUPPORT_REQUIRED
            | error_code::VERSION_NOT_SUPPORTED => Self::Permanent,
            _ => Self::Uncertain,
        };
        kind(format!("A2A error {code}: {message}"))
    }
}
