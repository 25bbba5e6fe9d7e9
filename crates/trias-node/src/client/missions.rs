//! Missions, through the API. Plans and reviews are signed here, with the caller's own keys.

use std::path::Path;

use alloy_primitives::Signature;
use serde::{Deserialize, de::IgnoredAny};
use trias_fabric::Reconciliation;
use trias_input::Source;
use trias_protocol::{Entry, MissionId, MissionStatus, Party};
use trias_store::StoreError;

use super::{Client, Way};
use crate::{
    Draft, NodeError, Outcome, Project, Result, SignedPlan, Site,
    api::{
        Mission, MissionSummary, Nothing, Opinion, Page, Problem, ReviewForm, Reviewed, Signed, Submission,
    },
    project::Database,
};

/// What came of handing in a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Submitted {
    /// The mission that the file means.
    pub mission: Mission,
    /// Whether the node did not have it before.
    pub is_new: bool,
}

impl Client {
    /// Hands in a signed plan, or a mission file, which is planned and signed with the keys at hand. A file
    /// that was handed in before means the same mission, unless that has ended and `again` is set.
    ///
    /// With `start`, a daemon runs it. Without, it waits for [`Self::run`] or for the next start of a daemon.
    pub async fn submit(&self, project: Project, file: &Path, again: bool, start: bool) -> Result<Submitted> {
        #[derive(Deserialize)]
        struct Sniffed {
            plan: Option<IgnoredAny>,
        }
        if matches!(self.way, Way::Daemon { passing: true, .. }) {
            return Err(StoreError::InUse(project.data_dir()).into());
        }
        let (plan, fingerprint) = if Source::read(file)?.parse::<Sniffed>()?.plan.is_some() {
            (SignedPlan::read(file)?, None)
        } else {
            let draft = Draft::read(file, &project)?;
            let site = self.site(project).await?;
            self.readmit(&draft, again, &site).await?;
            if let Some(id) = self.earlier(&draft, again, &site).await? {
                return Ok(Submitted { mission: self.mission(&id.to_string()).await?, is_new: false });
            }
            let plan = match self.approved_beside(&draft).await? {
                Some(approved) => approved,
                None => sign(&draft, &site).await?,
            };
            (plan, Some(draft.fingerprint().to_owned()))
        };
        let (id, admit_only) = (plan.mission.id(), !start || self.daemon_url().is_none());
        let known = self.has(id).await?;
        let submission =
            Submission { fingerprint, admit_only, ..Submission::new(&plan.mission, plan.approval) };
        let mission: Mission = self.post(&["missions"], &submission).await?;
        Ok(Submitted { is_new: !known && mission.id == id, mission })
    }

    /// The plan that `trias mission approve` left beside the file, if it is still of it and has not ended.
    async fn approved_beside(&self, draft: &Draft) -> Result<Option<SignedPlan>> {
        let Some(plan) = draft.plan_beside()? else { return Ok(None) };
        let header = plan.mission.header();
        if !draft.is_source_of(header)
            || plan.approval.signatures.is_empty()
            || header.deadline <= crate::now()
        {
            return Ok(None);
        }
        let ended = self.mission(&plan.mission.id().to_string()).await.is_ok_and(|it| it.status.is_final());
        Ok((!ended).then_some(plan))
    }

    /// The funded mission that a draft means. One that never cost anything is passed over.
    async fn earlier(&self, draft: &Draft, again: bool, site: &Site) -> Result<Option<MissionId>> {
        let mut cursor = None;
        loop {
            let page = self.missions(Some(draft.name()), None, cursor, 100).await?;
            for run in page.items {
                // A plan that was handed in as a file has no fingerprint, and names its source itself.
                let same = match run.fingerprint.as_str() {
                    "" => draft.is_source_of(self.plan(&run.id.to_string()).await?.header()),
                    fingerprint => fingerprint == draft.fingerprint(),
                };
                let maybe_unfunded = matches!(
                    run.status,
                    MissionStatus::Unfunded | MissionStatus::Refused | MissionStatus::Cancelled
                );
                if maybe_unfunded && site.contracts().mission(run.id).await?.is_none() {
                    continue;
                }
                match (run.status.is_final(), same) {
                    (true, _) if again => return Ok(None),
                    (true, false) => {}
                    (_, true) => return Ok(Some(run.id)),
                    (false, false) => {
                        let cause = format!(
                            "`{}` or a file that it reads has changed, and its funded run {:#} is unfinished",
                            run.name, run.id
                        );
                        let mend = "undo the edit, cancel that run, or give this mission another name";
                        return Err(draft.source().error_at("name", cause).with_help(mend).into());
                    }
                }
            }
            let Some(next) = page.next else { return Ok(None) };
            cursor = Some(next);
        }
    }

