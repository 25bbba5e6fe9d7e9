//! HTTP endpoints as backends.

use std::{convert::Infallible, io};

use axum::{
    Router,
    body::Body,
    extract::Path,
    http::{HeaderMap, StatusCode},
    response::Redirect,
    routing::post,
};
use futures::stream;
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpSocket};
use trias_agent::backend::{Http, HttpError};
use trias_protocol::wire::Dispatch;

use crate::rig::{Rig, failure, order, output};

async fn agent() -> String {
    let echo = async |headers: HeaderMap, axum::Json(input): axum::Json<Value>| {
        let header = |name| headers[name].to_str().unwrap();
        axum::Json(json!([
            input,
            header("authorization"),
            header("trias-intent"),
            header("idempotency-key").len()
        ]))
    };
    let router = Router::new()
        .route("/echo", post(echo))
        .route("/status/{code}", post(async |Path(code)| (StatusCode::from_u16(code).unwrap(), "1")))
        .route("/moved", post(async || Redirect::temporary("/status/200")))
        .route("/endless", post(async || Body::from_stream(stream::repeat(Ok::<_, Infallible>("1111")))))
        .route(
            "/broken",
            post(async || Body::from_stream(stream::iter([Ok("1"), Err(io::Error::other(""))]))),
        );
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}

fn http(url: &str) -> Http {
    Http::new(url.parse().unwrap()).unwrap()
}

#[tokio::test]
async fn posts_the_input_and_keeps_the_intent_as_text() {
    let backend = http(&format!("{}/echo", agent().await)).header("Authorization", "Bearer t").unwrap();
    let order = Dispatch { intent: "é +\r\nx: y".into(), ..order(0, 1) };
    let reply = Rig::new(backend).await.node.call(order).await;
    assert_eq!(output(reply), r#"[{"n":1},"Bearer t","%C3%A9%20%2B%0D%0Ax%3A%20y",66]"#);
}

#[tokio::test]
async fn no_kind_of_failure_passes_for_a_result() {
    let agent = agent().await;
    // Bound and not listening, so that nobody else can take the port.
    let deaf = TcpSocket::new_v4().unwrap();
    deaf.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    // Whether it is retryable for a task that is not repeatable, and for one that is.
    let cases = [
        (format!("{agent}/status/202"), "202", [false, true]),
        (format!("{agent}/status/204"), "no output", [false, false]),
        (format!("{agent}/status/422"), "422", [false, false]),
        (format!("{agent}/status/429"), "429", [true, true]),
        (format!("{agent}/status/500"), "500", [false, true]),
        (format!("{agent}/moved"), "307", [false, false]),
        (format!("{agent}/endless"), "limit of 1000 bytes", [false, false]),
        (format!("{agent}/broken"), "lost the connection", [false, true]),
        (format!("http://{}/", deaf.local_addr().unwrap()), "cannot connect", [true, true]),
    ];
    for (url, words, retryable) in cases {
        let rig = Rig::new(http(&format!("{url}?token=secret")).max_output_bytes(1000)).await;
        for (task, (repeatable, expected)) in (0..).zip([false, true].into_iter().zip(retryable)) {
            let (reason, retryable) = failure(rig.node.call(Dispatch { repeatable, ..order(task, 1) }).await);
            assert!(reason.contains(words) && !reason.contains("secret"), "{url}: {reason}");
            assert_eq!(retryable, expected, "{reason}");
        }
    }
}

#[test]
fn refuses_a_bad_set_up_without_repeating_secrets() {
    assert!(matches!(Http::new("ftp://agent.invalid".parse().unwrap()), Err(HttpError::Scheme)));
    let backend = http("http://agent.invalid/?token=secret").header("x-key", "secret").unwrap();
    assert!(!format!("{backend:?}").contains("secret"));
    assert!(!backend.header("x-key", "secret\n").unwrap_err().to_string().contains("secret"));
}
