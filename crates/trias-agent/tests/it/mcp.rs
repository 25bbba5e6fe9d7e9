//! MCP tools as backends, with and without the handshake, on both transports.

use serde_json::{Value, json};
use tokio::net::TcpSocket;
use trias_agent::{
    Backend,
    backend::{Command, Failure, Http, Mcp},
};

use crate::{
    peers::{Peer, asking, cancellation_reaches_the_agent, script},
    rig::{Rig, ends, failure, output},
};

const LIMIT: usize = 100_000;

fn stdio(era: &str) -> Command {
    Command::new("node", [&script("mcp.mjs"), era, "stdio"]).max_output_bytes(LIMIT)
}

fn act(what: &str) -> Value {
    json!({ "act": what })
}

/// What must hold of a server however it is reached. Gives the rig of its tool `act`.
async fn conforms(tool: impl Fn(&str) -> Mcp) -> Rig {
    let sum = tool("sum");
    let described = sum.describe().await.unwrap();
    assert_eq!(described.input_schema.unwrap()["required"], json!(["a", "b"]));
    assert_eq!(described.output_schema.unwrap()["required"], json!(["sum"]));
    let rig = Rig::new(sum).await;
    let calls: Vec<_> = (0..8).map(|a| rig.node.spawn(asking(a, &json!({"a": a, "b": 10})))).collect();
    for (sum, call) in (10..).zip(calls) {
        assert_eq!(output(call.await.unwrap()), format!(r#"{{"sum":{sum}}}"#));
    }
    assert!(failure(rig.node.call(asking(8, &json!({"a": "one"}))).await).0.contains("alid"));

    let rig = Rig::new(tool("act")).await;
    let meta: Value = serde_json::from_str(&output(rig.node.call(asking(0, &act("meta"))).await)).unwrap();
    assert_eq!((&meta["trias/intent"], meta["trias/job"].as_str().unwrap().len()), (&json!("Add up"), 66));
    let cases = [
        (act("fail"), "the tool failed: out of paper", true),
        (act("nothing"), "no output", false),
        (json!([1]), "a table of arguments", false),
    ];
    for (task, (input, words, retryable)) in (1..).zip(cases) {
        let failed = failure(rig.node.call(asking(task, &input)).await);
        assert!(failed.0.contains(words) && failed.1 == retryable, "{failed:?}");
    }
    cancellation_reaches_the_agent(&rig, 10).await;
    failure(rig.node.call(asking(11, &act("flood"))).await);
    rig
}

async fn over_stdio(era: &str) {
    let rig = conforms(|name| Mcp::stdio(stdio(era), name)).await;
    let pid = async |task| {
        let said: Value =
            serde_json::from_str(&output(rig.node.call(asking(task, &act("pid"))).await)).unwrap();
        said["text"].as_str().unwrap().to_owned()
    };
    let first = pid(20).await;
    assert_eq!(pid(21).await, first);
    assert_eq!(
        failure(rig.node.call(asking(22, &act("crash"))).await).0,
        "the MCP server went away in mid-call"
    );
    let second = pid(23).await;
    assert_ne!(second, first);
    rig.stop().await;
    ends(&second).await;
}

async fn over_http(era: &str) {
    let peer = Peer::start("mcp.mjs", &[era, "http"]).await;
    let refused = Mcp::http(peer.at("mcp"), "sum").describe().await.unwrap_err();
    assert!(matches!(&refused, Failure::Permanent(reason) if reason.contains("credentials")), "{refused}");

    let endpoint = peer.at("mcp?key=hidden").header("Authorization", "Bearer secret").unwrap();
    let unknown = Mcp::http(endpoint.clone(), "add").describe().await.unwrap_err();
    assert_eq!(unknown.to_string(), "it has no tool `add`; it has: sum, act");
    let rig = conforms(|name| Mcp::http(endpoint.clone().max_output_bytes(LIMIT), name)).await;
    assert!(!failure(rig.node.call(asking(20, &act("crash"))).await).0.contains("hidden"));
}

#[tokio::test]
async fn stdio_with_the_handshake() {
    over_stdio("old").await;
}

#[tokio::test]
async fn stdio_without_the_handshake() {
    over_stdio("new").await;
}

#[tokio::test]
async fn http_with_the_handshake() {
    over_http("old").await;
}

#[tokio::test]
async fn http_without_the_handshake() {
    over_http("new").await;
}

#[tokio::test]
async fn a_server_that_exits_on_anything_but_the_handshake_gets_the_handshake() {
    let strict = r#"read -r first; case $first in *'"initialize"'*) ;; *) exit 1 ;; esac
        { printf '%s\n' "$first"; cat; } | node "$0" old stdio"#;
    let server = Command::new("sh", ["-c", strict, &script("mcp.mjs")]);
    assert!(Mcp::stdio(server, "sum").describe().await.unwrap().output_schema.is_some());
}

#[tokio::test]
async fn a_server_that_never_started_did_no_work_and_is_quoted() {
    let broken = Mcp::stdio(Command::new("sh", ["-c", "echo no API key >&2"]), "sum").describe().await;
    assert!(
        matches!(&broken, Err(Failure::Temporary(reason)) if reason.ends_with(": no API key")),
        "{broken:?}"
    );

    // Bound and not listening, so that the port is closed and nobody else's.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}/?key=hidden", socket.local_addr().unwrap());
    let closed = Mcp::http(Http::new(url.parse().unwrap()).unwrap(), "sum").describe().await;
    assert!(matches!(&closed, Err(Failure::Temporary(reason)) if !reason.contains("hidden")), "{closed:?}");
}
