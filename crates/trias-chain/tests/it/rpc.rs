//! The RPC: how it sorts errors, fails over, and keeps API keys to itself.

use std::time::{Duration, Instant};

use alloy::{eips::BlockId, primitives::Address, providers::Provider};
use axum::{Router, body::Bytes, http::StatusCode};
use serde_json::json;
use tokio::net::{TcpListener, TcpSocket};
use trias_chain::{ChainError, EmbeddedChain, Rpc};
use trias_testkit::{Reply, eventually};

use crate::rig::{Stage, impatient};

const KEY: &str = "s3cr3t-api-key";

pub(crate) async fn serve(router: Router) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}

async fn serve_chain(chain: &EmbeddedChain) -> String {
    let chain = chain.clone();
    serve(Router::new().fallback(async move |body: Bytes| chain.answer(&body).await)).await
}

/// Gives one answer to every request.
async fn serve_always(status: u16, body: String) -> String {
    let headers = [("location", "/elsewhere")];
    serve(Router::new().fallback(async move || (StatusCode::from_u16(status).unwrap(), headers, body))).await
}

/// A port that is ours while the socket lives, and on which nothing listens.
fn closed_port() -> (TcpSocket, String) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    (socket, url)
}

#[tokio::test]
async fn a_rate_limit_is_retried_and_never_taken_for_a_revert() {
    let stage = Stage::new().await;
    let call = async |data: u8| stage.rpc.call(stage.counter, [data], BlockId::latest()).await;
    for limit in [
        Reply::Http(429),
        Reply::Error(429, "slow down"),
        Reply::Error(-32_016, "over rate limit"),
        Reply::Error(-32_000, r#"execution reverted: {"code":-32016,"message":"over rate limit"}"#),
        Reply::Error(-32_005, "project ID request rate exceeded"),
        Reply::Error(-32_007, "100/second request limit reached"),
    ] {
        stage.faults.script("eth_call", vec![limit.clone(); 3]);
        call(1).await.unwrap();
        stage.faults.script("eth_call", vec![limit; 4]);
        assert!(matches!(call(1).await, Err(ChainError::Unavailable(_))));
    }
    let before = stage.faults.calls("eth_call");
    assert_eq!(call(0xff).await, Err(ChainError::Reverted { data: [0xff].into(), tx: None }));
    assert_eq!(stage.faults.calls("eth_call"), before + 1, "a revert is not retried");
}

#[tokio::test]
async fn retry_after_is_heeded() {
    let busy = async || (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "1")]);
    let mut config = impatient();
    config.retries = 1;
    let rpc = Rpc::http([serve(Router::new().fallback(busy)).await]).unwrap().with_config(config);
    let began = Instant::now();
    assert!(rpc.head().await.unwrap_err().to_string().contains("HTTP 429"));
    assert!(began.elapsed() >= Duration::from_secs(1));
}

#[tokio::test]
async fn a_request_passes_endpoints_that_are_down_or_serve_another_chain() {
    let chain = EmbeddedChain::in_memory();
    let (_socket, closed) = closed_port();
    let base_sepolia = json!({ "jsonrpc": "2.0", "id": 0, "result": "0x14a34" }).to_string();
    let urls = [
        closed,
        serve(Router::new().fallback(std::future::pending::<()>)).await,
        serve_always(200, "<html>Sign in</html>".into()).await,
        serve_always(401, String::new()).await,
        serve_always(200, base_sepolia).await,
        serve_chain(&chain).await,
    ];
    let mut config = impatient();
    (config.chain_id, config.timeout) = (Some(31_337), Duration::from_secs(1));
    let rpc = Rpc::http(&urls).unwrap().with_config(config.clone());
    assert_eq!(rpc.head().await, Rpc::embedded(&chain).head().await);

    config.timeout = Duration::from_mins(1);
    let answers = Rpc::http(&urls[3..]).unwrap().with_config(config).check_endpoints().await;
    assert!(
        matches!(
            answers[..],
            [Err(ChainError::Config(_)), Err(ChainError::WrongChain { found: 84_532, .. }), Ok(31_337)]
        ),
        "{answers:?}"
    );
}

