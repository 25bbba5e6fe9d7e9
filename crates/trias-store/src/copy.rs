//! Copying one store into another, which is how a project moves from SQLite to PostgreSQL.

use sqlx::AnyConnection;

use crate::{Store, StoreError, records::PUT, runs, signed, unsigned};

const PAGE: u32 = 512;

type MissionColumns = (String, i64, String, String, String, i64, String, Option<i64>);

impl Store {
    /// Copies everything into `target`, which must be empty, and gives the number of missions. It is one
    /// transaction there, so a copy that is interrupted leaves nothing. Nothing may write to either meanwhile.
    pub async fn copy_into(&self, target: &Self) -> Result<u64, StoreError> {
        let mut transaction = target.writer.begin().await?;
        if target.is_shared() {
            sqlx::raw_sql("SET LOCAL idle_in_transaction_session_timeout = 0; LOCK missions, records")
                .execute(&mut *transaction)
                .await?;
        }
        if !is_empty(&mut transaction).await? {
            return Err(StoreError::NotEmpty);
        }
        let mut copied = 0;
        while let Some(mission) = self.mission_from(copied).await? {
            self.copy_mission(mission, &mut transaction).await?;
            copied += 1;
        }
        let records: Vec<(String, String, String)> =
            sqlx::query_as("SELECT kind, key, body FROM records").fetch_all(&self.readers).await?;
        for (kind, key, body) in records {
            sqlx::query(PUT).bind(kind).bind(key).bind(body).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(copied)
    }

    /// Whether no node has stored anything here.
    pub async fn is_empty(&self) -> Result<bool, StoreError> {
        Ok(is_empty(&mut *self.readers.acquire().await?).await?)
    }

    /// Numbers have no gaps, since each is the length of the history before it.
    async fn mission_from(&self, number: u64) -> Result<Option<MissionColumns>, sqlx::Error> {
        let query = sqlx::query_as(
            "SELECT id, number, name, fingerprint, approval, entries, summary, closed_at FROM missions WHERE number = $1",
        );
        query.bind(signed(number)).fetch_optional(&self.readers).await
    }

    async fn copy_mission(
        &self,
        mission: MissionColumns,
        target: &mut AnyConnection,
    ) -> Result<(), StoreError> {
        let (id, number, name, fingerprint, approval, entries, summary, closed_at) = mission;
        let insert = sqlx::query(
            "INSERT INTO missions (id, number, name, fingerprint, approval, entries, summary, closed_at) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
        );
        let insert = insert.bind(id).bind(number).bind(name).bind(fingerprint).bind(approval);
        insert.bind(entries).bind(summary).bind(closed_at).execute(&mut *target).await?;

        let (number, mut from) = (unsigned(number)?, 0);
        loop {
            let page = self.entries(number, from, PAGE).await?;
            let Some(last) = page.last() else { return Ok(()) };
            from = last.seq + 1;
            runs::insert(target, page.into_iter().map(|row| (number, row)).collect()).await?;
        }
    }
}

async fn is_empty(connection: &mut AnyConnection) -> Result<bool, sqlx::Error> {
    let any = sqlx::query("SELECT 1 FROM missions UNION ALL SELECT 1 FROM records LIMIT 1");
    Ok(any.fetch_all(connection).await?.is_empty())
}
