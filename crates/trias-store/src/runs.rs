//! The SQL that lengthens logs. Each round trip is a wait for every task that shares the commit, so there
//! are few of them, however many missions that is.

use std::{collections::HashMap, iter::repeat};

use sqlx::{Any, AnyConnection, AssertSqlSafe, Connection, any::AnyArguments, query::QueryAs};

use crate::{Engine, EntryRow, signed};

/// Statements take this many rows, or a power of two below it, so that few need preparing.
const MAX_ROWS: usize = 128;
/// The number in the rows that fill a statement up. No mission has it.
const PADDING: i64 = -1;
const FREEZES: &str = "(SELECT count(*) FROM records WHERE kind = 'freeze')";

/// Entries that follow on from each other in one log, which must have the length `from` and be held
/// under `token`.
pub(crate) struct Run {
    pub(crate) number: u64,
    pub(crate) from: u64,
    pub(crate) token: i64,
    pub(crate) rows: Vec<EntryRow>,
}

impl Run {
    pub(crate) fn end(&self) -> u64 {
        self.from + self.rows.len() as u64
    }
}

/// The numbers of the logs that were as their runs expected, each with the count of freezes.
type Written = HashMap<i64, i64>;
type Statement = QueryAs<'static, Any, (i64, i64), AnyArguments>;

/// Writes the runs that are up to date, all or none.
pub(crate) async fn write(
    engine: &Engine,
    connection: &mut AnyConnection,
    runs: Vec<Run>,
) -> Result<Written, sqlx::Error> {
    let rows: usize = runs.iter().map(|run| run.rows.len()).sum();
    if matches!(engine, Engine::Postgres) && rows.max(runs.len()) <= MAX_ROWS {
        return Ok(in_one_statement(runs, rows).fetch_all(connection).await?.into_iter().collect());
    }
    let (mut transaction, mut written) = (connection.begin().await?, Written::new());
    for runs in runs.chunks(MAX_ROWS) {
        let sql = format!("{}, {FREEZES}", advance(runs.len().next_power_of_two()));
        written.extend(with_runs(sql, runs).fetch_all(&mut *transaction).await?);
    }
    let runs = runs.into_iter().filter(|run| written.contains_key(&signed(run.number)));
    insert(&mut transaction, runs.flat_map(numbered).collect()).await?;
    transaction.commit().await?;
    Ok(written)
}

/// SQLite has no `WITH` that writes.
fn in_one_statement(runs: Vec<Run>, rows: usize) -> Statement {
    let (logs, rows) = (runs.len().next_power_of_two(), rows.next_power_of_two());
    let sql = format!(
        "WITH advanced AS ({}), inserted AS (INSERT INTO entries (mission, seq, hash, body) \
         SELECT * FROM ({}) AS entry WHERE entry.column1 IN (SELECT number FROM advanced)) \
         SELECT number, {FREEZES} FROM advanced",
        advance(logs),
        values(logs, rows),
    );
    let statement = with_runs(sql, &runs);
    let entries = runs.into_iter().flat_map(numbered).map(|(number, row)| (signed(number), row));
    let padding = (PADDING, EntryRow { seq: 0, hash: String::new(), body: String::new() });
    entries.chain(repeat(padding)).take(rows).fold(statement, |statement, (number, row)| {
        statement.bind(number).bind(signed(row.seq)).bind(row.hash).bind(row.body)
    })
}

fn advance(logs: usize) -> String {
    format!(
        "UPDATE missions SET entries = run.column2 FROM ({}) AS run \
         WHERE number = run.column1 AND entries = run.column3 AND session = run.column4 RETURNING number",
        values(0, logs)
    )
}

/// Binds the parameters of [`advance`].
fn with_runs(sql: String, runs: &[Run]) -> Statement {
    let rows = runs.iter().map(|run| [signed(run.number), signed(run.end()), signed(run.from), run.token]);
    let values = rows.chain(repeat([PADDING; 4])).take(runs.len().next_power_of_two()).flatten();
    values.fold(sqlx::query_as(AssertSqlSafe(sql)), QueryAs::bind)
}

fn numbered(run: Run) -> impl Iterator<Item = (u64, EntryRow)> {
    repeat(run.number).zip(run.rows)
}

pub(crate) async fn insert(
    connection: &mut AnyConnection,
    rows: Vec<(u64, EntryRow)>,
) -> Result<(), sqlx::Error> {
    let mut rows = rows.into_iter();
    while let Some(magnitude) = rows.len().checked_ilog2() {
        let count = MAX_ROWS.min(1 << magnitude);
        let sql = format!("INSERT INTO entries (mission, seq, hash, body) {}", values(0, count));
        let mut query = sqlx::query(AssertSqlSafe(sql));
        for (number, row) in rows.by_ref().take(count) {
            query = query.bind(signed(number)).bind(signed(row.seq)).bind(row.hash).bind(row.body);
        }
        query.execute(&mut *connection).await?;
    }
    Ok(())
}

/// `VALUES` with `count` rows of four parameters, which follow those of `skipped` such rows.
fn values(skipped: usize, count: usize) -> String {
    let row = |n: usize| format!("(${},${},${},${})", 4 * n + 1, 4 * n + 2, 4 * n + 3, 4 * n + 4);
    format!("VALUES {}", (skipped..skipped + count).map(row).collect::<Vec<_>>().join(","))
}
