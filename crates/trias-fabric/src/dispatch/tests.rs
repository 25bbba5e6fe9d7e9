//! The client against a real sidecar and against servers that misbehave, all on loopback.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::SeqCst},
    },
    time::SystemTime,
};

use alloy_primitives::{Address, B256};
use axum::{Router, body::Body, http::StatusCode, response::Redirect, routing::post, serve::ListenerExt};
use futures::{StreamExt, future::BoxFuture, stream};
use serde_json::json;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use trias_agent::{Registry, RegistryError, Service, Sidecar, SidecarConfig, backend::Call};
use trias_protocol::{
    AgentId, Anchor, Checkpoint, Domain, Json, Key, MissionId, Offer, PlanTree, ServiceId, SignedResult,
    TaskTerms, Tier,
    wire::{Dispatch, Refusal, RefusalCode, Reply, SignedDispatch},
};

use super::{CallError, Client, EgressPolicy, Scope};

const DOMAIN: Domain = Domain { chain_id: 1, collaboration: Address::ZERO };
const MISSION: MissionId = MissionId(B256::repeat_byte(1));
const AGENT: AgentId = AgentId(B256::repeat_byte(2));
const SERVICE: ServiceId = ServiceId(B256::repeat_byte(3));

fn key(name: &str) -> Key {
    Key::derive(B256::ZERO, name)
}

fn plan() -> PlanTree {
    let offers = vec![Offer { agent: AGENT, service: SERVICE, version: 1, price: 1 }];
    let (predecessors, calls) = (vec![], vec![]);
    PlanTree::new(vec![TaskTerms {
        index: 0,
        tier: Tier::Attested,
        offers,
        predecessors,
        calls,
        spec: B256::ZERO,
    }])
    .unwrap()
}

fn order() -> Dispatch {
    Dispatch {
        mission: MISSION,
        proof: plan().proof(0).unwrap(),
        service: SERVICE,
        attempt: 1,
        repeatable: false,
        intent: "Echo".into(),
        input: Json::parse(b"[1,2]").unwrap(),
        deadline_ms: (SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 120) * 1000,
    }
}

fn signed() -> SignedDispatch {
    order().sign(&DOMAIN, &key("node"))
}

fn local() -> Client {
    Client::new(EgressPolicy::local())
}

struct Chain;

impl Registry for Chain {
    fn is_operator(&self, account: Address) -> BoxFuture<'_, Result<bool, RegistryError>> {
        Box::pin(async move { Ok(account == key("node").address()) })
    }

    fn plan_root(&self, _: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>> {
        Box::pin(async { Ok(Some(plan().root())) })
    }
}

