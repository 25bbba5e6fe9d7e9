//! What stands before every route: where a request may come from, its token, and its rate.

use std::{net::IpAddr, sync::Arc, time::Duration};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use parking_lot::Mutex;
use tokio::time::Instant;
use url::Url;

use crate::{
    api::{Problem, Role},
    daemon::{
        Answer,
        access::{Grant, Tokens},
    },
};

/// 200 requests a second, in bursts of up to 1,000.
const INTERVAL: Duration = Duration::from_millis(5);
const BURST: Duration = Duration::from_secs(5);

/// A response keeps any of these that it has set itself.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
];

/// Who may use a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Needs {
    Nothing,
    Viewer,
    Operator,
    /// The token itself, so that a session cannot renew itself without end.
    OperatorToken,
}

impl Needs {
    pub(super) fn role(self) -> Option<Role> {
        match self {
            Self::Nothing => None,
            Self::Viewer => Some(Role::Viewer),
            Self::Operator | Self::OperatorToken => Some(Role::Operator),
        }
    }
}

#[derive(Debug)]
pub(super) struct Guard {
    loopback: bool,
    public_url: Option<Url>,
    /// One each, so that neither strangers nor viewers can use up the operator's.
    strangers: Allowance,
    viewers: Allowance,
    operators: Allowance,
}

/// A rate limit, kept as the time by which the requests so far would be paid off.
#[derive(Debug, Default)]
struct Allowance(Mutex<Option<Instant>>);

impl Allowance {
    fn take(&self, now: Instant) -> bool {
        let mut due = self.0.lock();
        let next = due.map_or(now, |due| due.max(now)) + INTERVAL;
        let allowed = next <= now + BURST;
        if allowed {
            *due = Some(next);
        }
        allowed
    }
}

impl Guard {
    pub(super) fn new(loopback: bool, public_url: Option<Url>) -> Self {
        let (strangers, viewers, operators) = Default::default();
        Self { loopback, public_url, strangers, viewers, operators }
    }

    pub(super) fn admit(
        &self,
        tokens: &Tokens,
        headers: &HeaderMap,
        needs: Needs,
        urgent: bool,
    ) -> Answer<Option<Grant>> {
        let bearer = text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let grant = bearer.and_then(|(_, token)| tokens.verify(token.trim()));
        let role = grant.map(|grant| grant.role);
        let allowance = match role {
            None => &self.strangers,
            Some(Role::Viewer) => &self.viewers,
            Some(Role::Operator) => &self.operators,
        };
        let entitled = role >= needs.role();
        let exempt = urgent && entitled;
        if !exempt && !allowance.take(Instant::now()) {
            return Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "more than 200 requests a second; slow down",
            ));
        }
        match grant {
            None if !entitled => Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "this needs a valid token, as `Authorization: Bearer TOKEN`; the node keeps its two in \
                 .trias/operator.token and .trias/viewer.token",
            )),
            Some(_) if !entitled => {
                Err(Problem::new(StatusCode::FORBIDDEN, "this needs the operator's token"))
            }
            Some(Grant { expires_ms: Some(_), .. }) if needs == Needs::OperatorToken => {
                Err(Problem::new(StatusCode::FORBIDDEN, "this needs the operator's token, and not a session"))
            }
            _ => Ok(grant),
        }
    }

    /// A page of another site names itself in `Origin`. One that has pointed its own name at 127.0.0.1
    /// names itself in `Host`.
    fn is_foreign(&self, headers: &HeaderMap) -> bool {
        let public = self.public_url.as_ref();
        let own_host = |host| is_loopback(host) || public.and_then(Url::host_str) == Some(host);
        let own_origin = |origin: &str| {
            origin
                .split_once("://")
                .is_some_and(|(_, authority)| text(headers, header::HOST) == Some(authority))
                || public.is_some_and(|url| url.origin().ascii_serialization() == origin)
        };
        self.loopback && !host_of(headers).is_some_and(own_host)
            || headers.get(header::ORIGIN).is_some_and(|origin| !origin.to_str().is_ok_and(own_origin))
    }
}

pub(super) async fn same_site(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = if guard.is_foreign(request.headers()) {
        let detail =
            "the node answers no other site; if this is its own name, set `public_url` under [daemon]";
        Problem::new(StatusCode::FORBIDDEN, detail).into_response()
    } else {
        next.run(request).await
    };
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

fn text(headers: &HeaderMap, name: header::HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// `Host` without its port.
pub(crate) fn host_of(headers: &HeaderMap) -> Option<&str> {
    let host = text(headers, header::HOST)?;
    Some(host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name))
}

pub(crate) fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// A form cannot send this type, and a script of another site must ask first.
pub(crate) fn is_json(headers: &HeaderMap) -> bool {
    let essence = text(headers, header::CONTENT_TYPE).and_then(|value| value.split(';').next());
    essence.is_some_and(|essence| essence.trim().eq_ignore_ascii_case("application/json"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_a_thousand_requests_and_then_two_hundred_a_second() {
        let (allowance, now) = (Allowance::default(), Instant::now());
        let granted = |at| (0..2000).filter(|_| allowance.take(at)).count();
        assert_eq!(granted(now), 1000);
        assert_eq!(granted(now + Duration::from_secs(1)), 200);
    }

    #[test]
    fn a_flood_keeps_nobody_from_freezing() {
        let (guard, tokens) = (Guard::new(true, None), Tokens::unwritten());
        let admit = |role, urgent| {
            let bearer = format!("Bearer {}", tokens.of(role)).parse().unwrap();
            let headers = HeaderMap::from_iter([(header::AUTHORIZATION, bearer)]);
            guard.admit(&tokens, &headers, Needs::Operator, urgent).map(drop).map_err(|it| it.status)
        };
        let spend = |allowance: &Allowance| *allowance.0.lock() = Some(Instant::now() + 100 * BURST);
        spend(&guard.viewers);
        assert_eq!((admit(Role::Viewer, true), admit(Role::Operator, false)), (Err(429), Ok(())));
        spend(&guard.operators);
        assert_eq!((admit(Role::Operator, false), admit(Role::Operator, true)), (Err(429), Ok(())));
    }
}
