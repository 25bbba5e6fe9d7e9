//! The browser console: static files, built into the binary.
//!
//! A sign-in link is `/#code=CODE`. The page takes the code out of the address at once, and trades it at
//! `POST /session` for a bearer token. There are no cookies, so no other site can act with them.

use axum::{Router, http::header, response::Html, routing::get};

/// The console's files. They hold no data, so they need no token.
pub(crate) fn router() -> Router {
    let script = ([(header::CONTENT_TYPE, "text/javascript; charset=utf-8")], include_str!("main.js"));
    Router::new().route("/", get(Html(include_str!("index.html")))).route("/main.js", get(script))
}
