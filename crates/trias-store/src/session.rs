//! A node's lease on everything that it holds. One heartbeat renews it, however many missions that is.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use sqlx::AnyPool;

use crate::{Engine, StoreError};

/// How long after its last heartbeat a node's missions and keys are free for others.
const LEASE: Duration = Duration::from_secs(10);
const HEARTBEAT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(crate) struct Session {
    engine: Engine,
    lease: Mutex<Lease>,
}

#[derive(Clone, Copy, Debug)]
struct Lease {
    token: i64,
    /// When the last renewal was asked for, which is before the database's clock started to run.
    renewed: Instant,
}

impl Session {
    pub(crate) async fn begin(engine: Engine, pool: &AnyPool) -> Result<Self, StoreError> {
        Ok(Self { lease: Mutex::new(Lease::take(&engine, pool).await?), engine })
    }

    /// One that the database does not know, and that can therefore hold nothing.
    pub(crate) fn none(engine: Engine) -> Self {
        Self { lease: Mutex::new(Lease { token: 0, renewed: Instant::now() }), engine }
    }

    pub(crate) fn token(&self) -> i64 {
        self.lease.lock().token
    }

    /// Whether nobody else can have taken what was held under `token`. It asks the database nothing.
    pub(crate) fn is_live(&self, token: i64) -> bool {
        let lease = *self.lease.lock();
        lease.token == token && (matches!(self.engine, Engine::Sqlite(_)) || lease.renewed.elapsed() < LEASE)
    }

    pub(crate) async fn keep_alive(self: Arc<Self>, pool: AnyPool) {
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            match tokio::time::timeout(LEASE / 2, self.renew(&pool)).await {
                Ok(Ok(lease)) => *self.lease.lock() = lease,
                Ok(Err(error)) => tracing::warn!(%error, "cannot renew this node's lease"),
                Err(_) => tracing::warn!("the database does not answer, so this node's lease is not renewed"),
            }
        }
    }

    async fn renew(&self, pool: &AnyPool) -> Result<Lease, StoreError> {
        let lease = Lease { token: self.token(), renewed: Instant::now() };
        let sql = self
            .engine
            .sql("UPDATE sessions SET expires_ms = {now} + $1 WHERE id = $2 AND expires_ms > {now}");
        if sqlx::query(sql).bind(lease_ms()).bind(lease.token).execute(pool).await?.rows_affected() == 1 {
            return Ok(lease);
        }
        tracing::warn!("this node's lease ran out; it starts afresh, and others may have taken its missions");
        Lease::take(&self.engine, pool).await
    }

    pub(crate) async fn end(&self, pool: &AnyPool) -> Result<(), StoreError> {
        sqlx::query("UPDATE sessions SET expires_ms = 0 WHERE id = $1")
            .bind(self.token())
            .execute(pool)
            .await?;
        Ok(())
    }
}

impl Lease {
    async fn take(engine: &Engine, pool: &AnyPool) -> Result<Self, StoreError> {
        loop {
            let renewed = Instant::now();
            let sql = engine.sql(
                "INSERT INTO sessions (id, expires_ms) SELECT coalesce(max(id), 0) + 1, {now} + $1 FROM sessions \
                 WHERE true ON CONFLICT DO NOTHING RETURNING id",
            );
            // None if another node took the same number at the same moment.
            if let Some(token) = sqlx::query_scalar(sql).bind(lease_ms()).fetch_all(pool).await?.pop() {
                // The newest row always stays, which keeps the numbers growing.
                let sql = engine.sql("DELETE FROM sessions WHERE id < $1 AND expires_ms <= {now}");
                sqlx::query(sql).bind(token).execute(pool).await?;
                return Ok(Self { token, renewed });
            }
        }
    }
}

fn lease_ms() -> i64 {
    i64::try_from(LEASE.as_millis()).unwrap_or(i64::MAX)
}
