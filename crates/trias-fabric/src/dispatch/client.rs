//! Requests to sidecars: direct, within the egress policy, and bounded in time and size.

use std::{
    net::IpAddr,
    sync::{Arc, OnceLock},
    time::{Duration, SystemTime},
};

use reqwest::{
    Response,
    dns::{Addrs, Name, Resolve, Resolving},
    header::{CONTENT_TYPE, HeaderValue},
    redirect,
};
use serde::Serialize;
use trias_protocol::{
    Checkpoint,
    wire::{self, Refusal, RefusalCode, Reply, SignedCancel, SignedDispatch},
};
use url::{Host, Url};

use super::{CallError, EgressPolicy};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// For requests that run no agent.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);
/// Time past a deadline in which the sidecar can stop the agent and say so, or repeat an old result.
const REPLY_GRACE: Duration = Duration::from_secs(3);
/// Room for what surrounds an output, or for the longest reason with every byte escaped.
const ENVELOPE_BYTES: usize = 8 * wire::MAX_REASON_BYTES;
/// Under the 30 seconds after which a sidecar hangs up, so that no call is sent into a closing connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);
const MAX_IDLE_CONNECTIONS_PER_HOST: usize = 256;

/// A client for any number of sidecars. Clones share their connections.
#[derive(Clone, Debug)]
pub struct Client(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    policy: Arc<EgressPolicy>,
    plain: OnceLock<reqwest::Client>,
    /// Apart, because loading the system's root certificates is slow and fails where there are none.
    tls: OnceLock<reqwest::Client>,
}

impl Client {
    /// A client that connects only where `policy` allows.
    pub fn new(policy: EgressPolicy) -> Self {
        Self(Arc::new(Inner { policy: Arc::new(policy), plain: OnceLock::new(), tls: OnceLock::new() }))
    }

    /// Sends a dispatch and waits for its reply, until shortly after its deadline.
    ///
    /// The reply's signature is not checked here. Dropping the future does not stop the agent;
    /// [`cancel`](Self::cancel) does.
    pub async fn call(
        &self,
        endpoint: &str,
        dispatch: &SignedDispatch,
        max_output_bytes: usize,
    ) -> Result<Reply, CallError> {
        let limit = max_output_bytes.min(wire::MAX_OUTPUT_BYTES);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let left = Duration::from_millis(dispatch.dispatch.deadline_ms).saturating_sub(now);
        let body = self.post(endpoint, wire::DISPATCH_PATH, dispatch, left + REPLY_GRACE, limit).await?;
        match serde_json::from_slice(&body).map_err(CallError::malformed)? {
            Reply::Delivered { output, .. } if output.as_str().len() > limit => {
                Err(CallError::Oversized { limit })
            }
            Reply::Failed { reason, retryable } => {
                Ok(Reply::Failed { reason: wire::one_line(&reason), retryable })
            }
            reply => Ok(reply),
        }
    }

    /// Tells the sidecar to stop an attempt, or never to start it.
    pub async fn cancel(&self, endpoint: &str, cancel: &SignedCancel) -> Result<(), CallError> {
        self.post(endpoint, wire::CANCEL_PATH, cancel, REQUEST_TIMEOUT, 0).await.map(drop)
    }

    /// Gives the agent's owner a checkpoint with which to claim payment should the node vanish.
    pub async fn hand_over(&self, endpoint: &str, checkpoint: &Checkpoint) -> Result<(), CallError> {
        self.post(endpoint, wire::CLAIM_PATH, checkpoint, REQUEST_TIMEOUT, 0).await.map(drop)
    }

    async fn post(
        &self,
        endpoint: &str,
        path: &str,
        message: &impl Serialize,
        timeout: Duration,
        limit: usize,
    ) -> Result<Vec<u8>, CallError> {
        let url = self.url(endpoint, path)?;
        let request = self
            .http(&url)?
            .post(url)
            .header(CONTENT_TYPE, HeaderValue::from_static("application/json"))
            .body(encode(message)?);
        let exchange = async {
            let response = request.send().await.map_err(CallError::transport)?;
            if response.status().is_success() {
                read(response, limit).await
            } else {
                Err(refusal(response).await)
            }
        };
        tokio::time::timeout(timeout, exchange).await.unwrap_or(Err(CallError::TimedOut))
    }

