//! Missions that were funded and that the database does not know, as after a restore from an old backup.

use std::{fs, io, path::PathBuf};

use trias_chain::MissionStatus;
use trias_fabric::FabricError;
use trias_protocol::MissionId;

use super::Local;
use crate::{Draft, NodeError, Result, SignedPlan};

impl Local {
    /// Admits again each signed plan on disk that the chain has and the database lacks, so that it is not
    /// planned and paid a second time, and counts towards its approver's caps.
    pub(super) async fn readmit(&self, draft: &Draft, again: bool) -> Result<()> {
        let (site, fabric) = (self.node.site(), self.node.fabric());
        for plan in self.unknown_plans(draft).await? {
            let (id, is_drafts) = (plan.mission.id(), draft.is_source_of(plan.mission.header()));
            // Its funding may be signed and not yet in a block.
            if site.contracts().mission(id).await?.is_none() && !is_drafts {
                continue;
            }
            site.flush(&plan.mission.header().sponsor).await?;
            let Some(record) = site.contracts().mission(id).await? else { continue };
            match self.node.admit(plan, if is_drafts { draft.fingerprint() } else { "" }).await {
                // Running it only adopts what the chain says.
                Ok(_) if record.status == MissionStatus::Closed => drop(fabric.run(id).await?),
                Ok(_) => {}
                Err(NodeError::Fabric(FabricError::Invalid(_))) if again || !is_drafts => {}
                Err(NodeError::Fabric(FabricError::Invalid(reason))) => {
                    let cause = format!("this was funded as mission {id}, which the node has lost: {reason}");
                    let mend =
                        "`trias mission reclaim` returns what is left of it; --again runs and pays it anew";
                    return Err(draft.source().error_at("name", cause).with_help(mend).into());
                }
                Err(other) => return Err(other),
            }
        }
        Ok(())
    }

    /// Oldest first.
    async fn unknown_plans(&self, draft: &Draft) -> Result<Vec<SignedPlan>> {
        let (mut plans, dir) = (Vec::new(), self.node.site().project().plans_dir());
        let files: Vec<PathBuf> = match fs::read_dir(&dir) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            other => (other.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()))
                .map_err(NodeError::file(&dir))?,
        };
        for file in files {
            let id = file.file_stem().and_then(|stem| stem.to_str()?.parse().ok());
            if let Some(id) = id
                && !self.knows(id).await?
            {
                plans.push(SignedPlan::read(&file)?);
            }
        }
        if let Some(beside) = draft.plan_beside()?
            && !self.knows(beside.mission.id()).await?
        {
            plans.push(beside);
        }
        plans.sort_by_key(|plan| (plan.mission.header().issued_at, plan.mission.id()));
        plans.dedup_by_key(|plan| plan.mission.id());
        Ok(plans)
    }

    pub(super) async fn knows(&self, id: MissionId) -> Result<bool> {
        Ok(self.node.store().mission(&id.to_string()).await?.is_some())
    }
}
