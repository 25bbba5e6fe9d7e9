//! The way to a chain, embedded or remote.

mod error;
mod failover;
mod http;
mod sightings;
mod types;

use std::{fmt, sync::Arc, time::Duration};

use alloy::{
    eips::{BlockId, BlockNumberOrTag},
    network::AnyNetwork,
    primitives::{Address, B256, Bytes, U64, U256},
    providers::{Provider, RootProvider},
    rpc::{
        client::RpcClient,
        json_rpc::{RpcRecv, RpcSend},
    },
    transports::{BoxTransport, IntoBoxTransport, RpcError},
};
use serde::de::IgnoredAny;
use serde_json::json;
use tokio::sync::watch;

pub use self::{
    error::ChainError,
    types::{Block, Log, Receipt},
};
pub(crate) use self::{error::says, types::RawReceipt};
use self::{
    failover::{Endpoint, Failover, Transport},
    http::Http,
    sightings::Sightings,
};
use crate::{EmbeddedChain, Network};

const MAX_ENDPOINTS: usize = 16;

/// How patient an [`Rpc`] is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RpcConfig {
    /// The chain that every endpoint must serve. If unset, the first endpoint to answer decides.
    pub chain_id: Option<u64>,
    /// How long one endpoint has for one request.
    pub timeout: Duration,
    /// How many more times to go round the endpoints after all have failed.
    pub retries: u32,
    /// The mean wait before the first retry. It doubles each time, up to ten seconds.
    pub backoff: Duration,
    /// How long an endpoint may show no new block before the next one is tried.
    pub stall_after: Duration,
}

impl Default for RpcConfig {
    fn default() -> Self {
        Self {
            chain_id: None,
            timeout: Duration::from_secs(15),
            retries: 3,
            backoff: Duration::from_millis(250),
            stall_after: Duration::from_secs(20),
        }
    }
}

/// A connection to one chain, through one or more endpoints. Clones share it.
///
/// Making one does no I/O. Its `Debug` form and its errors show a URL's scheme and host, never more.
#[derive(Clone)]
pub struct Rpc {
    provider: RootProvider<AnyNetwork>,
    failover: Arc<Failover>,
    sightings: Arc<Sightings>,
}

impl fmt::Debug for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Rpc").field(&self.failover.endpoints).finish()
    }
}

impl Rpc {
    /// Connects to the embedded chain.
    pub fn embedded(chain: &EmbeddedChain) -> Self {
        let endpoint = Endpoint::new("the embedded chain".into(), BoxTransport::new(chain.clone()));
        let chain_id = Some(Network::LOCAL.chain_id);
        Self::new(
            vec![endpoint],
            RpcConfig { chain_id, timeout: Duration::from_mins(2), ..RpcConfig::default() },
            Sightings::new(chain.changes()),
        )
    }