    fn url(&self, endpoint: &str, path: &str) -> Result<Url, CallError> {
        let mut url = Url::parse(endpoint).map_err(|_| CallError::BadEndpoint("is not a URL"))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(CallError::BadEndpoint("is not HTTP"));
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(CallError::BadEndpoint("has credentials"));
        }
        if url.query().is_some() || url.fragment().is_some() {
            return Err(CallError::BadEndpoint("has a query or a fragment"));
        }
        // An address never reaches the resolver. The parser has already undone octal and other spellings.
        let literal: Option<IpAddr> = match url.host() {
            Some(Host::Ipv4(address)) => Some(address.into()),
            Some(Host::Ipv6(address)) => Some(address.into()),
            Some(Host::Domain(_)) | None => None,
        };
        if let Some(address) = literal {
            self.0.policy.check(None, address).map_err(CallError::Denied)?;
        }
        url.set_path(&format!("{}{path}", url.path().trim_end_matches('/')));
        Ok(url)
    }

    fn http(&self, url: &Url) -> Result<&reqwest::Client, CallError> {
        let is_tls = url.scheme() == "https";
        let cell = if is_tls { &self.0.tls } else { &self.0.plain };
        if let Some(client) = cell.get() {
            return Ok(client);
        }
        // A proxy or a redirect would connect to places that the policy has not seen.
        let builder = reqwest::Client::builder()
            .no_proxy()
            .redirect(redirect::Policy::none())
            .dns_resolver(Resolver(self.0.policy.clone()))
            .tcp_nodelay(true)
            .connect_timeout(CONNECT_TIMEOUT)
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(MAX_IDLE_CONNECTIONS_PER_HOST);
        let builder = if is_tls { builder } else { builder.tls_certs_only([]) };
        let client = builder.build().map_err(CallError::transport)?;
        Ok(cell.get_or_init(|| client))
    }
}

/// Hands the connector only allowed addresses, so a name cannot change between the check and the use.
struct Resolver(Arc<EgressPolicy>);

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let policy = self.0.clone();
        Box::pin(async move {
            let (mut allowed, mut denied) = (Vec::new(), None);
            for address in tokio::net::lookup_host((name.as_str(), 0)).await? {
                match policy.check(Some(name.as_str()), address.ip()) {
                    Ok(()) => allowed.push(address),
                    Err(denial) => denied = Some(denial),
                }
            }
            match denied {
                Some(denial) if allowed.is_empty() => Err(denial.into()),
                _ => Ok(Box::new(allowed.into_iter()) as Addrs),
            }
        })
    }
}

/// A sidecar hangs up on an oversized request, which would look like a passing fault of the network.
fn encode(message: &impl Serialize) -> Result<Vec<u8>, CallError> {
    let refused = |code, message: String| CallError::Refused(Refusal::new(code, message));
    let body =
        serde_json::to_vec(message).map_err(|error| refused(RefusalCode::Malformed, error.to_string()))?;
    if body.len() > wire::MAX_REQUEST_BYTES {
        let message = format!("the request is over the limit of {} bytes", wire::MAX_REQUEST_BYTES);
        return Err(refused(RefusalCode::TooLarge, message));
    }
    Ok(body)
}

async fn read(mut response: Response, limit: usize) -> Result<Vec<u8>, CallError> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(CallError::transport)? {
        if body.len() + chunk.len() > limit + ENVELOPE_BYTES {
            return Err(CallError::Oversized { limit });
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

async fn refusal(response: Response) -> CallError {
    let status = response.status();
    let body = read(response, 0).await.unwrap_or_default();
    match serde_json::from_slice::<Refusal>(&body) {
        Ok(refusal) => CallError::Refused(Refusal::new(refusal.code, refusal.message)),
        // What a reverse proxy says while the sidecar behind it is away.
        Err(_) if matches!(status.as_u16(), 408 | 429 | 502..=504) => {
            CallError::Unreachable(format!("HTTP {status}"))
        }
        Err(_) => CallError::malformed(format_args!("HTTP {status}")),
    }
}
