//! The HTTP side: bounded bodies in, replies and refusals out.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, HttpBody},
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
    routing::post,
};
use futures::StreamExt;
use serde::de::DeserializeOwned;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};
use trias_protocol::{
    Checkpoint, Delivery, Domain, Key,
    wire::{self, MAX_REQUEST_BYTES, Refusal, RefusalCode, Reply, SignedCancel, SignedDispatch},
};

use crate::{attempts::Attempts, backend::Failure, gate::Gate, journal::Outcome};

/// What all requests in progress may weigh together.
const BUDGET_BYTES: usize = 256 << 20;
/// What a request weighs before its body, which allows at most 4,096 at once.
const BASE_BYTES: usize = 64 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);

struct Shared {
    domain: Domain,
    key: Key,
    gate: Gate,
    attempts: Arc<Attempts>,
    /// Two pools, so that a sidecar full of calls can still be told to stop them.
    calls: Arc<Semaphore>,
    notices: Arc<Semaphore>,
}

pub(crate) fn router(domain: Domain, key: Key, gate: Gate, attempts: Arc<Attempts>) -> Router {
    let calls = Arc::new(Semaphore::new(BUDGET_BYTES));
    let notices = Arc::new(Semaphore::new(BUDGET_BYTES / 4));
    Router::new()
        .route(wire::DISPATCH_PATH, post(dispatch))
        .route(wire::CANCEL_PATH, post(cancel))
        .route(wire::CLAIM_PATH, post(claim))
        .fallback(unsupported)
        .method_not_allowed_fallback(unsupported)
        .with_state(Arc::new(Shared { domain, key, gate, attempts, calls, notices }))
}

struct Refused(Refusal);

impl From<Refusal> for Refused {
    fn from(refusal: Refusal) -> Self {
        Self(refusal)
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        tracing::debug!(code = ?self.0.code, reason = %self.0, "refused a request");
        let status = StatusCode::from_u16(self.0.code.status()).unwrap_or(StatusCode::BAD_REQUEST);
        (status, axum::Json(self.0)).into_response()
    }
}

async fn dispatch(State(shared): State<Arc<Shared>>, body: Body) -> Result<axum::Json<Reply>, Refused> {
    let (signed, weight) = read::<SignedDispatch>(&shared.calls, body).await?;
    let service = shared.gate.dispatch(&signed).await?.clone();
    let order = signed.dispatch;
    let (mission, task, repeatable) = (order.mission, order.task(), order.repeatable);
    let id = service.id;
    Ok(axum::Json(match shared.attempts.run(service, order, weight).await? {
        Outcome::Delivered { output, code_hash } => {
            let delivery = Delivery { mission, task, service: id, output: output.hash() };
            Reply::Delivered {
                signature: shared.key.sign(&delivery.digest(&shared.domain)),
                output,
                code_hash,
            }
        }
        Outcome::Failed(Failure::Temporary(reason)) => Reply::Failed { reason, retryable: true },
        Outcome::Failed(Failure::Permanent(reason)) => Reply::Failed { reason, retryable: false },
        Outcome::Failed(Failure::Uncertain(reason)) => Reply::Failed { reason, retryable: repeatable },
        Outcome::Unknown => Reply::Unknown,
    }))
}

async fn cancel(State(shared): State<Arc<Shared>>, body: Body) -> Result<StatusCode, Refused> {
    let (signed, _weight) = read::<SignedCancel>(&shared.notices, body).await?;
    shared.gate.cancel(&signed).await?;
    shared.attempts.cancel(signed.cancel.into()).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn claim(State(shared): State<Arc<Shared>>, body: Body) -> Result<StatusCode, Refused> {
    let (checkpoint, _weight) = read::<Checkpoint>(&shared.notices, body).await?;
    let attester = shared.gate.claim(&checkpoint).await?;
    shared.attempts.journal().keep(&checkpoint, attester).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn unsupported() -> Refused {
    let message = "this is a Trias sidecar; it takes POST at /v1/dispatch, /v1/cancel and /v1/claim";
    Refused(Refusal::new(RefusalCode::Unsupported, message))
}

/// Reads a message, charging the budget for bytes as they arrive and not as they are announced.
async fn read<T: DeserializeOwned>(
    budget: &Arc<Semaphore>,
    body: Body,
) -> Result<(T, OwnedSemaphorePermit), Refusal> {
    let too_large =
        || Refusal::new(RefusalCode::TooLarge, format!("the body is over {MAX_REQUEST_BYTES} bytes"));
    let charge = |bytes: usize| {
        let permit = budget.clone().try_acquire_many_owned(bytes.try_into().map_err(|_| too_large())?);
        permit.map_err(|_| Refusal::new(RefusalCode::Unavailable, "the sidecar is full; try again later"))
    };
    if body.size_hint().lower() > MAX_REQUEST_BYTES as u64 {
        return Err(too_large());
    }
    let mut weight = charge(BASE_BYTES)?;
    let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
    let receive = async {
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|error| Refusal::new(RefusalCode::Malformed, error.to_string()))?;
            if bytes.len() + chunk.len() > MAX_REQUEST_BYTES {
                return Err(too_large());
            }
            weight.merge(charge(chunk.len())?);
            bytes.extend_from_slice(&chunk);
        }
        Ok(())
    };
    let late = |_| Refusal::new(RefusalCode::Unavailable, "the body took too long to arrive");
    timeout(BODY_TIMEOUT, receive).await.map_err(late)??;
    Ok((parse(&bytes)?, weight))
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(bytes).map_err(|plain| {
        // Tracking the path costs time, so only a bad message is read that way.
        let located =
            serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(bytes));
        Refusal::new(
            RefusalCode::Malformed,
            located.err().map_or_else(|| plain.to_string(), |e| e.to_string()),
        )
    })
}
