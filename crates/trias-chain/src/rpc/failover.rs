//! Puts deadlines, back-off and failover between a caller and its endpoints.

use std::{
    fmt,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
};

use alloy::{
    primitives::U64,
    rpc::{
        client::RpcClient,
        json_rpc::{RequestPacket, ResponsePacket},
    },
    transports::{BoxTransport, TransportError, TransportErrorKind, TransportFut},
};
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

use super::{ChainError, RpcConfig};

const MAX_BACKOFF: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(super) struct Endpoint {
    /// Safe to print.
    pub(super) label: String,
    transport: BoxTransport,
    chain_id: OnceLock<u64>,
}

impl Endpoint {
    pub(super) fn new(label: String, transport: BoxTransport) -> Self {
        Self { label, transport, chain_id: OnceLock::new() }
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

#[derive(Debug)]
pub(super) struct Failover {
    pub(super) endpoints: Vec<Endpoint>,
    /// As configured, or else as the first endpoint to answer gave it.
    pub(super) chain_id: OnceLock<u64>,
    pub(super) config: RpcConfig,
    /// The endpoint that answered last. Staying with it keeps reads consistent.
    preferred: AtomicUsize,
    /// Why the latest request got no answer, if it got none.
    pub(super) trouble: Mutex<Option<String>>,
}

impl Failover {
    pub(super) fn new(endpoints: Vec<Endpoint>, config: RpcConfig) -> Self {
        let chain_id = config.chain_id.map_or_else(OnceLock::new, OnceLock::from);
        Self { endpoints, chain_id, config, preferred: AtomicUsize::new(0), trouble: Mutex::default() }
    }

    /// Moves on from an endpoint that answers but seems to be behind.
    pub(super) fn rotate(&self) {
        self.preferred.store((self.preferred.load(Relaxed) + 1) % self.endpoints.len(), Relaxed);
    }

    /// Every request is safe to repeat: reads change nothing, and a transaction keeps its hash.
    async fn request(&self, packet: RequestPacket) -> Result<ResponsePacket, ChainError> {
        let mut backoff = self.config.backoff;
        let mut rounds_left = self.config.retries;
        loop {
            let mut wait = backoff.mul_f64(0.5 + fastrand::f64());
            let mut failure: Option<ChainError> = None;
            let in_turn = self.endpoints.iter().enumerate().cycle().skip(self.preferred.load(Relaxed));
            for (index, endpoint) in in_turn.take(self.endpoints.len()) {
                let error = match self.ask(endpoint, &packet).await {
                    Ok(answer) => {
                        if failure.is_some() {
                            self.preferred.store(index, Relaxed);
                        }
                        *self.trouble.lock() = None;
                        return Ok(answer);
                    }
                    Err(error) => error,
                };
                wait = wait
                    .max(error.as_transport_err().and_then(TransportErrorKind::retry_after).unwrap_or(wait));
                let error = endpoint.blame(error);
                tracing::debug!(%error, "an RPC request failed");
                *self.trouble.lock() = Some(error.cause());
                // While one endpoint may yet recover, so may the request.
                failure = failure.filter(ChainError::is_transient).or(Some(error));
            }
            let failure = failure.unwrap_or_else(|| ChainError::Config("no RPC URL is set".into()));
            if rounds_left == 0 || !failure.is_transient() {
                return Err(failure);
            }
            sleep(wait.min(MAX_BACKOFF)).await;
            backoff = backoff.saturating_mul(2).min(MAX_BACKOFF);
            rounds_left -= 1;
        }
    }

    async fn ask(
        &self,
        endpoint: &Endpoint,
        packet: &RequestPacket,
    ) -> Result<ResponsePacket, TransportError> {
        self.check(endpoint).await?;
        let answer = self.in_time(endpoint.transport.clone().oneshot(packet.clone())).await?;
        if matches!((packet, &answer), (RequestPacket::Single(_), ResponsePacket::Batch(_))) {
            return Err(TransportErrorKind::custom_str("the answer is a list"));
        }
        let transient = answer.iter_errors().map(ChainError::from).find(ChainError::is_transient);
        transient.map_or(Ok(answer), |error| Err(TransportErrorKind::custom(error)))
    }

    /// No request goes to an endpoint before it has shown that it serves the right chain.
    pub(super) async fn check(&self, endpoint: &Endpoint) -> Result<u64, TransportError> {
        let found = if let Some(known) = endpoint.chain_id.get() {
            *known
        } else {
            let client = RpcClient::new(endpoint.transport.clone(), false);
            let id: U64 = self.in_time(client.request("eth_chainId", [(); 0])).await?;
            *endpoint.chain_id.get_or_init(|| id.to())
        };
        let expected = *self.chain_id.get_or_init(|| found);
        if found == expected {
            return Ok(found);
        }
        Err(TransportErrorKind::custom(ChainError::WrongChain {
            endpoint: endpoint.label.clone(),
            expected,
            found,
        }))
    }

    async fn in_time<T>(
        &self,
        call: impl Future<Output = Result<T, TransportError>>,
    ) -> Result<T, TransportError> {
        let limit = self.config.timeout;
        let late = |_| TransportErrorKind::custom_str(&format!("no answer in {limit:?}"));
        timeout(limit, call).await.map_err(late)?
    }
}

impl Endpoint {
    /// Sorts a failure, and names the endpoint in it.
    pub(super) fn blame(&self, error: TransportError) -> ChainError {
        let label = &self.label;
        let http = error.as_transport_err().and_then(TransportErrorKind::as_http_error);
        if let Some(http) = http {
            let failure = ChainError::unavailable(format!("{label}: HTTP {} {}", http.status, http.body));
            return match http.status {
                300..=399 | 401 | 404 | 405 => {
                    ChainError::Config(format!("{}; check the RPC URL and its API key", failure.cause()))
                }
                413 => ChainError::TooLarge(failure.cause()),
                _ => failure,
            };
        }
        match ChainError::from(error) {
            ChainError::Unavailable(cause) => ChainError::Unavailable(format!("{label}: {cause}")),
            other => other,
        }
    }
}

/// The failover as an alloy transport.
#[derive(Clone)]
pub(super) struct Transport(pub(super) Arc<Failover>);

impl tower::Service<RequestPacket> for Transport {
    type Response = ResponsePacket;
    type Error = TransportError;
    type Future = TransportFut<'static>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, packet: RequestPacket) -> Self::Future {
        let failover = self.0.clone();
        Box::pin(async move { failover.request(packet).await.map_err(TransportErrorKind::custom) })
    }
}
