//! What the tests of the embedded chain, the RPC, the sender and the follower share.

use std::{sync::Arc, time::Duration};

use alloy::{
    eips::BlockId,
    primitives::{Address, B256, Bytes, U256, hex},
    providers::Provider,
    rpc::types::Filter,
};
use tokio::task::JoinHandle;
use trias_chain::{
    ChainError, Change, Cursor, EmbeddedChain, Follower, FollowerConfig, Journal, Log, MemoryJournal,
    Receipt, Rpc, RpcConfig, Sender, SenderConfig, Tx, Update,
};
use trias_protocol::Key;
use trias_testkit::{FaultyTransport, eventually};

pub(crate) const SEND: &str = "eth_sendRawTransaction";
pub(crate) const RECEIPT: &str = "eth_getTransactionReceipt";

pub(crate) const ETHER: U256 = U256::from_limbs([1_000_000_000_000_000_000, 0, 0, 0]);

/// Adds one to slot 0, logs its calldata and returns the count. If the first byte is 0xff, it
/// reverts with its calldata.
const COUNTER: [u8; 38] = hex!(
    "365f5f37"             // copy the calldata to memory
    "5f355f1a60ff14602257" // jump to the end if it starts with 0xff
    "365fa0"               // log it
    "5f54600101805f55"     // count
    "5f5260205ff3000000"   // return the count
    "5b365ffd"             // revert with the calldata
);

/// Init code that deploys `runtime`.
pub(crate) fn init_code(runtime: &[u8]) -> Bytes {
    let length = u16::try_from(runtime.len()).unwrap().to_be_bytes();
    [&[0x61][..], &length, &hex!("80600a5f395ff3"), runtime].concat().into()
}

pub(crate) fn key(name: &str) -> Key {
    Key::derive(B256::repeat_byte(7), name)
}

pub(crate) fn quick() -> SenderConfig {
    let mut config = SenderConfig::default();
    config.poll_interval = Duration::from_millis(10);
    config.resend_after = Duration::from_millis(20);
    config
}

pub(crate) async fn start(rpc: &Rpc, journal: Arc<dyn Journal>, config: SenderConfig) -> Sender {
    Sender::start(rpc.clone(), key("alice"), journal, config).await.unwrap()
}

pub(crate) async fn funded(rpc: &Rpc, name: &str) -> Sender {
    rpc.set_balance(key(name).address(), ETHER).await.unwrap();
    Sender::start(rpc.clone(), key(name), Arc::new(MemoryJournal::default()), quick()).await.unwrap()
}

pub(crate) async fn deploy_counter(sender: &Sender) -> Address {
    sender.send(Tx::create(init_code(&COUNTER))).await.unwrap().contract_address.unwrap()
}

pub(crate) async fn count(rpc: &Rpc, counter: Address, block: BlockId) -> u64 {
    rpc.provider().get_storage_at(counter, U256::ZERO).block_id(block).await.unwrap().to()
}

pub(crate) fn impatient() -> RpcConfig {
    let mut config = RpcConfig::default();
    config.backoff = Duration::from_millis(1);
    config
}

pub(crate) fn in_background(sender: &Sender, tx: Tx) -> JoinHandle<Result<Receipt, ChainError>> {
    let sender = sender.clone();
    tokio::spawn(async move { sender.send(tx).await })
}

pub(crate) async fn until_pending(sender: &Sender, count: usize) {
    eventually("they are signed", async || sender.status().pending == count).await;
}

/// An embedded chain with a counter on it, and a faulty way to reach it.
pub(crate) struct Stage {
    pub(crate) chain: EmbeddedChain,
    pub(crate) faults: FaultyTransport,
    /// Through the faults.
    pub(crate) rpc: Rpc,
    /// Around them.
    pub(crate) direct: Rpc,
    /// Another key, which sends around the faults.
    pub(crate) bob: Sender,
    pub(crate) counter: Address,
}

impl Stage {
    pub(crate) async fn new() -> Self {
        Self::seeded(0).await
    }

    pub(crate) async fn seeded(seed: u64) -> Self {
        let chain = EmbeddedChain::in_memory();
        chain.set_finality_lag(500, 1_000);
        let direct = Rpc::embedded(&chain);
        direct.set_balance(key("alice").address(), ETHER).await.unwrap();
        let bob = funded(&direct, "bob").await;
        let counter = deploy_counter(&bob).await;
        let faults = FaultyTransport::new(chain.clone(), seed);
        let rpc = Rpc::from_transport(faults.clone()).with_config(impatient());
        Self { chain, faults, rpc, direct, bob, counter }
    }

    pub(crate) async fn alice(&self, config: SenderConfig) -> Sender {
        start(&self.rpc, Arc::new(MemoryJournal::default()), config).await
    }

    pub(crate) fn tick(&self, mark: u8) -> Tx {
        Tx::call(self.counter, [mark])
    }

    pub(crate) async fn marks(&self) -> Vec<u8> {
        marks(&self.direct, self.counter).await
    }

    pub(crate) async fn until_called(&self, method: &str, more: usize) {
        let enough = self.faults.calls(method) + more;
        eventually(method, async || self.faults.calls(method) >= enough).await;
    }
}

/// The first byte of each call that the counter took, in the chain's order.
pub(crate) async fn marks(rpc: &Rpc, counter: Address) -> Vec<u8> {
    let logs = rpc.provider().get_logs(&Filter::new().from_block(0).address(counter)).await.unwrap();
    logs.iter().filter_map(|log| log.data().data.first().copied()).collect()
}

/// A follower's consumer, which believes only what it is told.
pub(crate) struct Reader {
    pub(crate) follower: Follower,
    pub(crate) logs: Vec<Log>,
}

impl Reader {
    pub(crate) fn new(rpc: &Rpc, counter: Address) -> Self {
        let follower =
            Follower::new(rpc.clone(), [counter], Cursor::starting_at(0), FollowerConfig::default());
        Self { follower, logs: Vec::new() }
    }

    pub(crate) async fn poll(&mut self) -> Result<Update, ChainError> {
        let update = self.follower.poll().await?;
        if let Change::Rewind { from_block, .. } = update.change {
            self.logs.retain(|log| log.block_number < from_block);
        }
        let (Change::Extend(logs) | Change::Rewind { logs, .. }) = &update.change;
        self.logs.extend(logs.iter().cloned());
        Ok(update)
    }

    pub(crate) async fn catch_up(&mut self) {
        eventually("the follower catches up", async || {
            self.poll().await.is_ok_and(|update| update.caught_up)
        })
        .await;
    }

    pub(crate) fn marks(&self) -> Vec<u8> {
        self.logs.iter().filter_map(|log| log.inner.data.data.first().copied()).collect()
    }
}