#[tokio::test]
async fn an_endpoint_that_answers_but_has_stopped_syncing_is_left() {
    let (stuck, live) = (EmbeddedChain::in_memory(), EmbeddedChain::in_memory());
    Rpc::embedded(&live).mine(5).await.unwrap();
    let rpc = Rpc::http([serve_chain(&stuck).await, serve_chain(&live).await]).unwrap();
    let mut config = impatient();
    config.stall_after = Duration::from_millis(50);
    let rpc = rpc.with_config(config);
    assert_eq!(rpc.head().await.unwrap().number, 0);
    eventually("it moves on", async || rpc.head().await.unwrap().number == 5).await;
}

#[tokio::test]
async fn an_endpoint_that_turns_useless_after_showing_its_chain_is_left() {
    let (chain, quota) =
        (EmbeddedChain::in_memory(), json!({ "code": -32_600, "message": "capacity spent" }));
    let mut too_high = json!(Rpc::embedded(&chain).provider().get_block(BlockId::latest()).await.unwrap());
    too_high["number"] = "0xffffffffffffffff".into();
    for answer in
        [json!({ "error": quota }), json!({ "result": "ok" }), json!({ "result": too_high }), json!([])]
    {
        let answer = async move |body: String| {
            if body.contains("eth_chainId") { json!({ "id": 0, "result": "0x7a69" }) } else { answer }
                .to_string()
        };
        let urls = [serve(Router::new().fallback(answer)).await, serve_chain(&chain).await];
        let rpc = Rpc::http(urls).unwrap().with_config(impatient());
        rpc.head().await.ok();
        assert_eq!((rpc.head().await.unwrap().number, rpc.trouble()), (0, None));
    }
}

#[tokio::test]
async fn an_answer_is_read_up_to_32_mib_and_no_further() {
    let answer = json!({ "jsonrpc": "2.0", "id": 0, "result": "0x1" }).to_string();
    let padded = " ".repeat((32 << 20) - answer.len()) + &answer;
    assert_eq!(Rpc::http([serve_always(200, padded).await]).unwrap().check_endpoints().await, [Ok(1)]);

    let chunk = Ok::<_, std::convert::Infallible>(Bytes::from(vec![b' '; 1 << 20]));
    let endless = async move || axum::body::Body::from_stream(futures::stream::repeat(chunk));
    let rpc = Rpc::http([serve(Router::new().fallback(endless)).await]).unwrap();
    assert!(rpc.head().await.unwrap_err().to_string().contains("over 33554432 bytes"));
}

#[tokio::test]
async fn an_api_key_is_in_no_error_and_no_debug_form() {
    let echo = json!({ "code": -32_600, "message": format!("bad key {KEY}"), "data": { "key": KEY } });
    let echo = json!({ "jsonrpc": "2.0", "id": 0, "error": echo }).to_string();
    let (_socket, closed) = closed_port();
    let mut servers = vec![closed, serve_always(200, format!("<p>{KEY}</p>")).await];
    for status in [200, 302, 400, 401, 429, 503] {
        servers.push(serve_always(status, echo.clone()).await);
    }
    // This one shows its chain id first, so that its error reaches the caller as it is.
    let late = async move |body: String| {
        if body.contains("eth_chainId") { r#"{"jsonrpc":"2.0","id":0,"result":"0x1"}"#.into() } else { echo }
    };
    servers.push(serve(Router::new().fallback(late)).await);
    for server in servers {
        let with_password = server.replace("://", &format!("://user:{KEY}@"));
        for url in [format!("{server}/v2/{KEY}"), format!("{server}/?apikey={KEY}"), with_password] {
            let rpc = Rpc::http([url]).unwrap().with_config(impatient());
            let ours = rpc.head().await.unwrap_err();
            let alloys = rpc.provider().get_balance(Address::ZERO).await.unwrap_err();
            let shown =
                format!("{rpc:?} {ours} {ours:?} {alloys} {alloys:?} {:?}", rpc.check_endpoints().await);
            assert!(!shown.contains(KEY) && shown.contains(&server), "{shown}");
        }
    }
}

#[test]
fn a_bad_url_is_named_by_its_place_alone() {
    for url in [format!("wss://rpc.invalid/{KEY}"), format!("rpc.invalid/{KEY}"), KEY.into()] {
        let error = Rpc::http(["http://rpc.invalid", &url]).unwrap_err().to_string();
        assert!(error.starts_with("RPC URL 2 is not usable") && !error.contains(KEY), "{error}");
    }
    for count in [0, 17] {
        assert!(matches!(Rpc::http(vec!["http://rpc.invalid"; count]), Err(ChainError::Config(_))));
    }
}
