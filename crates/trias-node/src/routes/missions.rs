//! Missions.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use trias_fabric::{FabricError, Summary};
use trias_input::composed;
use trias_protocol::{Approved, Entry, MissionId, MissionStatus, TaskState};
use trias_store::{MissionFilter, MissionRow};

use super::{Paging, table::aside};
use crate::{
    Outcome, SignedPlan,
    api::{Mission, MissionSummary, Nothing, Page, Problem, Refusal, Submission, Taken, shapes},
    daemon::{Answer, Desk, board::ENTRIES_PER_READ, directory},
};

const PLAN_VERSION: u32 = 1;
const MAX_FINGERPRINT_BYTES: usize = 128;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Which {
    /// Its id, the start of its id, or its name, which means the latest of that name.
    mission: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    /// Only those with this name.
    name: Option<String>,
    /// Only those with this status. A page may then be short, or empty, and still have a `next`.
    #[schemars(with = "Option<shapes::MissionStatus>")]
    status: Option<MissionStatus>,
    /// The `next` of the page before.
    cursor: Option<u64>,
    /// The most items: 1 to 1,000. Absent: 100.
    limit: Option<u32>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(with = "shapes::Report")]
pub(super) struct Report(Arc<Outcome>);

#[derive(Serialize, JsonSchema)]
#[schemars(with = "shapes::LogEntry")]
pub(super) struct LogEntry(Entry);

#[derive(Serialize, JsonSchema)]
#[schemars(with = "shapes::Comparison")]
pub(super) struct Comparison(trias_fabric::Reconciliation);

impl Which {
    pub(super) async fn find(&self, desk: &Desk) -> Answer<(MissionId, MissionRow)> {
        directory::mission(desk.store(), &self.mission).await
    }
}

pub(super) async fn list(desk: Arc<Desk>, _: Nothing, filter: Filter) -> Answer<Page<MissionSummary>> {
    let limit = Paging { cursor: filter.cursor, limit: filter.limit }.limit()?;
    let name = filter.name.map(|name| composed(name.trim()).replace('\0', ""));
    let which = name.as_deref().map_or(MissionFilter::All, MissionFilter::Named);
    let scanned = if filter.status.is_some() { super::MAX_LIMIT } else { limit };
    let mut found = desk.fabric().missions(which, filter.cursor, scanned + 1).await?;
    let mut more = found.len() > scanned as usize;
    found.truncate(scanned as usize);
    let mut last = found.last().map(|summary| summary.number);
    {
        // The stored summary is as old as the last checkpoint.
        let board = desk.board().await?;
        for summary in &mut found {
            if let Some(fold) = board.fold(summary.number) {
                (summary.status, summary.completed) = (fold.status(), fold.progress.settled);
                summary.paid = fold.mission.tokens(fold.paid());
            }
        }
    }
    found.retain(|summary| filter.status.is_none_or(|status| summary.status == status));
    if found.len() > limit as usize {
        found.truncate(limit as usize);
        (more, last) = (true, found.last().map(|summary| summary.number));
    }
    let mut items = Vec::new();
    for summary in found {
        items.push(summarize(&desk, summary).await?);
    }
    Ok(Page { items, next: last.filter(|_| more) })
}

/// A mission's entry in the history of approvals.
async fn approval(desk: &Desk, id: MissionId, number: u64) -> Answer<Approved> {
    let approved = desk.store().approvals(number, 1).await?.pop();
    let damaged = || FabricError::Damaged(format!("approval of mission {id} cannot be read")).into();
    approved.and_then(|text| serde_json::from_str(&text).ok()).ok_or_else(damaged)
}

async fn summarize(desk: &Desk, summary: Summary) -> Answer<MissionSummary> {
    let Summary { id, number, name, fingerprint, status, closed, tasks, completed, budget, paid, .. } =
        summary;
    let Approved { approver: approver_id, at: admitted_at, .. } = approval(desk, id, number).await?;
    Ok(MissionSummary {
        id,
        name,
        fingerprint,
        status,
        closed,
        approver_id,
        admitted_at,
        tasks,
        completed,
        budget,
        paid,
    })
}

