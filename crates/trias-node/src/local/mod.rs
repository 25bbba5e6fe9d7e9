//! One process that acts for every party whose key is at hand: on a chain for development, for all.

mod bench;
mod earlier;
mod outcome;
mod restore;
mod sidecars;
mod stage;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio_util::sync::CancellationToken;
use trias_fabric::Report;
use trias_protocol::{Approval, Mission, MissionId, MissionStatus};

use self::stage::{Part, Stage};
pub use self::{
    bench::{Benchmark, Latency, Workload},
    outcome::{Balance, Outcome},
};
use crate::{
    Awaited, Draft, Node, NodeError, Project, Result, SignedPlan, mission::is_remake_of, now,
    project::Database, site::unsigned,
};

/// How often the institution's file is looked at while a mission runs.
const WATCH_EVERY: Duration = Duration::from_millis(200);

/// How often a file that has not changed is compared with the chain, which a reorg may have set back.
const COMPARE_EVERY: Duration = Duration::from_secs(5);

/// What the parties do around a mission. The fabric's own notices tell the rest.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum Activity<'a> {
    /// `who` took a step that brings the chain in line with the project.
    Prepared { who: &'a str, action: &'a str },
    /// `who` approved, funded or collected.
    Acted { who: &'a str, action: &'a str },
    /// `who`, whose key is not at hand, has money to collect.
    Awaited { who: &'a str, action: &'a str },
    /// The mission was started before, and goes on.
    Resumed(MissionId),
}

/// Hears of each [`Activity`] as it happens.
pub type Observer = Arc<dyn Fn(Activity<'_>) + Send + Sync>;

/// A node, with the governor, the agents' owners, the approvers and the sponsors played around it. What
/// needs a key that is not at hand fails with [`NodeError::Unsigned`], which says who must do it.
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

    async fn align(&self) -> Result<Vec<Awaited>> {
        self.node.check_changes().await?;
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
        let waiting = self.align().await?;
        self.readmit(draft, again).await?;
        let id = match self.earlier(draft, again).await? {
            Some(id) => id,
            None => self.submit(draft).await.map_err(|error| blame(error, &waiting))?.id,
        };
        self.play(id).await
    }

    /// Plans a mission, has it approved, and puts it to the check before escrow.
    ///
    /// A plan that needs keys which are not at hand is left beside the mission file, and taken up from
    /// there once it has their signatures.
    pub async fn submit(&self, draft: &Draft) -> Result<Report> {
        let (site, mut plan) = (self.node.site(), self.plan(draft).await?);
        let signers = plan.standing(site).await?.signers(site, None)?;
        for signer in &signers {
            plan.sign_as(signer, site).await?;
        }
        let (standing, approver) = (plan.standing(site).await?, &plan.mission.header().approver);
        // A body that has nobody left to ask goes on to the pre-check, which says why that is not enough.
        let waits = standing.signed.is_empty() || !(standing.is_approved() || standing.unsigned.is_empty());
        if waits || !site.is_local() {
            plan.write(draft.plan_path())?;
        }
        if waits {
            let (demand, file) = (standing.demand(approver), draft.plan_path().display());
            return Err(NodeError::Unsigned(vec![format!("{demand}: trias mission approve {file}")]));
        }
        if !signers.is_empty() {
            let action = format!("approve the plan {:#}", plan.mission.id());
            (self.stage.observer)(Activity::Acted { who: &approver.id, action: &action });
        }
        self.node.admit(plan, draft.fingerprint()).await
    }

    /// The plan beside the mission file if it is still of that file, and else a new one.
    async fn plan(&self, draft: &Draft) -> Result<SignedPlan> {
        let fresh = draft.plan(self.node.site()).await?;
        if let Some(old) = draft.plan_beside()?
            && draft.is_source_of(old.mission.header())
            && is_remake_of(&fresh, &old.mission)
            && now() < old.mission.header().deadline
            && !self.node.has(old.mission.id()).await?
        {
            return Ok(old);
        }
        Ok(SignedPlan { mission: fresh, approval: Approval::default() })
    }

    /// Funds an admitted mission, runs it, and collects what each party is owed.
    pub async fn play(&self, id: MissionId) -> Result<Outcome> {
        let (site, fabric) = (self.node.site(), self.node.fabric());
        let (mission, approval) = fabric.signed_plan(id).await?;
        let (header, status) = (mission.header(), fabric.report(id).await?.status);
        let unfunded = status == MissionStatus::Unfunded && site.contracts().mission(id).await?.is_none();
        if unfunded {
            if !site.keyring().holds(&header.sponsor) {
                let action =
                    format!("fund it: trias mission fund {}", site.project().plan_path(id).display());
                return Err(unsigned(&[Awaited::new(&header.sponsor, action)]));
            }
            self.stage.take(Part::Setup, || site.approver_steps(&header.approver)).await?.complete()?;
            self.stage.take(Part::Setup, || site.account_steps(header)).await?.complete()?;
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

    /// Applies each edit of the institution's file as the governor would, until `stop`. On a real chain it
    /// only waits, so that whoever can write that file does not thereby govern.
    pub(crate) async fn apply_edits(&self, stop: &CancellationToken) {
        if !self.node.site().is_local() {
            return stop.cancelled().await;
        }
        let mut applied = (None, Instant::now());
        while stop.run_until_cancelled(tokio::time::sleep(WATCH_EVERY)).await.is_some() {
            let digest = self.node.site().institution().current().ok().map(|edition| edition.digest());
            if digest == applied.0 && applied.1.elapsed() < COMPARE_EVERY {
                continue;
            }
            match self.apply_institution().await {
                Ok(()) => applied = (digest, Instant::now()),
                // The file may be half saved. Nothing is routed on it meanwhile.
                Err(error) => tracing::debug!(%error, "cannot apply the institution"),
            }
        }
    }

    /// Gives calls in flight `grace` to end, and stops the node and the sidecars.
    pub async fn shutdown(&self, grace: Duration) {
        self.node.shutdown(grace).await;
        self.stage.sidecars.shutdown().await;
    }

    async fn apply_institution(&self) -> Result<()> {
        let site = self.node.site();
        if site.is_local() {
            return self.stage.take(Part::Mission, || site.institution_steps()).await?.complete();
        }
        let waiting: Vec<_> = site.institution_steps().await?.into_iter().map(Awaited::from).collect();
        if waiting.is_empty() { Ok(()) } else { Err(unsigned(&waiting)) }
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
        let (site, mut waiting) = (self.node.site(), Vec::new());
        // Closing is final, so it waits until the log and the chain agree on who has been paid.
        if report.status.is_final() && report.reconciled {
            waiting = self.stage.take(Part::Mission, || site.refund_steps(mission)).await?.waiting;
        }
        for party in outcome::parties(mission) {
            waiting.extend(self.stage.take(Part::Mission, || site.withdrawal_steps(party)).await?.waiting);
        }
        for step in &waiting {
            (self.stage.observer)(Activity::Awaited { who: &step.signer.id, action: &step.action });
        }
        Ok(())
    }
}

/// A service that is not on chain is no fault of the mission file while its registration waits for a key.
fn blame(error: NodeError, waiting: &[Awaited]) -> NodeError {
    let is_about_a_service = |path: &str| path.starts_with("services[");
    match &error {
        NodeError::Input(fault) if !waiting.is_empty() && fault.path().is_some_and(is_about_a_service) => {
            unsigned(waiting)
        }
        _ => error,
    }
}
