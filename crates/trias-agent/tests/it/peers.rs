//! The servers of `tests/peers`, which are built on the official JavaScript SDKs.

use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};
use trias_agent::backend::Http;
use trias_protocol::{Json, wire::Dispatch};

use crate::rig::{Rig, failure, order, until};

pub(crate) fn script(name: &str) -> String {
    format!("{}/tests/peers/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A server on loopback, which ends when this is dropped.
pub(crate) struct Peer {
    url: String,
    _child: Child,
}

impl Peer {
    pub(crate) async fn start(name: &str, args: &[&str]) -> Self {
        let mut node = Command::new("node");
        node.arg(script(name)).args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true);
        let mut child = node.spawn().expect("these tests need Node.js");
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next_line().await.unwrap();
        Self { url: line.expect("the server did not start; run `npm ci`"), _child: child }
    }

    pub(crate) fn at(&self, path: &str) -> Http {
        Http::new(format!("{}/{path}", self.url).parse().unwrap()).unwrap()
    }
}

/// A repeatable task, so that a failure is retryable unless it is permanent.
pub(crate) fn asking(task: u32, input: &Value) -> Dispatch {
    Dispatch { input: Json::new(input).unwrap(), repeatable: true, ..order(task, 1) }
}

/// Has the agent hang, cancels the call, and waits until the agent has heard of it.
pub(crate) async fn cancellation_reaches_the_agent(rig: &Rig, task: u32) {
    let dir = TempDir::new().unwrap();
    let marked = |name| dir.path().join(name).exists();
    let order = asking(task, &json!({"act": "hang", "dir": dir.path()}));
    let call = rig.node.spawn(order.clone());
    until("the agent is called", async || marked("called")).await;
    rig.node.cancel(&order).await;
    assert_eq!(failure(call.await.unwrap()).0, "the node cancelled the call");
    until("the agent is told to stop", async || marked("cancelled")).await;
}
