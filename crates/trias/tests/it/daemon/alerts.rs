//! Webhooks.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering},
};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
    routing::post,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::Method;
use serde_json::{Value, json};
use trias_testkit::Anvil;

use super::{NODE, Node, RUNTIME, cast, send};
use crate::rig::{Project, Running, eventually};

const SECRET: [u8; 32] = [7; 32];

/// A receiver that checks each signature, and refuses everything until it is `up`.
#[derive(Clone, Default)]
struct Receiver {
    up: Arc<AtomicBool>,
    /// The id and the type of each alert, and whether it was taken.
    seen: Arc<Mutex<Vec<(String, String, bool)>>>,
}

impl Receiver {
    fn serve(&self) -> String {
        let receiver = self.clone();
        let hook = async move |headers: HeaderMap, body: String| receiver.take(&headers, &body);
        let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        RUNTIME.spawn(axum::serve(listener, Router::new().route("/hook", post(hook))).into_future());
        url
    }

    fn take(&self, headers: &HeaderMap, body: &str) -> StatusCode {
        let [id, time, signature] = ["webhook-id", "webhook-timestamp", "webhook-signature"]
            .map(|name| headers[name].to_str().unwrap());
        let mac = Hmac::<sha2::Sha256>::new_from_slice(&SECRET)
            .unwrap()
            .chain_update(format!("{id}.{time}.{body}"));
        mac.verify_slice(&STANDARD.decode(signature.strip_prefix("v1,").unwrap()).unwrap()).unwrap();
        let (alert, up): (Value, _) = (serde_json::from_str(body).unwrap(), self.up.load(Ordering::SeqCst));
        self.seen.lock().unwrap().push((id.into(), alert["type"].as_str().unwrap().into(), up));
        if up { StatusCode::NO_CONTENT } else { StatusCode::BAD_GATEWAY }
    }

    fn ids(&self, kind: &str, taken: bool) -> Vec<String> {
        let seen = self.seen.lock().unwrap();
        seen.iter().filter(|it| it.1 == kind && it.2 == taken).map(|it| it.0.clone()).collect()
    }

    #[track_caller]
    fn gets(&self, kind: &str) {
        eventually(&format!("the alert {kind} comes"), || !self.ids(kind, true).is_empty());
    }
}

#[test]
fn each_alert_is_signed_and_sent_until_it_is_taken() {
    let (anvil, receiver) = (Anvil::start(&[]), Receiver::default());
    let project = Project::init(&[]);
    project.edit("trias.toml", "[node]", "[node]\nstale_after = \"2s\"");
    project.append("trias.toml", &format!("\n[daemon]\nwebhook_url = \"{}\"\n", receiver.serve()));
    let command = |secret: &str| {
        let mut command = project.command(NODE);
        command.env("TRIAS_RPC_URLS", anvil.url()).env("TRIAS_WEBHOOK_SECRET", secret);
        // As in a container that has no certificates.
        command.env("SSL_CERT_FILE", "/dev/null").env_remove("SSL_CERT_DIR");
        command
    };
    Running::start(&mut command("short")).wait().exits(2).says("TRIAS_WEBHOOK_SECRET");
    let start = || Node::start_with(&project, &mut command(&format!("whsec_{}", STANDARD.encode(SECRET))));
    let trias = |args| Running::start(project.command(args).env("TRIAS_RPC_URLS", anvil.url())).wait();
    let rpc = |args: &[&str]| cast(&[&["rpc", "--rpc-url", anvil.url()], args].concat(), "");

    let node = start();
    trias(&["run", "mission.toml"]).exits(0);
    trias(&["run", "refused.toml"]).exits(1);
    eventually("the alert is tried again", || receiver.ids("refusal", false).len() >= 2);
    drop(node);
    receiver.up.store(true, Ordering::SeqCst);
    let node = start();
    receiver.gets("refusal");

    let entry = "UPDATE entries SET body = replace(body, 'verified', 'Verified') WHERE mission = 0";
    RUNTIME.block_on(async {
        use sqlx::Connection;
        let url = format!("sqlite://{}", project.path(".trias/node.sqlite").display());
        let mut database = sqlx::SqliteConnection::connect(&url).await.unwrap();
        sqlx::query(entry).execute(&mut database).await.unwrap();
    });
    node.post(&node.operator, "/v1/missions/spending-review/reconcile", &json!({})).is(200);
    receiver.gets("divergence");
    receiver.gets("freeze");
    node.until("/v1/freezes", "/items/0/stage", "open");

    rpc(&["evm_setAutomine", "false"]);
    trias(&["freeze", "--service", "write-report", "--reason", "a doubt"]).exits(0);
    receiver.gets("stuck_transaction");
    rpc(&["anvil_setBalance", node.get("/v1/overview")["chain"]["account"].as_str().unwrap(), "0x1"]);
    receiver.gets("low_gas");

    drop(anvil);
    receiver.gets("stale_chain");
    send(node.request(Method::GET, "/readyz")).is(503).says("has not been read");
    send(node.request(Method::GET, "/healthz")).is(200);
    let order = json!({ "target": { "kind": "everything" }, "reason": "an outage" });
    assert_eq!(node.post(&node.operator, "/v1/freezes", &order).is(200).json()["stage"], "local");
    eventually("each freeze has its alert", || receiver.ids("freeze", true).len() == 3);
    assert_eq!(receiver.ids("refusal", true), receiver.ids("refusal", false)[..1]);
}
