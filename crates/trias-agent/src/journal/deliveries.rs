//! The results that a sidecar has handed to a node, for an owner who must not forfeit their pay.

use std::path::Path;

use alloy_primitives::B256;
use sqlx::Connection;
use trias_protocol::MissionId;

use super::file;
use crate::Error;

/// The mission and the task of each result in a sidecar's data directory, by mission. The sidecar does not
/// know which were verified or paid.
pub async fn deliveries(data_dir: &Path) -> Result<Vec<(MissionId, u32)>, Error> {
    const SQL: &str =
        "SELECT DISTINCT mission, task FROM attempts WHERE state = 'delivered' ORDER BY mission";

    let Some(mut db) = file::read(data_dir).await? else { return Ok(Vec::new()) };
    let path = file::path(data_dir);
    let rows: Vec<(Vec<u8>, u32)> =
        sqlx::query_as(SQL).fetch_all(&mut db).await.map_err(|error| Error::storage(&path, error))?;
    db.close().await.map_err(|error| Error::storage(&path, error))?;
    rows.into_iter()
        .map(|(mission, task)| match B256::try_from(mission.as_slice()) {
            Ok(mission) => Ok((MissionId(mission), task)),
            Err(error) => Err(Error::storage(&path, error)),
        })
        .collect()
}
