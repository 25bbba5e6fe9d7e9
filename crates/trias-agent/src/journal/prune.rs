//! Forgets the missions that can no longer run or pay anything, so that the journal does not only grow.

use std::path::Path;

use alloy_primitives::B256;
use sqlx::{Connection, SqliteConnection};
use tokio::time::timeout;
use trias_protocol::MissionId;

use super::{Journal, Verdict, Write, file};
use crate::{Registry, RegistryError, registry::LOOKUP_TIMEOUT};

impl Journal {
    pub(crate) async fn prune(&self, dir: &Path, registry: &dyn Registry) -> Result<(), RegistryError> {
        const SQL: &str = "SELECT mission FROM attempts UNION SELECT mission FROM claims";

        // On a connection of its own, so that the scan holds up no call.
        let Some(mut db) = file::read(dir).await? else { return Ok(()) };
        let missions: Vec<Vec<u8>> = sqlx::query_scalar(SQL).fetch_all(&mut db).await?;
        db.close().await?;
        for mission in missions {
            let mission = MissionId(B256::try_from(mission.as_slice())?);
            if timeout(LOOKUP_TIMEOUT, registry.is_over(mission)).await?? {
                self.write(Write::Forget(mission)).await?;
            }
        }
        Ok(())
    }
}

pub(super) async fn forget(db: &mut SqliteConnection, mission: &MissionId) -> sqlx::Result<Verdict> {
    for sql in ["DELETE FROM attempts WHERE mission = ?", "DELETE FROM claims WHERE mission = ?"] {
        sqlx::query(sql).bind(mission.0.as_slice()).execute(&mut *db).await?;
    }
    Ok(Verdict::Written)
}
