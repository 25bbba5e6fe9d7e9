//! The routes about the node itself.

use std::sync::Arc;

use axum::{
    Json,
    extract::Request,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use trias_check::{Checker, Record};

use super::table::{aside, body};
use crate::{
    api::{Link, Nothing, Overview, Problem, Role},
    daemon::{Answer, Desk, access},
    now,
};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SignIn {
    /// The code of a sign-in link, or one of the node's two tokens.
    code: String,
}

/// A bearer token that ends.
#[derive(Serialize, JsonSchema)]
pub(super) struct Session {
    token: String,
    role: Role,
    expires_ms: i64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Invitee {
    role: Role,
}

pub(super) async fn alive(_: Arc<Desk>, _: Request) -> Answer<Response> {
    Ok("ok\n".into_response())
}

pub(super) async fn ready(desk: Arc<Desk>, _: Request) -> Answer<Response> {
    match desk.obstacles().await.as_slice() {
        [] => Ok("ready\n".into_response()),
        obstacles => Err(Problem::unavailable(obstacles.join("; "))),
    }
}

pub(super) async fn metrics(desk: Arc<Desk>, _: Request) -> Answer<Response> {
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, media_type)], desk.metrics().await).into_response())
}

pub(super) async fn session(desk: Arc<Desk>, _: Nothing, SignIn { code }: SignIn) -> Answer<Session> {
    let role = match desk.tokens.verify(code.trim()) {
        Some(grant) if grant.expires_ms.is_none() => Some(grant.role),
        _ => access::redeem(desk.store(), code.trim()).await?,
    };
    let detail = "this link has been used or has expired; `trias status --link` makes a new one";
    let role = role.ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, detail))?;
    let (token, expires_ms) = desk.tokens.session(role);
    Ok(Session { token, role, expires_ms })
}

pub(super) async fn link(desk: Arc<Desk>, _: Nothing, Invitee { role }: Invitee) -> Answer<Link> {
    desk.link(role).await
}

pub(super) async fn overview(desk: Arc<Desk>, _: Nothing, _: Nothing) -> Answer<Overview> {
    desk.overview().await
}

pub(super) async fn check(desk: Arc<Desk>, request: Request) -> Answer<Response> {
    let record = Record::read(&body(request).await?)?;
    let edition = desk.site().institution().current().map_err(Problem::unavailable)?;
    let verdict = aside(move || {
        let checker = Checker::new(Some(edition.institution())).aligner(&desk.fabric().settings().aligner);
        tokio::runtime::Handle::current().block_on(checker.examine(&record, now()))
    });
    Ok(Json(verdict.await?).into_response())
}