pub(super) async fn submit(desk: Arc<Desk>, _: Nothing, submission: Submission) -> Answer<Mission> {
    let Submission { version, domain, plan, approval, fingerprint, admit_only } = submission;
    if desk.stopping.is_cancelled() {
        return Err(FabricError::Stopping.into());
    }
    if version != PLAN_VERSION {
        return Err(Problem::invalid(format!(
            "the plan has format {version}, and this node reads {PLAN_VERSION}"
        )));
    }
    let mission =
        aside(move || trias_protocol::Mission::new(plan, domain)).await?.map_err(Problem::invalid)?;
    let fingerprint = fingerprint.unwrap_or_default();
    if fingerprint.len() > MAX_FINGERPRINT_BYTES || fingerprint.contains(char::is_control) {
        return Err(Problem::invalid(format!(
            "a fingerprint is one line of at most {MAX_FINGERPRINT_BYTES} bytes"
        )));
    }
    let turn = desk.admitting.lock().await;
    let latest = desk.fabric().missions(MissionFilter::Named(&mission.header().name), None, 1).await?.pop();
    let latest = latest.filter(|_| !fingerprint.is_empty());
    let id = match latest.filter(|it| it.fingerprint == fingerprint && !it.status.is_final() && !it.closed) {
        Some(repeated) => repeated.id,
        None => desk.node.admit(SignedPlan { mission, approval }, &fingerprint).await?.id,
    };
    drop(turn);
    tracing::info!(mission = %id, "submitted");
    if !admit_only {
        drop(desk.drive(id));
    }
    show(desk, Which { mission: id.to_string() }, Nothing {}).await
}

pub(super) async fn show(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Mission> {
    let (id, row) = which.find(&desk).await?;
    let reading = desk.fabric().read(id).await?;
    let (mission, report) = (reading.mission(), reading.report());
    let header = mission.header();
    Ok(Mission {
        id,
        name: report.name,
        fingerprint: row.fingerprint,
        admitted_at: approval(&desk, id, row.number).await?.at,
        intent: header.intent.clone(),
        status: report.status,
        closed: row.closed_at.is_some(),
        reconciled: report.reconciled,
        sponsor: header.sponsor.clone(),
        proposer: header.proposer.clone(),
        approver: header.approver.clone(),
        issued_at: header.issued_at,
        deadline: header.deadline,
        token: report.token,
        budget: report.budget,
        paid: report.paid,
        fees: report.fees,
        unspent: report.unspent,
        gas: report.gas,
        checks: report.checks,
        tasks: mission.terms().task_count,
        completed: report.tasks.iter().map(|task| u32::from(task.state == TaskState::Completed)).sum(),
        entries: row.entries,
        payments: report.payments,
    })
}

pub(super) async fn plan(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Submission> {
    let (mission, approval) = desk.fabric().signed_plan(which.find(&desk).await?.0).await?;
    Ok(Submission::new(&mission, approval))
}

impl Submission {
    pub(crate) fn new(mission: &trias_protocol::Mission, approval: trias_protocol::Approval) -> Self {
        let (domain, plan) = (*mission.domain(), mission.plan().clone());
        Self { version: PLAN_VERSION, domain, plan, approval, fingerprint: None, admit_only: false }
    }
}

pub(super) async fn report(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Report> {
    Ok(Report(Arc::new(desk.outcome(which.find(&desk).await?.0).await?)))
}

pub(super) async fn log(desk: Arc<Desk>, which: Which, paging: Paging) -> Answer<Page<LogEntry>> {
    let (_, row) = which.find(&desk).await?;
    let entries =
        desk.entries(&row, paging.cursor.unwrap_or(0), paging.limit()?.min(ENTRIES_PER_READ)).await?;
    let next = entries.last().map(|last| last.seq + 1).filter(|next| *next < row.entries);
    Ok(Page { items: entries.into_iter().map(LogEntry).collect(), next })
}

pub(super) async fn refusals(desk: Arc<Desk>, which: Which, paging: Paging) -> Answer<Page<Refusal>> {
    let report = desk.fabric().report(which.find(&desk).await?.0).await?;
    let mut refusals: Vec<Refusal> = Vec::new();
    for (task, verdict) in report.tasks.into_iter().filter_map(|task| Some((task.id, task.verdict?))) {
        match refusals.iter_mut().find(|known| known.verdict == *verdict) {
            Some(known) => known.tasks.push(task),
            None => refusals.push(Refusal { tasks: vec![task], verdict: *verdict }),
        }
    }
    paging.cut((0..).zip(refusals))
}

pub(super) async fn run(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Report> {
    desk.drive(which.find(&desk).await?.0).await.map(Report)
}

pub(super) async fn reconcile(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Comparison> {
    Ok(Comparison(desk.fabric().reconcile(which.find(&desk).await?.0).await?))
}

pub(super) async fn cancel(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Taken> {
    desk.fabric().cancel(which.find(&desk).await?.0).await?;
    Ok(Taken {})
}
