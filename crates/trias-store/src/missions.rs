//! The list of missions, which is also the node's history of approvals.

use sqlx::{FromRow, Row, any::AnyRow};

use crate::{EntryRow, Store, StoreError, runs, signed, unsigned};

macro_rules! select_missions {
    ($rest:literal) => {
        concat!("SELECT id, number, name, fingerprint, entries, summary, closed_at FROM missions ", $rest)
    };
}

/// A mission to admit.
#[derive(Clone, Debug)]
pub struct NewMission {
    /// Its id on chain.
    pub id: String,
    /// The length of the history that it was checked against, which becomes its place in it.
    pub number: u64,
    /// The name that people know it by.
    pub name: String,
    /// The hash of what a person wrote.
    pub fingerprint: String,
    /// Its entry in the history of approvals.
    pub approval: String,
    /// What lists show of it.
    pub summary: String,
    /// The start of its log.
    pub entries: Vec<EntryRow>,
}

/// A stored mission.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MissionRow {
    /// Its id on chain.
    pub id: String,
    /// Its place in the order of admission, from 0.
    pub number: u64,
    /// The name that people know it by.
    pub name: String,
    /// The hash of what a person wrote.
    pub fingerprint: String,
    /// The length of its log.
    pub entries: u64,
    /// What lists show of it.
    pub summary: String,
    /// The block by which the chain had all of it, or `None` while there is work to do.
    pub closed_at: Option<u64>,
}

/// Which missions to list.
#[derive(Clone, Copy, Debug)]
pub enum MissionFilter<'a> {
    /// All of them.
    All,
    /// Those with work to do.
    Open,
    /// Those with this name.
    Named(&'a str),
}

impl FromRow<'_, AnyRow> for MissionRow {
    fn from_row(row: &AnyRow) -> Result<Self, sqlx::Error> {
        Ok(Self {
            id: row.try_get("id")?,
            number: unsigned(row.try_get("number")?)?,
            name: row.try_get("name")?,
            fingerprint: row.try_get("fingerprint")?,
            entries: unsigned(row.try_get("entries")?)?,
            summary: row.try_get("summary")?,
            closed_at: row.try_get::<Option<i64>, _>("closed_at")?.map(unsigned).transpose()?,
        })
    }
}

impl Store {
    /// Adds a mission. [`StoreError::Conflict`] means that another took its place in the history first, so
    /// two missions cannot both be given the last of a spending cap.
    pub async fn admit(&self, mission: NewMission) -> Result<(), StoreError> {
        let mut transaction = self.writer.begin().await?;
        sqlx::query(
            "INSERT INTO missions (id, number, name, fingerprint, approval, summary, entries) \
             VALUES ($1, $2, $3, $4, $5, $6, $7)",
        )
        .bind(mission.id)
        .bind(signed(mission.number))
        .bind(mission.name)
        .bind(mission.fingerprint)
        .bind(mission.approval)
        .bind(mission.summary)
        .bind(signed(mission.entries.len() as u64))
        .execute(&mut *transaction)
        .await?;
        runs::insert(
            &mut transaction,
            mission.entries.into_iter().map(|row| (mission.number, row)).collect(),
        )
        .await?;
        Ok(transaction.commit().await?)
    }

    /// The mission with this id.
    pub async fn mission(&self, id: &str) -> Result<Option<MissionRow>, StoreError> {
        Ok(sqlx::query_as(select_missions!("WHERE id = $1")).bind(id).fetch_optional(&self.readers).await?)
    }

    /// Up to `limit` missions with a number below `before`, newest first.
    pub async fn missions(
        &self,
        filter: MissionFilter<'_>,
        before: Option<u64>,
        limit: u32,
    ) -> Result<Vec<MissionRow>, StoreError> {
        let sql = match filter {
            MissionFilter::All => select_missions!("WHERE number < $1 ORDER BY number DESC LIMIT $2"),
            MissionFilter::Open => {
                select_missions!("WHERE closed_at IS NULL AND number < $1 ORDER BY number DESC LIMIT $2")
            }
            MissionFilter::Named(_) => {
                select_missions!("WHERE number < $1 AND name = $3 ORDER BY number DESC LIMIT $2")
            }
        };
        let mut query = sqlx::query_as(sql).bind(before.map_or(i64::MAX, signed)).bind(i64::from(limit));
        if let MissionFilter::Named(name) = filter {
            query = query.bind(name);
        }
        Ok(query.fetch_all(&self.readers).await?)
    }

    /// Up to `limit` entries of the history of approvals, from position `from`.
    pub async fn approvals(&self, from: u64, limit: u32) -> Result<Vec<String>, StoreError> {
        let query =
            sqlx::query_scalar("SELECT approval FROM missions WHERE number >= $1 ORDER BY number LIMIT $2");
        Ok(query.bind(signed(from)).bind(i64::from(limit)).fetch_all(&self.readers).await?)
    }

    /// Takes hold of a mission, unless another live node has it. It is held until it closes or the session ends.
    pub async fn lease(&self, number: u64) -> Result<bool, StoreError> {
        let query = sqlx::query(self.engine.sql(
            "UPDATE missions SET session = $1 WHERE number = $2 AND $1 IN {live} \
             AND (session IS NULL OR session = $1 OR session NOT IN {live})",
        ));
        Ok(query.bind(self.session.token()).bind(signed(number)).execute(&self.writer).await?.rows_affected()
            == 1)
    }

    /// Takes hold of up to `limit` open missions that no live node has, oldest first, and gives their ids.
    pub async fn claim(&self, limit: u32) -> Result<Vec<String>, StoreError> {
        let query = sqlx::query_scalar(self.engine.sql(
            "WITH free AS MATERIALIZED (SELECT number FROM missions WHERE closed_at IS NULL \
             AND (session IS NULL OR session NOT IN {live}) ORDER BY number LIMIT $2 {skip_locked}) \
             UPDATE missions SET session = $1 WHERE $1 IN {live} AND number IN (SELECT number FROM free) RETURNING id",
        ));
        Ok(query.bind(self.session.token()).bind(i64::from(limit)).fetch_all(&self.writer).await?)
    }

    /// Replaces what lists show of a mission that this node holds.
    pub async fn summarize(&self, number: u64, summary: &str) -> Result<(), StoreError> {
        let query = sqlx::query("UPDATE missions SET summary = $1 WHERE number = $2 AND session = $3");
        query.bind(summary).bind(signed(number)).bind(self.session.token()).execute(&self.writer).await?;
        Ok(())
    }

    /// Notes that the chain had all of a mission by `block`, and lets go of it.
    pub async fn close_mission(&self, number: u64, block: u64) -> Result<(), StoreError> {
        let query = sqlx::query(
            "UPDATE missions SET closed_at = $1, session = NULL WHERE number = $2 AND session = $3",
        );
        let query = query.bind(signed(block)).bind(signed(number)).bind(self.session.token());
        if query.execute(&self.writer).await?.rows_affected() == 1 {
            Ok(())
        } else {
            Err(StoreError::Conflict)
        }
    }

    /// Opens again the missions that closed after `block`, since a reorg may have undone part of them.
    pub async fn reopen_after(&self, block: u64) -> Result<(), StoreError> {
        let query = sqlx::query("UPDATE missions SET closed_at = NULL WHERE closed_at > $1");
        query.bind(signed(block)).execute(&self.writer).await?;
        Ok(())
    }
}
