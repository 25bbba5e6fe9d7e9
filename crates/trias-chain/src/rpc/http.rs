//! JSON-RPC over HTTP. A URL may hold an API key, so no more of it than scheme and host gets out.

use std::{
    error::Error,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use alloy::{
    rpc::json_rpc::{RequestPacket, ResponsePacket},
    transports::{TransportError, TransportErrorKind, TransportFut},
};
use reqwest::{Client, header::RETRY_AFTER, redirect::Policy};
use serde_json::value::RawValue;
use url::{Host, Url};

use super::ChainError;

const MAX_ANSWER_BYTES: usize = 32 << 20;
/// Shorter parts of a URL, such as `v2` or `rpc`, are ordinary words.
const MIN_SECRET_BYTES: usize = 6;

#[derive(Clone)]
pub(super) struct Http {
    client: Client,
    url: Arc<Url>,
}

impl Http {
    pub(super) fn new(url: &str) -> Result<Self, String> {
        let url = Url::parse(url.trim()).map_err(|error| error.to_string())?;
        let mut client = Client::builder().redirect(Policy::none());
        match url.scheme() {
            "https" => {}
            // Loading the system's certificates is slow, and fails where there are none.
            "http" => client = client.tls_certs_only([]),
            _ => return Err("it does not start with https:// or http://".into()),
        }
        let loopback = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(ip)) => ip.is_loopback(),
            Some(Host::Ipv6(ip)) => ip.is_loopback(),
            None => false,
        };
        if loopback {
            client = client.no_proxy();
        }
        Ok(Self { client: client.build().map_err(describe)?, url: Arc::new(url) })
    }

    pub(super) fn label(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    async fn post(self, packet: RequestPacket) -> Result<ResponsePacket, TransportError> {
        let failed = |error| TransportErrorKind::custom_str(&self.redact(describe(error)));
        let mut response =
            self.client.post(Url::clone(&self.url)).json(&packet).send().await.map_err(failed)?;
        let status = response.status();
        let retry_after =
            response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());

        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            if body.len() + chunk.len() > MAX_ANSWER_BYTES {
                let refusal = format!("{} answered with over {MAX_ANSWER_BYTES} bytes", self.label());
                return Err(TransportErrorKind::custom(ChainError::Refused(refusal)));
            }
            body.extend_from_slice(&chunk);
        }
        if status.is_success()
            && let Ok(answer) = serde_json::from_slice::<ResponsePacket>(&body)
            && answer.is_success()
        {
            return Ok(answer);
        }

        // Some providers repeat the key in their errors, and some put a JSON-RPC error in an HTTP 400.
        let body = String::from_utf8_lossy(&body).into_owned();
        let original = serde_json::from_str::<ResponsePacket>(&body).ok();
        match original {
            Some(mut answer) if answer.is_error() && matches!(status.as_u16(), 200 | 400 | 413 | 500) => {
                self.redact_messages(&mut answer);
                Ok(answer)
            }
            _ if status.is_success() => Err(TransportErrorKind::custom_str("the answer is not JSON-RPC")),
            _ => {
                let message = original.as_ref().and_then(ResponsePacket::first_error_message);
                let reason = message.or(status.canonical_reason()).unwrap_or_default();
                let wait = retry_after.map(Duration::from_secs);
                Err(TransportErrorKind::http_error_with_retry_after(
                    status.as_u16(),
                    self.redact(reason.into()),
                    wait,
                ))
            }
        }
    }

    fn redact_messages(&self, answer: &mut ResponsePacket) {
        let responses = match answer {
            ResponsePacket::Single(response) => std::slice::from_mut(response),
            ResponsePacket::Batch(responses) => responses,
        };
        for response in responses {
            if let alloy::rpc::json_rpc::ResponsePayload::Failure(error) = &mut response.payload {
                error.message = self.redact(error.message.to_string()).into();
                // Revert data is hex, and must stay as it is.
                if let Some(data) = error.data.take_if(|data| !data.get().starts_with("\"0x")) {
                    error.data = RawValue::from_string(self.redact(data.get().into())).ok();
                }
            }
        }
    }

    fn redact(&self, text: String) -> String {
        let url = &self.url;
        let query = url.query().unwrap_or_default().split(['&', '=']).map(String::from);
        let decoded = url.query_pairs().map(|(_, value)| value.into_owned());
        let parts = url.path().split('/').chain([url.username()]).chain(url.password()).map(String::from);
        parts
            .chain(query)
            .chain(decoded)
            .filter(|part| part.len() >= MIN_SECRET_BYTES)
            .fold(text, |text, secret| text.replace(&secret, "[hidden]"))
    }
}

/// The innermost cause, which is the one that a person can act on.
fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    cause.to_string()
}

impl tower::Service<RequestPacket> for Http {
    type Response = ResponsePacket;
    type Error = TransportError;
    type Future = TransportFut<'static>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, packet: RequestPacket) -> Self::Future {
        Box::pin(self.clone().post(packet))
    }
}
