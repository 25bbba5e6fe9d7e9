//! The two writes of nearly every call, sent to SQLite's thread in one piece: each hand-over is a wait for
//! all the calls that share the commit.

use futures::TryStreamExt;
use sqlx::{AssertSqlSafe, Executor, SqliteConnection};

use super::{Queued, Write, rows};

/// Bounds the number of different statements that are kept prepared.
const MAX_WRITES: usize = 12;

/// Commits each first attempt and each outcome in `batch`, if it has nothing else and is small. Says for each
/// write whether that has dealt with it.
pub(super) async fn commit(db: &mut SqliteConnection, batch: &[Queued]) -> sqlx::Result<Vec<bool>> {
    let (mut begun, mut finished, mut done) = (Vec::new(), Vec::new(), vec![false; batch.len()]);
    for ((write, _), done) in batch.iter().zip(&mut done) {
        match write {
            Write::Begin { attempt, input, .. } => begun.push((attempt, input, done)),
            Write::Finish(attempt, outcome) => finished.push((attempt, outcome, done)),
            _ => {}
        }
    }
    if begun.len() + finished.len() < batch.len() || !(2..=MAX_WRITES).contains(&batch.len()) {
        return Ok(done);
    }
    let sql = format!(
        "BEGIN IMMEDIATE; {} {} COMMIT",
        rows::FIRST.repeat(begun.len()),
        rows::FINISH.repeat(finished.len())
    );
    let mut query = sqlx::query(AssertSqlSafe(sql));
    query = begun.iter().fold(query, |query, (attempt, input, _)| rows::bind_first(query, attempt, input));
    query = finished
        .iter()
        .fold(query, |query, (attempt, outcome, _)| rows::bind_finish(query, attempt, outcome));
    // sqlx stops at the first error, so a failure never reaches `COMMIT`.
    let results: Vec<_> = db.execute_many(query).try_collect().await?;
    for ((.., done), result) in begun.into_iter().zip(results.iter().skip(1)) {
        *done = result.rows_affected() == 1;
    }
    for (.., done) in finished {
        *done = true;
    }
    Ok(done)
}
