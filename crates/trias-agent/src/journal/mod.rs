//! The sidecar's memory of attempts and claims, in SQLite.
//!
//! One task owns the connection and commits whatever has queued up in one transaction, so that many
//! calls share an fsync. Nobody hears of a write before it is on disk.

mod claims;
mod deliveries;
mod file;
mod prune;
mod routine;
mod rows;

use std::path::Path;

use alloy_primitives::{Address, B256};
pub use claims::{Claim, claims};
pub use deliveries::deliveries;
use file::Lock;
pub use file::is_running;
pub(crate) use rows::{Attempt, Job, Outcome, Verdict};
use sqlx::{Connection, SqliteConnection};
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use trias_protocol::{
    Checkpoint, MissionId,
    wire::{Refusal, RefusalCode},
};

use crate::Error;

const MAX_BATCH: usize = 256;

enum Write {
    Begin { attempt: Attempt, input: B256, repeatable: bool },
    Finish(Attempt, Outcome),
    Forestall(Attempt),
    Keep(claims::Row),
    Forget(MissionId),
}

type Queued = (Write, oneshot::Sender<Verdict>);

/// The way to the [`Writer`].
pub(crate) struct Journal(mpsc::Sender<Queued>);

/// Owns the database and the lock on its directory.
pub(crate) struct Writer {
    queue: mpsc::Receiver<Queued>,
    db: SqliteConnection,
    _lock: Lock,
}

impl Journal {
    pub(crate) async fn open(dir: &Path) -> Result<(Self, Writer), Error> {
        let (db, lock) = file::open(dir).await?;
        let (sender, queue) = mpsc::channel(MAX_BATCH);
        Ok((Self(sender), Writer { queue, db, _lock: lock }))
    }

    /// Records that an attempt starts, unless the past says that it must not. No other attempt of its
    /// job may be running.
    pub(crate) async fn begin(
        &self,
        attempt: Attempt,
        input: B256,
        repeatable: bool,
    ) -> Result<Verdict, Refusal> {
        self.write(Write::Begin { attempt, input, repeatable }).await
    }

    pub(crate) async fn finish(&self, attempt: Attempt, outcome: Outcome) -> Result<(), Refusal> {
        self.write(Write::Finish(attempt, outcome)).await.map(drop)
    }

    /// Makes sure that an attempt which has not started never will.
    pub(crate) async fn forestall(&self, attempt: Attempt) -> Result<(), Refusal> {
        self.write(Write::Forestall(attempt)).await.map(drop)
    }

    pub(crate) async fn keep(&self, checkpoint: &Checkpoint, attester: Address) -> Result<(), Refusal> {
        let row = claims::Row::new(checkpoint, attester)
            .map_err(|error| Refusal::new(RefusalCode::Malformed, error.to_string()))?;
        self.write(Write::Keep(row)).await.map(drop)
    }

    async fn write(&self, write: Write) -> Result<Verdict, Refusal> {
        let unavailable = || Refusal::new(RefusalCode::Unavailable, "the sidecar cannot write its journal");
        let (sender, verdict) = oneshot::channel();
        self.0.send((write, sender)).await.map_err(|_| unavailable())?;
        match verdict.await.map_err(|_| unavailable())? {
            Verdict::Conflict(why) => Err(Refusal::new(RefusalCode::Conflict, why)),
            verdict => Ok(verdict),
        }
    }
}

impl Writer {
    /// Serves writes until `stop`. When a batch fails, all its writers are refused and the next is tried.
    pub(crate) async fn run(mut self, stop: CancellationToken) {
        let mut batch = Vec::new();
        while let Some(1..) = stop.run_until_cancelled(self.queue.recv_many(&mut batch, MAX_BATCH)).await {
            // Under load, the calls that are ready to run join this commit. At rest it costs no wait.
            tokio::task::yield_now().await;
            batch.extend(std::iter::from_fn(|| self.queue.try_recv().ok()).take(MAX_BATCH - batch.len()));
            match commit(&mut self.db, &batch).await {
                Ok(verdicts) => {
                    for ((_, writer), verdict) in batch.drain(..).zip(verdicts) {
                        // The write stands even if its caller has gone.
                        let _ = writer.send(verdict);
                    }
                }
                Err(error) => {
                    tracing::error!(%error, "cannot write the journal");
                    batch.clear();
                }
            }
        }
        if let Err(error) = self.db.close().await {
            tracing::warn!(%error, "cannot close the journal");
        }
    }
}

