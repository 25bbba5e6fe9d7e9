//! Turns at a sending key. Two writers would give one nonce to two transactions.

use crate::{Kind, Signal, Store, StoreError};

/// How long a node stays next in line after it last asked.
const PLACE_KEPT_MS: i64 = 1_000;

/// One node's hold on a sending key. It ends when it is given back, or with the node's session.
#[derive(Clone, Debug)]
pub struct Turn {
    address: String,
    number: i64,
}

impl Store {
    /// Takes a turn at a key. If another node has it, asks that node to give it back, and gives `None`:
    /// ask again within a second to stay next in line.
    pub async fn take_turn(&self, address: &str) -> Result<Option<Turn>, StoreError> {
        let token = self.session.token();
        let take = sqlx::query_scalar(self.engine.sql(
            "INSERT INTO sending_keys AS held (address, session, turn, wanted_until) \
             SELECT $1, $2, 1, 0 WHERE $2 IN {live} \
             ON CONFLICT (address) DO UPDATE SET session = $2, turn = held.turn + 1, wanted_until = 0 \
             WHERE (held.session IS NULL OR held.session = $2 OR held.session NOT IN {live}) \
             AND (held.wanted_by = $2 OR held.wanted_until <= {now}) RETURNING turn",
        ));
        if let Some(number) = take.bind(address).bind(token).fetch_all(&self.writer).await?.pop() {
            return Ok(Some(Turn { address: address.to_owned(), number }));
        }
        let queue = sqlx::query(self.engine.sql(
            "UPDATE sending_keys SET wanted_by = $2, wanted_until = {now} + $3 \
             WHERE address = $1 AND (wanted_by = $2 OR wanted_until <= {now})",
        ));
        if queue.bind(address).bind(token).bind(PLACE_KEPT_MS).execute(&self.writer).await?.rows_affected()
            == 1
        {
            self.signal(&Signal::Key).await;
        }
        Ok(None)
    }

    /// Whether a turn has ended, or should: another node waits for it.
    pub async fn is_turn_over(&self, turn: &Turn) -> Result<bool, StoreError> {
        let query = sqlx::query(self.engine.sql(
            "SELECT 1 FROM sending_keys WHERE address = $1 AND turn = $2 AND session IN {live} AND wanted_until <= {now}",
        ));
        Ok(query.bind(&turn.address).bind(turn.number).fetch_optional(&self.readers).await?.is_none())
    }

    /// Gives a key back, if this node has it.
    pub async fn end_turn(&self, address: &str) -> Result<(), StoreError> {
        let query = sqlx::query("UPDATE sending_keys SET session = NULL WHERE address = $1 AND session = $2");
        query.bind(address).bind(self.session.token()).execute(&self.writer).await?;
        Ok(())
    }

    /// Stores a signed transaction, provided that the turn still lasts. So whoever has the next turn finds
    /// every transaction that can have been broadcast.
    pub async fn put_transaction(&self, turn: &Turn, key: &str, body: &str) -> Result<(), StoreError> {
        let put = sqlx::query(self.engine.sql(
            "INSERT INTO records (kind, key, body) SELECT $1, $2, $3 FROM sending_keys \
             WHERE address = $4 AND turn = $5 AND session IS NOT NULL {for_share} \
             ON CONFLICT (kind, key) DO UPDATE SET body = excluded.body",
        ));
        let put = put.bind(Kind::Transaction.name()).bind(key).bind(body);
        let written = put.bind(&turn.address).bind(turn.number).execute(&self.writer).await?;
        if written.rows_affected() == 1 { Ok(()) } else { Err(StoreError::Conflict) }
    }
}
