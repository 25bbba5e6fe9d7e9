//! The table of claims: checkpoints that the agent's owner can relay to be paid without the node.

use std::path::Path;

use alloy_primitives::{B256, keccak256};
use sqlx::{Connection, SqliteConnection};
use trias_protocol::Checkpoint;

use super::{Verdict, file};
use crate::Error;

/// A checkpoint's proofs lie outside its attestation, so whoever has seen one can send altered copies.
/// Several are kept, so that one such copy cannot keep out the true one, and many cannot fill the disk.
const MAX_COPIES: u32 = 8;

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
    attestation: [u8; 65],
    hash: B256,
    json: String,
}

impl Row {
    pub(super) fn new(checkpoint: &Checkpoint) -> serde_json::Result<Self> {
        let json = serde_json::to_string(checkpoint)?;
        Ok(Self { attestation: checkpoint.attestation().as_bytes(), hash: keccak256(&json), json })
    }

    pub(super) async fn insert(&self, db: &mut SqliteConnection) -> sqlx::Result<Verdict> {
        let (copies, is_kept): (u32, bool) = sqlx::query_as(
            "SELECT count(*), coalesce(max(hash = ?), FALSE) FROM claims WHERE attestation = ?",
        )
        .bind(self.hash.as_slice())
        .bind(self.attestation.as_slice())
        .fetch_one(&mut *db)
        .await?;
        if is_kept {
            return Ok(Verdict::Written);
        }
        if copies >= MAX_COPIES {
            return Ok(Verdict::Conflict(
                "too many different copies of this checkpoint have been handed over",
            ));
        }
        sqlx::query("INSERT INTO claims (attestation, hash, checkpoint) VALUES (?, ?, ?)")
            .bind(self.attestation.as_slice())
            .bind(self.hash.as_slice())
            .bind(&self.json)
            .execute(db)
            .await?;
        Ok(Verdict::Written)
    }
}
