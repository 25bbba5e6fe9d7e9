//! Appending to the missions' logs. All appends that arrive during one commit share the next.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
    time::Duration,
};

use sqlx::{Any, AnyPool, pool::PoolConnection};
use tokio::{
    sync::{mpsc, oneshot},
    time::sleep,
};

use crate::{
    Engine, Store, StoreError,
    runs::{self, Run},
    session::Session,
    signed, unsigned,
};

const MAX_APPENDS_PER_COMMIT: usize = 4096;
const KEEP_CONNECTION: Duration = Duration::from_millis(50);

/// One entry of a mission's log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EntryRow {
    /// Its position in the log.
    pub seq: u64,
    /// Its chained hash.
    pub hash: String,
    /// Its text, exactly as it was hashed.
    pub body: String,
}

/// An append that has its place in the queue.
#[derive(Debug)]
#[must_use = "an append is not durable until it has been awaited"]
pub struct Appended {
    outcome: oneshot::Receiver<Result<Durable, StoreError>>,
    session: Arc<Session>,
    token: i64,
}

/// What the database knew as it took an append.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Durable {
    /// How many records of [`Kind::Freeze`](crate::Kind::Freeze) it had. A node that knows of fewer has
    /// missed one, and learns so here, before it acts on what it has just written.
    pub freezes: u64,
}

impl Appended {
    /// Waits until the entries, and all queued before them for the same mission, are durable.
    ///
    /// It fails if the session has lapsed by then, so a node that was paused does not act on an old answer.
    pub async fn durable(self) -> Result<Durable, StoreError> {
        let durable = self.outcome.await.unwrap_or_else(|_| Err(sqlx::Error::PoolClosed.into()))?;
        if self.session.is_live(self.token) { Ok(durable) } else { Err(StoreError::Conflict) }
    }
}

impl Store {
    /// Queues `rows` for the log of mission `number`, which this node must [hold](Self::lease), and which
    /// must have exactly `expected` entries by then.
    ///
    /// That condition keeps a log whole: after a failed append, or one by another writer, all that were
    /// built on it fail too. With no rows, this is a barrier.
    pub fn append(&self, number: u64, expected: u64, rows: Vec<EntryRow>) -> Appended {
        let (done, outcome) = oneshot::channel();
        // If the appender is gone, `done` is dropped, and `Appended` reports it.
        let token = self.session.token();
        let _ = self.appender.0.send(Append { number, expected, rows, token, done });
        Appended { outcome, session: self.session.clone(), token }
    }

    /// Up to `limit` entries of mission `number`, from position `from`.
    pub async fn entries(&self, number: u64, from: u64, limit: u32) -> Result<Vec<EntryRow>, StoreError> {
        let rows: Vec<(i64, String, String)> = sqlx::query_as(
            "SELECT seq, hash, body FROM entries WHERE mission = $1 AND seq >= $2 ORDER BY seq LIMIT $3",
        )
        .bind(signed(number))
        .bind(signed(from))
        .bind(i64::from(limit))
        .fetch_all(&self.readers)
        .await?;
        rows.into_iter().map(|(seq, hash, body)| Ok(EntryRow { seq: unsigned(seq)?, hash, body })).collect()
    }

    /// The hash that an entry was written with, without its text.
    pub async fn entry_hash(&self, number: u64, seq: u64) -> Result<Option<String>, StoreError> {
        let query = sqlx::query_scalar("SELECT hash FROM entries WHERE mission = $1 AND seq = $2");
        Ok(query.bind(signed(number)).bind(signed(seq)).fetch_optional(&self.readers).await?)
    }
}

#[derive(Debug)]
struct Append {
    number: u64,
    expected: u64,
    rows: Vec<EntryRow>,
    token: i64,
    done: oneshot::Sender<Result<Durable, StoreError>>,
}

/// The queue needs no bound of its own: each caller waits for its append before it makes another.
#[derive(Clone, Debug)]
pub(crate) struct Appender(mpsc::UnboundedSender<Append>);

impl Appender {
    pub(crate) fn start(engine: Engine, pool: AnyPool) -> Self {
        let (sender, queue) = mpsc::unbounded_channel();
        tokio::spawn(Committer { engine, pool, kept: None }.run(queue));
        Self(sender)
    }
}

struct Committer {
    engine: Engine,
    pool: AnyPool,
    /// While commits follow each other, PostgreSQL's connection stays here: another would have to plan the
    /// statements again. SQLite's is the only one that writes, and must go back.
    kept: Option<PoolConnection<Any>>,
}

impl Committer {
    async fn run(mut self, mut queue: mpsc::UnboundedReceiver<Append>) {
        let mut batch = Vec::new();
        loop {
            tokio::select! {
                biased;
                count = queue.recv_many(&mut batch, MAX_APPENDS_PER_COMMIT) => if count == 0 { return },
                () = sleep(KEEP_CONNECTION), if self.kept.is_some() => {
                    self.kept = None;
                    continue;
                }
            }
            // Under load, the tasks that are ready to run join this commit. At rest it costs no wait.
            tokio::task::yield_now().await;
            batch.extend(
                std::iter::from_fn(|| queue.try_recv().ok()).take(MAX_APPENDS_PER_COMMIT - batch.len()),
            );
            let committed = self.commit(&mut batch).await;
            for (position, append) in batch.drain(..).enumerate() {
                let _ = append.done.send(match &committed {
                    Ok((_, refused)) if refused.contains(&position) => Err(StoreError::Conflict),
                    Ok((durable, _)) => Ok(*durable),
                    Err(error) => Err(error.clone()),
                });
            }
        }
    }

    /// Writes a batch in one transaction, and gives the positions of the appends that were out of date.
    async fn commit(&mut self, batch: &mut [Append]) -> Result<(Durable, HashSet<usize>), StoreError> {
        let (mut runs, mut refused) = (BTreeMap::new(), HashSet::new());
        for (position, append) in batch.iter_mut().enumerate() {
            let Append { number, expected, token, .. } = *append;
            let run =
                runs.entry(number).or_insert_with(|| Run { number, from: expected, token, rows: Vec::new() });
            if (expected, token) == (run.end(), run.token) {
                run.rows.append(&mut append.rows);
            } else {
                refused.insert(position);
            }
        }
        let mut connection = match self.kept.take().filter(|_| !self.pool.is_closed()) {
            Some(connection) => connection,
            None => self.pool.acquire().await?,
        };
        let written = runs::write(&self.engine, &mut connection, runs.into_values().collect()).await?;
        self.kept = matches!(self.engine, Engine::Postgres).then_some(connection);
        let numbers = batch.iter().map(|append| signed(append.number)).enumerate();
        refused.extend(
            numbers.filter(|(_, number)| !written.contains_key(number)).map(|(position, _)| position),
        );
        let freezes = unsigned(written.into_values().max().unwrap_or_default())?;
        Ok((Durable { freezes }, refused))
    }
}
