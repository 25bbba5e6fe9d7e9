//! Small keyed records beside the logs.

use crate::{Store, StoreError};

pub(crate) const PUT: &str = "INSERT INTO records (kind, key, body) VALUES ($1, $2, $3) \
                              ON CONFLICT (kind, key) DO UPDATE SET body = excluded.body";
const REMOVE: &str = "DELETE FROM records WHERE kind = $1 AND key = $2";

/// What a record is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A version of the institution, by digest.
    Institution,
    /// A freeze that a node made. These are never removed, so their number tells whether one was missed.
    Freeze,
    /// A signed transaction that is not yet known to be final.
    Transaction,
    /// A person's word for a mission, which its runner has yet to act on.
    Inbox,
    /// The latest reconciliation of a mission that found a contradiction.
    Divergence,
    /// A fact about the node itself, such as how far it has followed the chain.
    Node,
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Institution => "institution",
            Self::Freeze => "freeze",
            Self::Transaction => "transaction",
            Self::Inbox => "inbox",
            Self::Divergence => "divergence",
            Self::Node => "node",
        }
    }
}

impl Store {
    /// Writes a record, over any with the same kind and key.
    pub async fn put(&self, kind: Kind, key: &str, body: &str) -> Result<(), StoreError> {
        sqlx::query(PUT).bind(kind.name()).bind(key).bind(body).execute(&self.writer).await?;
        Ok(())
    }

    /// The body of a record.
    pub async fn get(&self, kind: Kind, key: &str) -> Result<Option<String>, StoreError> {
        let query = sqlx::query_scalar("SELECT body FROM records WHERE kind = $1 AND key = $2");
        Ok(query.bind(kind.name()).bind(key).fetch_optional(&self.readers).await?)
    }

    /// The key and body of each record of a kind whose key starts with `prefix`.
    pub async fn list(&self, kind: Kind, prefix: &str) -> Result<Vec<(String, String)>, StoreError> {
        let query = sqlx::query_as(
            "SELECT key, body FROM records WHERE kind = $1 AND substr(key, 1, length($2)) = $2 ORDER BY key",
        );
        Ok(query.bind(kind.name()).bind(prefix).fetch_all(&self.readers).await?)
    }

    /// Removes the records of a kind with these keys, in one commit.
    pub async fn remove_all(&self, kind: Kind, keys: &[String]) -> Result<(), StoreError> {
        let mut transaction = self.writer.begin().await?;
        for key in keys {
            sqlx::query(REMOVE).bind(kind.name()).bind(key).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Removes a record, if it is there.
    pub async fn remove(&self, kind: Kind, key: &str) -> Result<(), StoreError> {
        sqlx::query(REMOVE).bind(kind.name()).bind(key).execute(&self.writer).await?;
        Ok(())
    }
}
