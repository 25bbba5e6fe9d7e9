//! The sender's signed transactions, kept in the node's store.

use alloy_primitives::Address;
use futures::future::BoxFuture;
use trias_chain::{Journal, JournalError, JournalRow};
use trias_store::{Kind, Store};

#[derive(Debug)]
pub(crate) struct StoreJournal(pub(crate) Store);

fn key(row: &JournalRow) -> String {
    format!("{}/{}", row.sender, row.hash)
}

impl Journal for StoreJournal {
    fn record(&self, row: JournalRow) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(async move {
            Ok(self.0.put(Kind::Transaction, &key(&row), &serde_json::to_string(&row)?).await?)
        })
    }

    fn load(&self, sender: Address) -> BoxFuture<'_, Result<Vec<JournalRow>, JournalError>> {
        Box::pin(async move {
            let rows = self.0.list(Kind::Transaction, &sender.to_string()).await?;
            rows.iter().map(|(_, body)| Ok(serde_json::from_str(body)?)).collect()
        })
    }

    fn forget_below(&self, sender: Address, nonce: u64) -> BoxFuture<'_, Result<(), JournalError>> {
        Box::pin(async move {
            for row in self.load(sender).await?.iter().filter(|row| row.nonce < nonce) {
                self.0.remove(Kind::Transaction, &key(row)).await?;
            }
            Ok(())
        })
    }
}