    /// Connects over HTTP. It uses the first URL until that fails or stalls, then the next that works.
    pub fn http(urls: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, ChainError> {
        let endpoints = urls.into_iter().zip(1..=MAX_ENDPOINTS + 1).map(|(url, place)| {
            let http = Http::new(url.as_ref()).map_err(|cause| {
                ChainError::Config(format!(
                    "RPC URL {place} is not usable: {cause}; write it as https://host/path"
                ))
            })?;
            Ok(Endpoint::new(http.label(), BoxTransport::new(http)))
        });
        let endpoints = endpoints.collect::<Result<Vec<_>, ChainError>>()?;
        if !(1..=MAX_ENDPOINTS).contains(&endpoints.len()) {
            return Err(ChainError::Config(format!("give from 1 to {MAX_ENDPOINTS} RPC URLs")));
        }
        Ok(Self::new(endpoints, RpcConfig::default(), Arc::default()))
    }

    /// Connects through any alloy transport, such as one that injects faults.
    pub fn from_transport(transport: impl IntoBoxTransport) -> Self {
        Self::new(
            vec![Endpoint::new("the transport".into(), transport.into_box_transport())],
            RpcConfig::default(),
            Arc::default(),
        )
    }

    /// The same endpoints, with other settings.
    #[must_use]
    pub fn with_config(self, config: RpcConfig) -> Self {
        Self::new(self.failover.endpoints.clone(), config, self.sightings)
    }

    fn new(endpoints: Vec<Endpoint>, config: RpcConfig, sightings: Arc<Sightings>) -> Self {
        let failover = Arc::new(Failover::new(endpoints, config));
        Self {
            provider: RootProvider::new(RpcClient::new(Transport(failover.clone()), false)),
            failover,
            sightings,
        }
    }

    /// An alloy provider without fillers, for reads. Its errors convert into [`ChainError`].
    pub const fn provider(&self) -> &RootProvider<AnyNetwork> {
        &self.provider
    }

    /// The scheme and host of each endpoint.
    pub fn endpoints(&self) -> impl Iterator<Item = &str> {
        self.failover.endpoints.iter().map(|endpoint| endpoint.label.as_str())
    }

    /// Why the latest request got no answer, if it got none. It asks the chain nothing.
    pub fn trouble(&self) -> Option<String> {
        self.failover.trouble.lock().clone()
    }

    /// Asks every endpoint once which chain it serves. The answers are in the order of
    /// [`endpoints`](Self::endpoints).
    pub async fn check_endpoints(&self) -> Vec<Result<u64, ChainError>> {
        let mut answers = Vec::new();
        for endpoint in &self.failover.endpoints {
            answers.push(self.failover.check(endpoint).await.map_err(|error| endpoint.blame(error)));
        }
        answers
    }

    /// The chain id. It costs no request once it is known or configured.
    pub async fn chain_id(&self) -> Result<u64, ChainError> {
        match self.failover.chain_id.get() {
            Some(known) => Ok(*known),
            None => Ok(self.request::<_, U64>("eth_chainId", [(); 0]).await?.to()),
        }
    }

    /// The network that has this chain id.
    pub async fn network(&self) -> Result<Network, ChainError> {
        self.chain_id().await.map(Network::from_chain_id)
    }

    /// A block, or `None` if the node that answered does not have it.
    pub async fn block(&self, block: impl Into<BlockNumberOrTag>) -> Result<Option<Block>, ChainError> {
        self.request("eth_getBlockByNumber", (block.into(), false)).await
    }

    /// The latest block.
    pub async fn head(&self) -> Result<Block, ChainError> {
        let head = self.block(BlockNumberOrTag::Latest).await.inspect_err(|error| {
            // Nothing is wrong with this question, so a no is about the endpoint, as when its quota is spent.
            if !error.is_transient() {
                *self.failover.trouble.lock() = Some(error.cause());
                self.rotate();
            }
        })?;
        // A node that has stopped syncing still answers. If the chain is only idle, moving on does no harm.
        if self.sightings.has_stalled(head.as_ref().map(|head| head.number), self.failover.config.stall_after)
        {
            self.rotate();
        }
        head.ok_or_else(|| ChainError::unavailable("the node names no latest block"))
    }

    /// The latest block, from a node that has seen what was last sent through this connection.
    pub(crate) async fn fresh_head(&self) -> Result<Block, ChainError> {
        let floor = self.sightings.floor();
        let head = self.head().await?;
        if head.number < floor {
            self.rotate();
            return Err(ChainError::unavailable("the node is behind a block that it has already served"));
        }
        Ok(head)
    }

    /// Notes that a transaction of ours is in `block`.
    pub(crate) fn saw_inclusion(&self, block: u64) {
        self.sightings.saw_inclusion(block);
    }

    /// Rings when the chain is known to have changed.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.sightings.changes.subscribe()
    }

    /// An account's latest balance, in wei.
    pub async fn balance(&self, account: Address) -> Result<U256, ChainError> {
        self.request("eth_getBalance", (account, BlockId::latest())).await
    }

