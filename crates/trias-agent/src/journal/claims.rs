//! The table of claims: checkpoints that the agent's owner can relay to be paid without the node.

use std::path::Path;

use alloy_primitives::{Address, B256, keccak256};
use sqlx::{Connection, SqliteConnection};
use trias_protocol::{Checkpoint, MissionId};

use super::{Verdict, file};
use crate::Error;

/// A checkpoint that a node handed over. The sidecar does not know whether it has been settled.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claim {
    /// Its place in the order of arrival, from 1.
    pub number: u64,
    /// What to relay to the Collaboration contract.
    pub checkpoint: Checkpoint,
}

/// Up to `limit` claims from a sidecar's data directory, oldest first, whether or not it is running.
///
/// Pass 0 as `after` for the first page, and then the last [`Claim::number`].
pub async fn claims(data_dir: &Path, after: u64, limit: u32) -> Result<Vec<Claim>, Error> {
    let Some(mut db) = file::read(data_dir).await? else { return Ok(Vec::new()) };
    let path = file::path(data_dir);
    let rows: Vec<(u64, String)> =
        sqlx::query_as("SELECT number, checkpoint FROM claims WHERE number > ? ORDER BY number LIMIT ?")
            .bind(i64::try_from(after).unwrap_or(i64::MAX))
            .bind(limit)
            .fetch_all(&mut db)
            .await
            .map_err(|error| Error::storage(&path, error))?;
    db.close().await.map_err(|error| Error::storage(&path, error))?;
    rows.into_iter()
        .map(|(number, json)| match serde_json::from_str(&json) {
            Ok(checkpoint) => Ok(Claim { number, checkpoint }),
            Err(error) => Err(Error::storage(&path, format!("claim {number} is damaged: {error}"))),
        })
        .collect()
}

pub(super) struct Row {
    mission: MissionId,
    results: B256,
    attester: Address,
    json: String,
}

impl Row {
    pub(super) fn new(checkpoint: &Checkpoint, attester: Address) -> serde_json::Result<Self> {
        Ok(Self {
            mission: checkpoint.mission(),
            results: keccak256(checkpoint.packed()),
            attester,
            json: serde_json::to_string(checkpoint)?,
        })
    }

    pub(super) async fn insert(&self, db: &mut SqliteConnection) -> sqlx::Result<Verdict> {
        const SQL: &str = "INSERT INTO claims (mission, results, attester, checkpoint) VALUES (?, ?, ?, ?)
            ON CONFLICT DO NOTHING";

        let key = sqlx::query(SQL).bind(self.mission.0.as_slice()).bind(self.results.as_slice());
        key.bind(self.attester.as_slice()).bind(&self.json).execute(db).await?;
        Ok(Verdict::Written)
    }
}
