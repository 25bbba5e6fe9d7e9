//! The two ways into the embedded chain: as an alloy transport, and by JSON-RPC request bodies.

use std::task::{Context, Poll};

use alloy::{
    rpc::json_rpc::{Id, RequestPacket, Response, ResponsePacket, ResponsePayload, SerializedRequest},
    transports::{TransportError, TransportErrorKind, TransportFut},
};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::task::spawn_blocking;

use super::{EmbeddedChain, chain::Chain, fault::Fault};

const MAX_BATCH: usize = 100;
/// A batch whose answers have grown past this gets errors for the rest.
const MAX_BATCH_ANSWER_BYTES: usize = 32 << 20;
/// These read a row or two, which costs less than handing them to another thread.
const LOOK_UPS: [&str; 7] = [
    "eth_chainId",
    "eth_getBalance",
    "eth_getBlockByHash",
    "eth_getBlockByNumber",
    "eth_getTransactionCount",
    "eth_getTransactionReceipt",
    "eth_maxPriorityFeePerGas",
];

#[derive(Deserialize)]
struct Request<'a> {
    #[serde(default, deserialize_with = "present")]
    id: Option<Id>,
    method: String,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
}

/// Tells `"id": null`, which gets an answer, from no id, which gets none.
fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Id>, D::Error> {
    Id::deserialize(deserializer).map(Some)
}

fn response(id: Id, answer: Result<Box<RawValue>, Fault>) -> Response {
    let payload =
        answer.map_or_else(|fault| ResponsePayload::Failure(fault.into()), ResponsePayload::Success);
    Response { id, payload }
}

fn failure(fault: Fault) -> String {
    text(&response(Id::None, Err(fault)))
}

fn text(response: &Response) -> String {
    serde_json::to_string(response).unwrap_or_default()
}

impl EmbeddedChain {
    /// The largest request body that [`answer`](Self::answer) reads.
    pub const MAX_REQUEST_BYTES: usize = 4 << 20;

    /// Answers one JSON-RPC request body, single or batch. Bad input gets a JSON-RPC error, and
    /// notifications get the empty string.
    ///
    /// Whoever may call this can mint ether and undo blocks, as on anvil.
    pub async fn answer(&self, body: &[u8]) -> String {
        if body.len() > Self::MAX_REQUEST_BYTES {
            return failure(Fault::Request(format!("larger than {} bytes", Self::MAX_REQUEST_BYTES)));
        }
        let (chain, body) = (self.0.clone(), body.to_vec());
        spawn_blocking(move || chain.answer(&body))
            .await
            .unwrap_or_else(|error| failure(Fault::Refused(error.to_string())))
    }
}

impl Chain {
    fn answer(&self, body: &[u8]) -> String {
        let body: &RawValue = match serde_json::from_slice(body) {
            Ok(body) => body,
            Err(error) => return failure(Fault::Parse(error.to_string())),
        };
        let Ok(batch) = serde_json::from_str::<Vec<&RawValue>>(body.get()) else {
            return self.answer_one(body, true).unwrap_or_default();
        };
        if !(1..=MAX_BATCH).contains(&batch.len()) {
            return failure(Fault::Request(format!("a batch holds 1 to {MAX_BATCH} requests")));
        }
        let mut bytes = 0;
        let answers = batch.into_iter().filter_map(|request| {
            self.answer_one(request, bytes < MAX_BATCH_ANSWER_BYTES).inspect(|answer| bytes += answer.len())
        });
        let answers: Vec<_> = answers.collect();
        if answers.is_empty() { String::new() } else { format!("[{}]", answers.join(",")) }
    }

    fn answer_one(&self, request: &RawValue, has_room: bool) -> Option<String> {
        let request: Request = match serde_json::from_str(request.get()) {
            Ok(request) => request,
            Err(error) => return Some(failure(Fault::Request(error.to_string()))),
        };
        let answer = if has_room {
            self.dispatch(&request.method, request.params)
        } else {
            Err(Fault::refused("response too large"))
        };
        request.id.map(|id| text(&response(id, answer)))
    }

    fn respond(&self, request: &SerializedRequest) -> Response {
        response(request.id().clone(), self.dispatch(request.method(), request.params()))
    }
}

impl tower::Service<RequestPacket> for EmbeddedChain {
    type Response = ResponsePacket;
    type Error = TransportError;
    type Future = TransportFut<'static>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, packet: RequestPacket) -> Self::Future {
        let chain = self.0.clone();
        let is_look_up = packet.as_single().is_some_and(|request| LOOK_UPS.contains(&request.method()));
        let work = move || match packet {
            RequestPacket::Single(request) => ResponsePacket::Single(chain.respond(&request)),
            RequestPacket::Batch(batch) => {
                ResponsePacket::Batch(batch.iter().map(|request| chain.respond(request)).collect())
            }
        };
        Box::pin(async move {
            if is_look_up {
                // So that a loop of them cannot starve the other tasks.
                tokio::task::coop::consume_budget().await;
                return Ok(work());
            }
            spawn_blocking(work).await.map_err(TransportErrorKind::custom)
        })
    }
}
