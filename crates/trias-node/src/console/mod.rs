//! The browser console: the files of `web/`, built into the binary as they are.
//!
//! A sign-in link is `/#code=CODE`. The page takes the code out of the address at once, and trades it at
//! `POST /session` for a bearer token. There are no cookies, so no other site can act with them.

use axum::{
    Router,
    http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    response::Html,
    routing::get,
};

/// Only the node's own files run, and the browser refuses to turn any string into markup or code.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! embed {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("web/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embed! {
    "api.js"
    "base.css"
    "dialogs/dialog.js"
    "dialogs/freeze.js"
    "dialogs/review.js"
    "dialogs/ruling.js"
    "dom.js"
    "draw/bars.js"
    "draw/evidence.js"
    "draw/layers.js"
    "draw/story.js"
    "draw/tasks.js"
    "format.js"
    "icon.svg"
    "links.js"
    "live.js"
    "main.js"
    "rules.js"
    "shell.js"
    "states.js"
    "views.css"
    "views/agents.js"
    "views/cases.js"
    "views/mission.js"
    "views/missions.js"
    "views/overview.js"
    "views/reconciliation.js"
    "views/refusal.js"
    "views/reviews.js"
    "views/task.js"
    "views/treasury.js"
    "wallet.js"
    "widgets.js"
};

/// The console's files. They hold no data, so they need no token.
pub(crate) fn router() -> Router {
    let page = ([(CONTENT_SECURITY_POLICY, POLICY)], Html(include_str!("web/index.html")));
    FILES.iter().fold(Router::new().route("/", get(page)), |router, &(name, text)| {
        router.route(&format!("/console/{name}"), get(([(CONTENT_TYPE, media_type(name))], text)))
    })
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit_once('.') {
        Some((_, "css")) => "text/css; charset=utf-8",
        Some((_, "svg")) => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}
