//! The table of attempts, and the rule that decides from it whether an attempt runs.

use alloy_primitives::B256;
use sqlx::{
    Row, Sqlite, SqliteConnection,
    query::Query,
    sqlite::{SqliteArguments, SqliteRow},
};
use trias_protocol::{Json, MissionId, ServiceId, wire::Cancel};

use crate::backend::Failure;

/// One service's work on one task, however many attempts it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Job {
    pub(crate) mission: MissionId,
    pub(crate) task: u32,
    pub(crate) service: ServiceId,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    pub(crate) job: Job,
    pub(crate) number: u32,
}

impl From<Cancel> for Attempt {
    fn from(Cancel { mission, task, service, attempt }: Cancel) -> Self {
        Self { job: Job { mission, task, service }, number: attempt }
    }
}

/// How an attempt ended. It holds no signature, so that an old result is signed by today's key.
#[derive(Clone, Debug)]
pub(crate) enum Outcome {
    Delivered { output: Json, code_hash: B256 },
    Failed(Failure),
    Unknown,
}

/// What became of a write.
#[derive(Debug)]
pub(crate) enum Verdict {
    Written,
    /// The attempt must not run, and this is its answer.
    Known(Outcome),
    Conflict(&'static str),
}

type Statement = Query<'static, Sqlite, SqliteArguments>;

// These two have no numbered parameters, so that they can be strung together.
pub(super) const FIRST: &str = "INSERT INTO attempts (mission, task, service, attempt, input, state)
    SELECT *, 'started' FROM (VALUES (?, ?, ?, ?, ?))
    WHERE NOT EXISTS (SELECT 1 FROM attempts WHERE mission = column1 AND task = column2 AND service = column3);";
pub(super) const FINISH: &str = "UPDATE attempts SET state = ?, detail = ?, code_hash = ?
    WHERE mission = ? AND task = ? AND service = ? AND attempt = ?;";

/// A statement whose first four parameters name the attempt.
fn query(sql: &'static str, attempt: &Attempt) -> Statement {
    bind_attempt(sqlx::query(sql), attempt)
}

fn bind_attempt(statement: Statement, Attempt { job, number }: &Attempt) -> Statement {
    statement.bind(job.mission.0.as_slice()).bind(job.task).bind(job.service.0.as_slice()).bind(number)
}

pub(super) fn bind_first(statement: Statement, attempt: &Attempt, input: &B256) -> Statement {
    bind_attempt(statement, attempt).bind(input.as_slice())
}

pub(super) async fn begin(
    db: &mut SqliteConnection,
    attempt: &Attempt,
    input: &B256,
    repeatable: bool,
) -> sqlx::Result<Verdict> {
    const LATER: &str = "INSERT INTO attempts (mission, task, service, attempt, input, state)
        VALUES (?1, ?2, ?3, ?4, ?5, 'started')";
    // The row that says most: this attempt if it began, else a delivery of this input, else this attempt's
    // cancellation, else any attempt that had effects.
    const PAST: &str = "SELECT attempt = ?4 AS same_attempt, coalesce(input = ?5, TRUE) AS same_input,
            state, detail, code_hash
        FROM attempts
        WHERE mission = ?1 AND task = ?2 AND service = ?3
            AND (attempt = ?4 OR state IN ('delivered', 'started', 'uncertain'))
        ORDER BY same_attempt AND input NOT NULL DESC, state = 'delivered' AND same_input DESC,
            same_attempt DESC, state = 'delivered' DESC
        LIMIT 1";

    // Nearly every attempt is its job's first, and takes only this statement.
    if bind_first(sqlx::query(FIRST), attempt, input).execute(&mut *db).await?.rows_affected() == 1 {
        return Ok(Verdict::Written);
    }
    if let Some(row) = query(PAST, attempt).bind(input.as_slice()).fetch_optional(&mut *db).await? {
        match (row.try_get("same_attempt")?, row.try_get("same_input")?, outcome(&row)?) {
            (true, true, past) | (false, true, past @ Outcome::Delivered { .. }) => {
                return Ok(Verdict::Known(past));
            }
            (true, false, _) => return Ok(Verdict::Conflict("this attempt was made with another input")),
            _ if repeatable => {}
            (.., Outcome::Delivered { .. }) => {
                return Ok(Verdict::Conflict("the task was done with another input, and is not repeatable"));
            }
            _ => return Ok(Verdict::Known(Outcome::Unknown)),
        }
    }
    query(LATER, attempt).bind(input.as_slice()).execute(db).await?;
    Ok(Verdict::Written)
}

pub(super) async fn finish(
    db: &mut SqliteConnection,
    attempt: &Attempt,
    outcome: &Outcome,
) -> sqlx::Result<Verdict> {
    bind_finish(sqlx::query(FINISH), attempt, outcome).execute(db).await?;
    Ok(Verdict::Written)
}

pub(super) fn bind_finish(statement: Statement, attempt: &Attempt, outcome: &Outcome) -> Statement {
    let (state, detail, code_hash) = match outcome {
        Outcome::Delivered { output, code_hash } => {
            ("delivered", output.as_str(), Some(code_hash.as_slice()))
        }
        Outcome::Failed(Failure::Temporary(reason)) => ("temporary", reason.as_str(), None),
        Outcome::Failed(Failure::Permanent(reason)) => ("permanent", reason.as_str(), None),
        Outcome::Failed(Failure::Uncertain(reason)) => ("uncertain", reason.as_str(), None),
        Outcome::Unknown => ("started", "", None),
    };
    bind_attempt(statement.bind(state).bind(detail).bind(code_hash), attempt)
}

pub(super) async fn forestall(db: &mut SqliteConnection, attempt: &Attempt) -> sqlx::Result<Verdict> {
    const SQL: &str = "INSERT INTO attempts (mission, task, service, attempt, state, detail)
        VALUES (?1, ?2, ?3, ?4, 'temporary', 'cancelled before it began') ON CONFLICT DO NOTHING";

    query(SQL, attempt).execute(db).await?;
    Ok(Verdict::Written)
}

/// A row that makes no sense counts as unknown, which neither pays nor runs anything unasked.
fn outcome(row: &SqliteRow) -> sqlx::Result<Outcome> {
    let detail: String = row.try_get("detail")?;
    Ok(match row.try_get("state")? {
        "delivered" => {
            match (Json::parse(detail.as_bytes()), B256::try_from(row.try_get::<&[u8], _>("code_hash")?)) {
                (Ok(output), Ok(code_hash)) => Outcome::Delivered { output, code_hash },
                _ => Outcome::Unknown,
            }
        }
        "temporary" => Outcome::Failed(Failure::Temporary(detail)),
        "permanent" => Outcome::Failed(Failure::Permanent(detail)),
        "uncertain" => Outcome::Failed(Failure::Uncertain(detail)),
        _ => Outcome::Unknown,
    })
}
