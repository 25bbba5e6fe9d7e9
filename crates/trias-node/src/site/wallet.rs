//! One sender for each key that has something to send.

use std::{collections::HashMap, path::PathBuf, sync::Arc};

use alloy_primitives::Address;
use tokio::sync::Mutex;
use trias_chain::{ChainError, FileJournal, Rpc, Sender, SenderConfig};
use trias_protocol::Key;

/// The senders of every party but the node, whose own belongs to the fabric.
#[derive(Debug)]
pub(super) struct Wallet {
    rpc: Rpc,
    journals: PathBuf,
    config: SenderConfig,
    senders: Mutex<HashMap<Address, Sender>>,
}

impl Wallet {
    pub(super) fn new(rpc: Rpc, journals: PathBuf, config: SenderConfig) -> Self {
        Self { rpc, journals, config, senders: Mutex::default() }
    }

    /// A key's sender. What an earlier process signed with the key is in a block before it is returned.
    pub(super) async fn sender(&self, key: Key) -> Result<Sender, ChainError> {
        let (mut senders, address) = (self.senders.lock().await, key.address());
        if let Some(sender) = senders.get(&address) {
            return Ok(sender.clone());
        }
        let journal = Arc::new(FileJournal::new(self.journals.join(format!("{address:x}"))));
        let sender = Sender::start(self.rpc.clone(), key, journal, self.config.clone()).await?;
        sender.flush().await?;
        senders.insert(address, sender.clone());
        Ok(sender)
    }
}
