//! Missions that were funded and that the node's database does not know, as after a restore from an old
//! backup. Their signed plans are all that keeps them from being planned and paid a second time.

use trias_protocol::{MissionId, MissionStatus};

use super::{Draft, SignedPlan};
use crate::{
    Result, Site, now,
    project::{Database, Known},
};

impl Draft {
    /// Of the `strays` and the plan beside the file, those that the chain has and the database lacks, oldest
    /// first, to be admitted again.
    ///
    /// One that is past its deadline cannot be. If it was made from this file, that is an error, unless
    /// `again` asks for another run or the database has one.
    pub(crate) async fn lost_plans(
        &self,
        site: &Site,
        database: &impl Database,
        strays: &[MissionId],
        again: bool,
    ) -> Result<Vec<SignedPlan>> {
        use MissionStatus::{Cancelled, Refused, Unfunded};

        let has_run = |run: &Known| {
            run.fingerprint == self.fingerprint && !matches!(run.status, Unfunded | Refused | Cancelled)
        };
        let mut lost = Vec::new();
        for plan in self.unknown_plans(site, database, strays).await? {
            let (id, header) = (plan.mission.id(), plan.mission.header());
            let is_own = self.is_source_of(header);
            if is_own && !plan.approval.signatures.is_empty() {
                // Its funding may be signed and not yet in a block.
                site.flush(&header.sponsor).await?;
            }
            if site.contracts().mission(id).await?.is_none() {
                continue;
            }
            if now() < header.deadline {
                lost.push(plan);
                continue;
            }
            if !site.project().plan_path(id).exists() {
                // The copy beside the file is about to make way for the next plan.
                site.project().keep_plan(&plan)?;
            }
            if is_own && !again && !database.known(Some(self.name())).await?.iter().any(has_run) {
                let cause = format!("this was funded as mission {id:#}, which the node's database has lost");
                let mend = format!("`trias mission reclaim {id}` returns what is left; --again pays it anew");
                return Err(self.source.error_at("name", cause).with_help(mend).into());
            }
        }
        Ok(lost)
    }

    async fn unknown_plans(
        &self,
        site: &Site,
        database: &impl Database,
        strays: &[MissionId],
    ) -> Result<Vec<SignedPlan>> {
        let mut plans = Vec::new();
        for id in strays {
            plans.push(SignedPlan::read(&site.project().plan_path(*id))?);
        }
        if let Some(beside) = self.plan_beside()?
            && !strays.contains(&beside.mission.id())
            && !database.has(beside.mission.id()).await?
        {
            plans.push(beside);
        }
        plans.sort_by_key(|plan| (plan.mission.header().issued_at, plan.mission.id()));
        Ok(plans)
    }
}
