//! One sender for each key that has something to send.

use std::{collections::HashMap, path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::Address;
use tokio::{
    sync::Mutex,
    time::{Instant, sleep},
};
use trias_chain::{ChainError, FileJournal, Rpc, Sender, SenderConfig};
use trias_protocol::Key;

/// How long a daemon keeps a key that it is not using.
const IDLE: Duration = Duration::from_millis(500);
/// How long a key that another process has is waited for.
const PATIENCE: Duration = Duration::from_secs(5);

/// The senders of every party but the node, whose own belongs to the fabric.
#[derive(Debug)]
pub(super) struct Wallet {
    rpc: Rpc,
    journals: PathBuf,
    config: SenderConfig,
    /// Each with when it was last asked for.
    senders: Mutex<HashMap<Address, (Sender, Instant)>>,
}

impl Wallet {
    pub(super) fn new(rpc: Rpc, journals: PathBuf, config: SenderConfig) -> Self {
        Self { rpc, journals, config, senders: Mutex::default() }
    }

    /// A key's sender. What an earlier process signed with the key is in a block before it is returned.
    pub(super) async fn sender(&self, key: Key) -> Result<Sender, ChainError> {
        let (mut senders, address) = (self.senders.lock().await, key.address());
        if let Some((sender, used)) = senders.get_mut(&address) {
            *used = Instant::now();
            return Ok(sender.clone());
        }
        let began = Instant::now();
        let sender = loop {
            let journal = Arc::new(FileJournal::new(self.journals.join(format!("{address:x}"))));
            match Sender::start(self.rpc.clone(), key.clone(), journal, self.config.clone()).await {
                Err(ChainError::Journal(_)) if began.elapsed() < PATIENCE => sleep(IDLE / 10).await,
                started => break started?,
            }
        };
        sender.flush().await?;
        senders.insert(address, (sender.clone(), Instant::now()));
        Ok(sender)
    }
}

impl super::Site {
    /// Lets other processes send with the keys that this one is not using.
    pub(crate) async fn release_idle_keys(&self) {
        self.0.wallet.senders.lock().await.retain(|_, (sender, used)| {
            let status = sender.status();
            used.elapsed() < IDLE || status.queued + status.pending > 0
        });
    }
}