    /// Missions, newest first.
    pub async fn missions(
        &self,
        name: Option<&str>,
        status: Option<&str>,
        cursor: Option<u64>,
        limit: u32,
    ) -> Result<Page<MissionSummary>> {
        let query = [
            ("name", name.map(Into::into)),
            ("status", status.map(Into::into)),
            ("cursor", cursor.map(|cursor| cursor.to_string())),
            ("limit", Some(limit.to_string())),
        ];
        self.get(&["missions"], &query).await
    }

    /// A mission by its id, the start of its id, or its name. The methods below take the same.
    pub async fn mission(&self, mission: &str) -> Result<Mission> {
        self.get(&["missions", mission], &[]).await
    }

    /// Its plan.
    pub async fn plan(&self, mission: &str) -> Result<trias_protocol::Mission> {
        let Submission { plan, domain, .. } = self.get(&["missions", mission, "plan"], &[]).await?;
        Ok(trias_protocol::Mission::new(plan, domain).map_err(Problem::invalid)?)
    }

    /// Its report and results.
    pub async fn report(&self, mission: &str) -> Result<Outcome> {
        self.get(&["missions", mission, "report"], &[]).await
    }

    /// The next entries of its log, from position `from`.
    pub async fn log(&self, mission: &str, from: u64) -> Result<Page<Entry>> {
        self.get(&["missions", mission, "log"], &[("cursor", Some(from.to_string()))]).await
    }

    /// Runs it until it ends or waits for a person.
    pub async fn run(&self, mission: &str) -> Result<Outcome> {
        self.post(&["missions", mission, "run"], &Nothing {}).await
    }

    /// Stops its unfinished tasks. What is verified is still paid.
    pub async fn cancel(&self, mission: &str) -> Result<()> {
        self.tell(&["missions", mission, "cancel"]).await
    }

    /// Compares its log with the chain, and mends what can be mended.
    pub async fn reconcile(&self, mission: &str) -> Result<Reconciliation> {
        self.post(&["missions", mission, "reconcile"], &Nothing {}).await
    }

    /// Allows one more attempt at a task whose last call may or may not have had its effect.
    pub async fn retry(&self, mission: &str, task: &str) -> Result<()> {
        self.tell(&["missions", mission, "tasks", task, "retry"]).await
    }

    /// What a task's reviewer reads and signs.
    pub async fn review_form(&self, mission: &str, task: &str) -> Result<ReviewForm> {
        self.get(&["missions", mission, "tasks", task, "review"], &[]).await
    }

    /// Signs the acceptance or the rejection of the output in `form`, if the reviewer's key is at hand.
    pub async fn sign_review(&self, project: Project, form: &ReviewForm, accept: bool) -> Result<Signature> {
        let (site, reviewer) = (self.site(project).await?, form.review.reviewer);
        let edition = site.institution().current()?;
        let holder = edition.institution().key_holder(&reviewer.to_string(), crate::now());
        let party = Party { id: holder.map_or("the reviewer", |it| it.id()).to_owned(), address: reviewer };
        let key = site.keyring().unlock(&party)?.ok_or_else(|| {
            let how = "in the console, or with a wallet and --signature";
            NodeError::Unsigned(vec![format!("{} ({reviewer}) must sign the review: {how}", party.id)])
        })?;
        // Of the output that was shown and for this project's contracts, whatever the node says.
        let (mission, task, output) = (form.review.mission, form.review.index, form.output.hash());
        let (review, domain) = (trias_protocol::Review { mission, task, output }, site.contracts().domain());
        Ok(key.sign(&if accept { review.digest(&domain) } else { review.rejection(&domain) }))
    }

    /// Hands in the reviewer's signature, and tells whether it accepts the output.
    pub async fn review(&self, form: &ReviewForm, signature: Signature) -> Result<bool> {
        let path = ["missions", &form.review.mission.to_string(), "tasks", &form.review.task, "review"];
        self.post(&path, &Opinion { signature: Signed(signature) }).await.map(|it: Reviewed| it.accepted)
    }
}

async fn sign(draft: &Draft, site: &Site) -> Result<SignedPlan> {
    let plan = SignedPlan::sign(draft.plan(site).await?, site)?;
    if plan.approval.signatures.is_empty() {
        let how = "`trias mission plan`, `trias mission approve`, and then this again";
        let approver = &plan.mission.header().approver.id;
        return Err(NodeError::Unsigned(vec![format!("{approver} must approve the mission: {how}")]));
    }
    Ok(plan)
}
