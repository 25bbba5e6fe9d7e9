//! The embedded chain's JSON-RPC, for `cast`, sidecars, wallets and Trias's other commands.
//!
//! Like anvil it asks for no token and can mint ether and undo blocks. So it listens on loopback alone, and
//! answers no web page.

use axum::{
    Router,
    body::Bytes,
    extract::{DefaultBodyLimit, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::post,
};
use trias_chain::EmbeddedChain;

use crate::{
    api::Problem,
    routes::{host_of, is_json, is_loopback},
};

/// A wallet is a browser extension, and must reach the chain to sign for it.
const EXTENSIONS: [&str; 3] = ["chrome-extension://", "moz-extension://", "safari-web-extension://"];

pub(super) fn router(chain: EmbeddedChain) -> Router {
    let limit = DefaultBodyLimit::max(EmbeddedChain::MAX_REQUEST_BYTES);
    Router::new().route("/", post(answer)).layer(limit).with_state(chain)
}

async fn answer(State(chain): State<EmbeddedChain>, headers: HeaderMap, body: Bytes) -> Response {
    let is_extension = |origin: &[u8]| EXTENSIONS.iter().any(|scheme| origin.starts_with(scheme.as_bytes()));
    let from_a_page = headers.get(header::ORIGIN).is_some_and(|origin| !is_extension(origin.as_bytes()));
    if from_a_page || !host_of(&headers).is_some_and(is_loopback) {
        return Problem::new(StatusCode::FORBIDDEN, "the embedded chain answers no web page").into_response();
    }
    if !is_json(&headers) {
        let detail = "send Content-Type: application/json";
        return Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail).into_response();
    }
    ([(header::CONTENT_TYPE, "application/json")], chain.answer(&body).await).into_response()
}
