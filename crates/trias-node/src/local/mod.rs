//! Local play: on a chain for development, one process acts for every party.

mod earlier;
mod outcome;
mod sidecars;
mod stage;

use std::{sync::Arc, time::Duration};

use tokio_util::sync::CancellationToken;
use trias_fabric::Report;
use trias_protocol::{Mission, MissionId, MissionStatus};

pub use self::outcome::{Balance, Outcome};
use self::stage::{Part, Stage};
use crate::{Draft, Node, NodeError, Project, Result, SignedPlan};

/// How often the institution's file is looked at while a mission runs.
const WATCH_EVERY: Duration = Duration::from_millis(200);

/// What the parties do around a mission. The fabric's own notices tell the rest.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum Activity<'a> {
    /// `who` took a step that brings the chain in line with the project.
    Prepared { who: &'a str, action: &'a str },
    /// `who` approved, funded or collected.
    Acted { who: &'a str, action: &'a str },
    /// The mission was started before, and goes on.
    Resumed(MissionId),
}

/// Hears of each [`Activity`] as it happens.
pub type Observer = Arc<dyn Fn(Activity<'_>) + Send + Sync>;

/// A node, with the governor, the agents' owners, the approvers and the sponsors played around it.
///
/// Every step is planned from what the chain and the store say, so the process may be killed anywhere:
/// the next one goes on from there, and pays nothing twice.
#[derive(Debug)]
pub struct Local {
    node: Node,
    stage: Stage,
}

impl Local {
    /// Deploys if need be, brings the chain in line with the project, and starts sidecars and node.
    pub async fn start(project: Project, observer: Observer) -> Result<Self> {
        // First, since its lock keeps a second process away from everything else.
        let store = project.open_store().await?;
        let stage = Stage::open(project, observer).await?;
        let local = Self { node: Node::start(stage.site.clone(), store).await?, stage };
        if let Err(error) = local.align().await {
            local.shutdown(Duration::ZERO).await;
            return Err(error);
        }
        Ok(local)
    }

    async fn align(&self) -> Result<()> {
        self.node.check_new_versions().await?;
        self.stage.align().await
    }

    /// The node.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// Brings a mission file to its end, or to where it waits for a person.
    ///
    /// A file that was run before is resumed or only reported, unless it has ended and `again` is set.
    pub async fn run(&self, draft: &Draft, again: bool) -> Result<Outcome> {
        self.align().await?;
        let id = match self.earlier(draft, again).await? {
            Some(id) => id,
            None => self.submit(draft).await?.id,
        };
        self.play(id).await
    }

    /// Plans a mission, has it approved, and puts it to the check before escrow.
    pub async fn submit(&self, draft: &Draft) -> Result<Report> {
        let site = self.node.site();
        let plan = SignedPlan::sign(draft.plan(site).await?, site)?;
        let approver = plan.mission.header().approver.clone();
        if plan.approval.signatures.is_empty() {
            return Err(NodeError::Unsigned(vec![format!("{} must approve the mission", approver.id)]));
        }
        let action = format!("approve the plan {:#}", plan.mission.id());
        (self.stage.observer)(Activity::Acted { who: &approver.id, action: &action });
        self.node.admit(plan, draft.fingerprint()).await
    }

    /// Funds an admitted mission, runs it, and collects what each party is owed.
    pub async fn play(&self, id: MissionId) -> Result<Outcome> {
        let (site, fabric) = (self.node.site(), self.node.fabric());
        let (mission, approval) = fabric.signed_plan(id).await?;
        let (header, status) = (mission.header(), fabric.report(id).await?.status);
        let unfunded = status == MissionStatus::Unfunded && site.contracts().mission(id).await?.is_none();
        if unfunded {
            self.stage.take(Part::Setup, || site.approver_steps(&header.approver)).await?;
            self.stage.endow(&header.sponsor, mission.terms().budget).await?;
        }
        let opening = outcome::balances(site, &mission).await?;
        if unfunded {
            self.stage.take(Part::Mission, || site.funding_steps(&mission, &approval)).await?;
        }
        let report = self.run_applying_edits(id).await?;
        self.collect(&mission, &report).await?;
        Outcome::gather(&self.node, &mission, report, opening, status.is_final()).await
    }

    /// Applies each edit of the institution's file as the governor would, until `stop`.
    pub async fn apply_edits(&self, stop: &CancellationToken) {
        while stop.run_until_cancelled(tokio::time::sleep(WATCH_EVERY)).await.is_some() {
            // The file may be half saved. Nothing is routed on it meanwhile.
            if let Err(error) = self.apply_institution().await {
                tracing::debug!(%error, "cannot apply the institution");
            }
        }
    }

    /// Gives calls in flight `grace` to end, and stops the node and the sidecars.
    pub async fn shutdown(&self, grace: Duration) {
        self.node.shutdown(grace).await;
        self.stage.sidecars.shutdown().await;
    }

    async fn apply_institution(&self) -> Result<()> {
        self.stage.take(Part::Mission, || self.node.site().institution_steps()).await
    }

    async fn run_applying_edits(&self, id: MissionId) -> Result<Report> {
        let contracts = self.node.site().contracts();
        loop {
            let (applied, stop) = (contracts.institution().await?, CancellationToken::new());
            let run = async {
                let _stop = stop.drop_guard_ref();
                self.node.fabric().run(id).await
            };
            let (report, ()) = tokio::join!(run, self.apply_edits(&stop));
            let report = report?;
            if report.status != MissionStatus::Waiting {
                return Ok(report);
            }
            // It may have come to rest on an edit that was not applied yet.
            self.apply_institution().await?;
            if contracts.institution().await? == applied {
                return Ok(report);
            }
        }
    }

    async fn collect(&self, mission: &Mission, report: &Report) -> Result<()> {
        let site = self.node.site();
        // Closing is final, so it waits until the log and the chain agree on who has been paid.
        if report.status.is_final() && report.reconciled {
            self.stage.take(Part::Mission, || site.refund_steps(mission)).await?;
        }
        for party in outcome::parties(mission).filter(|party| site.keyring().key(party).is_some()) {
            self.stage.take(Part::Mission, || site.withdrawal_steps(party)).await?;
        }
        Ok(())
    }
}
