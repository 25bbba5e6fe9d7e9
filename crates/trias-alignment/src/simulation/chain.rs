//! Where a simulation reads its state.

use std::fmt;

use alloy::{
    network::AnyNetwork,
    providers::RootProvider,
    rpc::{
        client::RpcClient,
        json_rpc::{RequestPacket, ResponsePacket},
    },
    transports::{TransportErrorKind, TransportFut},
};
use reqwest::{Client, RequestBuilder};
use trias_input::Diagnostic;

use crate::http;

const MAX_ANSWER_BYTES: usize = 32 << 20;

pub(super) type Rpc = RootProvider<AnyNetwork>;

/// A source of chain state. It is only read.
#[derive(Clone)]
pub struct Chain(pub(super) Rpc);

impl Chain {
    /// The chain whose JSON-RPC is at `url`. Nothing is asked of it yet, and no failed request is repeated.
    pub fn http(url: &str) -> Result<Self, Diagnostic> {
        let url = http::url(url).ok_or_else(|| {
            Diagnostic::new("the chain's URL is not an HTTP URL").with_help("write it as https://host/path")
        })?;
        let client = http::client(Client::builder(), &url)?;
        let transport = tower::service_fn(move |packet: RequestPacket| -> TransportFut<'static> {
            let request = client.post(url.clone()).json(&packet);
            Box::pin(async { answer(request).await.map_err(|cause| TransportErrorKind::custom_str(&cause)) })
        });
        Ok(Self(RootProvider::new(RpcClient::new(transport, false))))
    }

    /// For the node, which has a provider already. Hidden, since its type changes with alloy's version.
    #[doc(hidden)]
    pub fn new(provider: RootProvider<AnyNetwork>) -> Self {
        Self(provider)
    }
}

async fn answer(request: RequestBuilder) -> Result<ResponsePacket, String> {
    let mut response = request.send().await.map_err(|_| "it could not be reached")?;
    let body = http::body(&mut response, MAX_ANSWER_BYTES).await?;
    serde_json::from_slice(&body).map_err(|_| "its answer is not JSON-RPC".into())
}

// The provider's URL may hold a key.
impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chain").finish_non_exhaustive()
    }
}