/// Serves one kind of answer under each path. Returns the port and a count of connections.
async fn impostor() -> (u16, Arc<AtomicU32>) {
    let signature = format!("0x{}1b", "11".repeat(64));
    let delivered = json!({ "status": "delivered", "output": "12345678", "signature": signature, "code_hash": B256::ZERO });
    let endless = || stream::repeat(Ok::<_, Infallible>("[[[[[[[[[[[[[[[["));
    let router = [
        ("unknown", post(async || r#"{"status":"unknown"}"#)),
        ("delivered", post(async move || delivered.to_string())),
        ("rude", post(async || r#"{"status":"failed","reason":"a\u001b[2J\nb","retryable":true}"#)),
        ("twice", post(async || r#"{"status":"unknown"}{"status":"unknown"}"#)),
        ("unsigned", post(async || r#"{"status":"delivered","output":1}"#)),
        ("empty", post(async || "")),
        ("moved", post(async || Redirect::temporary("/unknown/v1/dispatch"))),
        ("proxy", post(async || (StatusCode::BAD_GATEWAY, "<html>"))),
        ("endless", post(async move || Body::from_stream(endless()))),
        ("endless-error", post(async move || (StatusCode::BAD_REQUEST, Body::from_stream(endless())))),
        ("stalled", post(async move || Body::from_stream(endless().take(1).chain(stream::pending())))),
        ("silent", post(std::future::pending::<()>)),
    ]
    .into_iter()
    .fold(Router::new(), |router, (name, answer)| router.route(&format!("/{name}/v1/dispatch"), answer));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (port, connections) = (listener.local_addr().unwrap().port(), Arc::new(AtomicU32::new(0)));
    let count = connections.clone();
    let listener = listener.tap_io(move |_| {
        count.fetch_add(1, SeqCst);
    });
    tokio::spawn(axum::serve(listener, router).into_future());
    (port, connections)
}

#[tokio::test]
async fn calls_cancels_and_hands_over_to_a_real_sidecar() {
    let dir = tempfile::tempdir().unwrap();
    let backend = Arc::new(|call: Call| async { Ok(call.input) });
    let services = vec![Service { id: SERVICE, code_hash: B256::ZERO, backend }];
    let config = SidecarConfig {
        domain: DOMAIN,
        agent: AGENT,
        key: key("agent"),
        data_dir: dir.path().into(),
        services,
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}/", listener.local_addr().unwrap());
    let sidecar = Sidecar::open(config, Arc::new(Chain)).await.unwrap();
    tokio::spawn(sidecar.serve(listener, CancellationToken::new()));
    let client = local();

    let Ok(Reply::Delivered { output, signature, .. }) = client.call(&endpoint, &signed(), 5).await else {
        panic!("not delivered");
    };
    assert_eq!(output, order().input);

    let second = Dispatch { attempt: 2, repeatable: true, input: Json::parse(b"3").unwrap(), ..order() };
    client.cancel(&endpoint, &second.cancel().sign(&DOMAIN, &key("node"))).await.unwrap();
    let reply = client.call(&endpoint, &second.sign(&DOMAIN, &key("node")), 5).await;
    assert!(matches!(reply, Ok(Reply::Failed { .. })), "{reply:?}");

    let results =
        vec![SignedResult { task: 0, output: output.hash(), signatures: vec![(0, signature)], review: None }];
    let claim =
        Checkpoint::sign(&DOMAIN, MISSION, &plan(), Anchor::default(), results, &key("node")).unwrap();
    client.hand_over(&endpoint, &claim).await.unwrap();
    assert_eq!(trias_agent::claims(dir.path(), 0, 9).await.unwrap()[0].checkpoint, claim);

    let error = client.call(&endpoint, &order().sign(&DOMAIN, &key("stranger")), 5).await.unwrap_err();
    assert!(matches!(error, CallError::Refused(Refusal { code: RefusalCode::NotOperator, .. })), "{error}");
    assert!(!error.is_transient());
}

#[tokio::test]
async fn sorts_each_kind_of_bad_answer() {
    let (port, _) = impostor().await;
    let call =
        async |name, limit| local().call(&format!("http://127.0.0.1:{port}/{name}"), &signed(), limit).await;
    assert!(matches!(call("delivered", 10).await, Ok(Reply::Delivered { .. })));
    assert_eq!(call("rude", 0).await, Ok(Reply::Failed { reason: "a [2J b".into(), retryable: true }));
    for name in ["delivered", "endless"] {
        assert_eq!(call(name, 9).await, Err(CallError::Oversized { limit: 9 }), "{name}");
    }
    for name in ["twice", "unsigned", "empty", "moved", "endless-error", "missing"] {
        assert!(matches!(call(name, 9).await, Err(CallError::Malformed(_))), "{name}");
    }
    assert!(matches!(call("proxy", 9).await, Err(CallError::Unreachable(_))));
}

#[tokio::test]
async fn gives_up_on_silence_and_on_a_stalled_body() {
    let (port, _) = impostor().await;
    let late = Dispatch { deadline_ms: 0, ..order() }.sign(&DOMAIN, &key("node"));
    let call = async |name| local().call(&format!("http://127.0.0.1:{port}/{name}"), &late, 9).await;
    assert_eq!(
        tokio::join!(call("silent"), call("stalled")),
        (Err(CallError::TimedOut), Err(CallError::TimedOut))
    );
}

#[tokio::test]
async fn a_closed_port_is_a_passing_fault() {
    // Bound and not listening, so that nobody else can take the port.
    let deaf = TcpSocket::new_v4().unwrap();
    deaf.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let error =
        local().call(&format!("http://{}", deaf.local_addr().unwrap()), &signed(), 9).await.unwrap_err();
    assert!(matches!(error, CallError::NotConnected(_)) && error.is_transient(), "{error}");
}

#[tokio::test]
async fn by_default_no_spelling_of_loopback_gets_a_connection() {
    let (port, connections) = impostor().await;
    let client = Client::new(EgressPolicy::default());
    for host in ["127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"] {
        let error = client.call(&format!("http://{host}:{port}/unknown"), &signed(), 9).await.unwrap_err();
        assert!(
            matches!(error, CallError::Denied(denied) if denied.scope == Scope::Loopback),
            "{host}: {error}"
        );
    }
    let client = Client::new(EgressPolicy::default().allow("127.0.0.1/32").unwrap());
    assert_eq!(
        client.call(&format!("http://localhost:{port}/unknown"), &signed(), 9).await,
        Ok(Reply::Unknown)
    );
    assert_eq!(connections.load(SeqCst), 1);
}

#[tokio::test]
async fn clones_reuse_one_connection() {
    let (port, connections) = impostor().await;
    let client = local();
    for _ in 0..20 {
        client.clone().call(&format!("http://127.0.0.1:{port}/unknown"), &signed(), 9).await.unwrap();
    }
    // A request can race its predecessor's connection back into the pool.
    assert!(connections.load(SeqCst) <= 3);
}

#[tokio::test]
async fn sends_nothing_to_an_endpoint_with_more_than_a_place() {
    let (port, connections) = impostor().await;
    for form in ["@", "ftp://@", "http://user:pw@@", "http://@/?a", "http://@/#a"] {
        let (before, after) = form.rsplit_once('@').unwrap();
        let result = local().call(&format!("{before}127.0.0.1:{port}{after}"), &signed(), 9).await;
        assert!(matches!(result, Err(CallError::BadEndpoint(_))), "{form}: {result:?}");
    }
    assert_eq!(connections.load(SeqCst), 0);
}
