//! The node's one lane of nonces. Nodes that share a store share the key, and take turns at it.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::{
    sync::{RwLock, RwLockReadGuard},
    time::{sleep, timeout},
};
use trias_chain::{
    ChainError, Journal, JournalError, JournalRow, Receipt, Rpc, Sender, SenderConfig, SenderStatus, Tx,
};
use trias_protocol::Key;
use trias_store::{Kind, Store, StoreError, Turn};

const ASK_EVERY: Duration = Duration::from_millis(25);

/// A [`Sender`] that exists only while it is this node's turn. A node keeps its turn until another asks.
#[derive(Debug)]
pub(crate) struct Lane {
    rpc: Rpc,
    key: Key,
    store: Store,
    config: SenderConfig,
    /// Each use holds it for reading, so the turn ends only between transactions.
    turn: RwLock<Option<(Turn, Sender)>>,
    /// The same sender, for questions that must not wait.
    sender: Mutex<Option<Sender>>,
}

impl Lane {
    /// Takes the turn at once if nobody else can want it, so that what the journal holds is sent again.
    pub(crate) async fn open(
        rpc: Rpc,
        key: Key,
        store: Store,
        config: SenderConfig,
    ) -> Result<Self, ChainError> {
        let lane = Self { rpc, key, store, config, turn: RwLock::default(), sender: Mutex::default() };
        if !lane.store.is_shared() {
            drop(lane.enter().await?);
        }
        Ok(lane)
    }

    pub(crate) async fn send(&self, tx: Tx) -> Result<Receipt, ChainError> {
        self.enter().await?.send(tx).await
    }

    /// Waits until all that any node has signed is in a block.
    pub(crate) async fn flush(&self) -> Result<(), ChainError> {
        if self.store.is_shared() && !self.has_turn() && self.is_chain_level().await? {
            return Ok(());
        }
        self.enter().await?.flush().await
    }

    pub(crate) fn status(&self) -> SenderStatus {
        self.sender.lock().as_ref().map(Sender::status).unwrap_or_default()
    }

    pub(crate) fn has_turn(&self) -> bool {
        self.sender.lock().is_some()
    }

    /// Ends this node's turn if another waits for it, or has already taken it.
    pub(crate) async fn give_way(&self) -> Result<(), StoreError> {
        let turn = self.turn.read().await.as_ref().map(|(turn, _)| turn.clone());
        if let Some(turn) = &turn
            && !self.store.is_turn_over(turn).await?
        {
            return Ok(());
        }
        // Even with no turn on record here, the store may have granted one to a caller that had given up.
        let mut held = self.turn.write().await;
        if held.is_some() == turn.is_some() {
            (*held, *self.sender.lock()) = (None, None);
            self.store.end_turn(&self.key.address().to_string()).await?;
        }
        Ok(())
    }

    async fn enter(&self) -> Result<RwLockReadGuard<'_, Sender>, ChainError> {
        let entered = async {
            loop {
                let held = self.turn.read().await;
                if let Ok(sender) = RwLockReadGuard::try_map(held, |held| Some(&held.as_ref()?.1)) {
                    return Ok(sender);
                }
                let mut held = self.turn.write().await;
                if held.is_none() {
                    let (turn, sender) = self.wait_for_turn().await?;
                    (*self.sender.lock(), *held) = (Some(sender.clone()), Some((turn, sender)));
                }
            }
        };
        let late = |_| Err(ChainError::Unavailable("another node has not given the sending key back".into()));
        timeout(self.config.timeout, entered).await.unwrap_or_else(late)
    }

    async fn wait_for_turn(&self) -> Result<(Turn, Sender), ChainError> {
        let turn = loop {
            match self.store.take_turn(&self.key.address().to_string()).await {
                Ok(Some(turn)) => break turn,
                Ok(None) => sleep(ASK_EVERY).await,
                Err(error) => return Err(ChainError::Journal(error.to_string())),
            }
        };
        let journal = Arc::new(TurnJournal { store: self.store.clone(), turn: turn.clone() });
        Ok((turn, Sender::start(self.rpc.clone(), self.key.clone(), journal, self.config.clone()).await?))
    }

    /// Whether the chain has used every nonce in the journal, which can be told without a turn.
    async fn is_chain_level(&self) -> Result<bool, ChainError> {
        let rows =
            rows(&self.store, self.key.address()).await.map_err(|e| ChainError::Journal(e.to_string()))?;
        let Some(last) = rows.iter().map(|row| row.nonce).max() else { return Ok(true) };
        Ok(last < self.rpc.nonce(self.key.address()).await?)
    }
}

/// The signed transactions in the store. It takes no more once its turn is over.
#[derive(Debug)]
struct TurnJournal {
    store: Store,
    turn: Turn,
}

fn key(row: &JournalRow) -> String {
    format!("{}/{}", row.sender, row.hash)
}

async fn rows(store: &Store, sender: Address) -> Result<Vec<JournalRow>, JournalError> {
    let rows = store.list(Kind::Transaction, &sender.to_string()).await?;
    rows.iter().map(|(_, body)| Ok(serde_json::from_str(body)?)).collect()
}

impl Journal for TurnJournal {
    fn record(&self, row: JournalRow) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(async move {
            Ok(self.store.put_transaction(&self.turn, &key(&row), &serde_json::to_string(&row)?).await?)
        })
    }

    fn load(&self, sender: Address) -> BoxFuture<'_, Result<Vec<JournalRow>, JournalError>> {
        Box::pin(rows(&self.store, sender))
    }

    fn forget_below(&self, sender: Address, nonce: u64) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(async move {
            let spent: Vec<_> =
                self.load(sender).await?.iter().filter(|row| row.nonce < nonce).map(key).collect();
            Ok(self.store.remove_all(Kind::Transaction, &spent).await?)
        })
    }
}