async fn commit(db: &mut SqliteConnection, batch: &[Queued]) -> sqlx::Result<Vec<Verdict>> {
    // Alone, a write needs no transaction: it is one statement, or one that may be left half done.
    if let [(write, _)] = batch {
        return Ok(vec![apply(db, write).await?]);
    }
    let result = transact(db, batch).await;
    if result.is_err() {
        // After a full disk SQLite may have rolled back already, which `sqlx::Transaction` loses track of.
        let _ = sqlx::query("ROLLBACK").execute(db).await;
    }
    result
}

async fn transact(db: &mut SqliteConnection, batch: &[Queued]) -> sqlx::Result<Vec<Verdict>> {
    let done = routine::commit(db, batch).await?;
    let mut verdicts: Vec<_> = done.iter().map(|_| Verdict::Written).collect();
    if done.contains(&false) {
        sqlx::query("BEGIN IMMEDIATE").execute(&mut *db).await?;
        for (((write, _), verdict), _) in batch.iter().zip(&mut verdicts).zip(done).filter(|(_, done)| !done)
        {
            *verdict = apply(db, write).await?;
        }
        sqlx::query("COMMIT").execute(db).await?;
    }
    Ok(verdicts)
}

async fn apply(db: &mut SqliteConnection, write: &Write) -> sqlx::Result<Verdict> {
    match write {
        Write::Begin { attempt, input, repeatable } => rows::begin(db, attempt, input, *repeatable).await,
        Write::Finish(attempt, outcome) => rows::finish(db, attempt, outcome).await,
        Write::Forestall(attempt) => rows::forestall(db, attempt).await,
        Write::Keep(claim) => claim.insert(db).await,
        Write::Forget(mission) => prune::forget(db, mission).await,
    }
}

#[cfg(test)]
mod tests {
    use trias_protocol::{Json, ServiceId};

    use super::*;

    #[tokio::test]
    async fn a_shared_commit_gives_each_write_the_verdict_that_it_would_get_alone() {
        let dir = tempfile::tempdir().unwrap();
        let (mut db, _lock) = file::open(dir.path()).await.unwrap();
        let (mission, service) = (MissionId(B256::ZERO), ServiceId(B256::ZERO));
        let attempt = |task| Attempt { job: Job { mission, task, service }, number: 0 };
        let begin = |task| Write::Begin { attempt: attempt(task), input: B256::ZERO, repeatable: false };
        let output = Json::parse(b"7").unwrap();
        let finish = Write::Finish(attempt(0), Outcome::Delivered { output, code_hash: B256::ZERO });
        let mut verdicts = async |writes: Vec<Write>| {
            let batch: Vec<_> = writes.into_iter().map(|write| (write, oneshot::channel().0)).collect();
            let word = |verdict| match verdict {
                Verdict::Written => "written".to_owned(),
                Verdict::Known(Outcome::Delivered { output, .. }) => output.as_str().to_owned(),
                _ => "unknown".to_owned(),
            };
            commit(&mut db, &batch).await.unwrap().into_iter().map(word).collect::<Vec<_>>()
        };
        assert_eq!(verdicts(vec![begin(0), begin(1)]).await, ["written", "written"]);
        assert_eq!(verdicts(vec![finish, begin(1), begin(2)]).await, ["written", "unknown", "written"]);
        assert_eq!(verdicts(vec![begin(3), begin(0), begin(2)]).await, ["written", "7", "unknown"]);
    }
}