    /// How many transactions an account has in blocks.
    pub async fn nonce(&self, account: Address) -> Result<u64, ChainError> {
        self.nonce_at(account, BlockId::latest()).await
    }

    pub(crate) async fn nonce_at(&self, account: Address, at: impl Into<BlockId>) -> Result<u64, ChainError> {
        Ok(self.request::<_, types::Nonce>("eth_getTransactionCount", (account, at.into())).await?.0)
    }

    /// Whether a block is seen to hold a transaction from `account` with `nonce`.
    pub(crate) async fn has_sent(
        &self,
        account: Address,
        nonce: u64,
        block: B256,
    ) -> Result<bool, ChainError> {
        let block: Option<types::Origins> = self.request("eth_getBlockByHash", (block, true)).await?;
        let wanted = types::Origin { from: Some(account), nonce: Some(U64::from(nonce)) };
        Ok(block.is_some_and(|block| block.transactions.contains(&wanted)))
    }

    /// The code at an address. Name a receipt's block to be sure of seeing that transaction's work.
    pub async fn code(&self, address: Address, block: BlockId) -> Result<Bytes, ChainError> {
        self.request("eth_getCode", (address, block)).await
    }

    /// Calls a contract without a transaction. Name a receipt's block to be sure of seeing that
    /// transaction's work.
    pub async fn call(
        &self,
        to: Address,
        data: impl Into<Bytes>,
        block: BlockId,
    ) -> Result<Bytes, ChainError> {
        self.request("eth_call", (json!({ "to": to, "data": data.into() }), block)).await
    }

    /// Sets a balance, in wei. Only the embedded chain and anvil allow it.
    pub async fn set_balance(&self, account: Address, wei: U256) -> Result<(), ChainError> {
        self.command("anvil_setBalance", (account, wei)).await
    }

    /// Puts the clock ahead and makes a block. Only the embedded chain and anvil allow it.
    pub async fn advance_time(&self, by: Duration) -> Result<(), ChainError> {
        self.command("evm_increaseTime", [by.as_secs()]).await?;
        self.mine(1).await
    }

    /// Makes blocks. Only the embedded chain and anvil allow it.
    pub async fn mine(&self, blocks: u64) -> Result<(), ChainError> {
        self.command("anvil_mine", [U64::from(blocks)]).await
    }

    /// Replaces the last blocks with empty ones. Only the embedded chain and anvil allow it.
    pub async fn reorg(&self, depth: u64) -> Result<(), ChainError> {
        self.command("anvil_reorg", (depth, [(); 0])).await
    }

    /// A block that is known to exist, so that its absence is the node's fault.
    pub(crate) async fn served_block(&self, block: impl Into<BlockNumberOrTag>) -> Result<Block, ChainError> {
        let tag = block.into();
        self.block(tag).await?.ok_or_else(|| ChainError::unavailable(format!("the node lacks block {tag}")))
    }

    /// The block with the tag `safe` or `finalized`, if the chain has one yet.
    pub(crate) async fn tagged_block(&self, tag: BlockNumberOrTag) -> Result<Option<Block>, ChainError> {
        match self.block(tag).await {
            Err(ChainError::Refused(_)) => Ok(None),
            Err(ChainError::Unavailable(cause)) if says(&cause, &["not found", "unknown block"]) => Ok(None),
            other => other,
        }
    }

    /// Prefers the next endpoint from now on, because this one answers but is behind or of no use.
    pub(crate) fn rotate(&self) {
        self.failover.rotate();
    }

    pub(crate) async fn command(&self, method: &'static str, params: impl RpcSend) -> Result<(), ChainError> {
        self.request::<_, IgnoredAny>(method, params).await.map(drop)
    }

    pub(crate) async fn request<P: RpcSend, R: RpcRecv>(
        &self,
        method: &'static str,
        params: P,
    ) -> Result<R, ChainError> {
        let answer = self.provider.client().request(method, params).await;
        if answer.as_ref().is_err_and(RpcError::is_deser_error) {
            self.rotate();
        }
        Ok(answer?)
    }
}
