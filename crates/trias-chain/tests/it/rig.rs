//! What the tests of the embedded chain, the RPC, the sender and the follower share.

use std::{sync::Arc, time::Duration};

use alloy::{
    eips::BlockId,
    primitives::{Address, B256, Bytes, U256, hex},
    providers::Provider,
};
use trias_chain::{Journal, MemoryJournal, Rpc, Sender, SenderConfig, Tx};
use trias_protocol::Key;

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
