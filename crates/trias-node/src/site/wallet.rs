//! One sender for each key that has something to send.

use std::{
    collections::HashMap,
    path::PathBuf,
    sync::{Arc, Weak},
    time::Duration,
};

use alloy_primitives::Address;
use tokio::{
    sync::Mutex,
    time::{Instant, sleep},
};
use trias_chain::{ChainError, FileJournal, Rpc, Sender, SenderConfig};
use trias_protocol::Key;

/// How long an idle sender is kept for the next step. It locks its key against other processes, and a daemon
/// or a sidecar must not keep a person from using that key.
const LINGER: Duration = Duration::from_secs(1);
/// How long to wait for another process to let go of a key.
const PATIENCE: Duration = Duration::from_secs(15);

/// The senders of every party but the node, whose own belongs to the fabric.
#[derive(Debug)]
pub(super) struct Wallet {
    rpc: Rpc,
    journals: PathBuf,
    config: SenderConfig,
    senders: Mutex<HashMap<Address, Weak<Sender>>>,
}

impl Wallet {
    pub(super) fn new(rpc: Rpc, journals: PathBuf, config: SenderConfig) -> Self {
        Self { rpc, journals, config, senders: Mutex::default() }
    }

    /// A key's sender. What an earlier one signed with the key is in a block before it is returned.
    pub(super) async fn sender(&self, key: Key) -> Result<Arc<Sender>, ChainError> {
        let mut senders = self.senders.lock().await;
        let sender = match senders.get(&key.address()).and_then(Weak::upgrade) {
            Some(running) => running,
            None => Arc::new(self.start(&key).await?),
        };
        senders.insert(key.address(), Arc::downgrade(&sender));
        let kept = sender.clone();
        tokio::spawn(async move {
            sleep(LINGER).await;
            drop(kept);
        });
        Ok(sender)
    }

    async fn start(&self, key: &Key) -> Result<Sender, ChainError> {
        let (dir, deadline) = (self.journals.join(format!("{:x}", key.address())), Instant::now() + PATIENCE);
        loop {
            let journal = Arc::new(FileJournal::new(&dir));
            match Sender::start(self.rpc.clone(), key.clone(), journal, self.config.clone()).await {
                Ok(sender) => return sender.flush().await.map(|()| sender),
                Err(ChainError::Journal(_)) if Instant::now() < deadline => sleep(LINGER / 10).await,
                Err(error) => return Err(error),
            }
        }
    }
}
