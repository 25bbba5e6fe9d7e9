//! Tasks, their timelines and their reviews.

use std::sync::Arc;

use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use trias_chain::Network;
use trias_fabric::{Reading, TaskReport};
use trias_protocol::{Awaiting, Entry, Event, MAX_TASKS, Mission, TaskState, TaskTerms, recover};
use trias_store::MissionRow;

use super::{Paging, missions::Which};
use crate::{
    api::{
        Graph, Moment, Nothing, Opinion, Page, Problem, Review, ReviewForm, Reviewed, Taken, Task,
        TaskDetail, Vertex, shapes, typed_data,
    },
    daemon::{Answer, Desk, board::ENTRIES_PER_READ, directory, keyword},
};

#[derive(Deserialize, JsonSchema)]
pub(super) struct WhichTask {
    /// Its id, the start of its id, or its name, which means the latest of that name.
    mission: String,
    /// The task's id, or else its position in the plan.
    task: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    /// Only those in this state.
    #[schemars(with = "Option<shapes::TaskState>")]
    state: Option<TaskState>,
    /// The `next` of the page before.
    cursor: Option<u64>,
    /// The most items: 1 to 1,000. Absent: 100.
    limit: Option<u32>,
}

impl WhichTask {
    fn is_not_waiting_for(&self, what: &str) -> Problem {
        let task = &self.task;
        Problem::conflict(format!(
            "task `{task}` is not waiting for {what}; `trias status` names those that are"
        ))
    }

    async fn find(&self, desk: &Desk) -> Answer<(Reading, MissionRow, u32)> {
        let (id, row) = directory::mission(desk.store(), &self.mission).await?;
        let reading = desk.fabric().read(id).await?;
        let index = directory::task(reading.mission(), &self.task)?;
        Ok((reading, row, index))
    }
}

pub(super) async fn graph(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Graph> {
    let (id, _) = which.find(&desk).await?;
    let reading = desk.fabric().read(id).await?;
    let (mission, report) = (reading.mission(), reading.report());
    let tasks = report.tasks.into_iter().zip(&mission.plan().tasks);
    let vertices =
        tasks.map(|(report, task)| Vertex { id: report.id, state: report.state, after: task.after.clone() });
    Ok(Graph { tasks: vertices.collect() })
}

pub(super) async fn list(desk: Arc<Desk>, which: Which, filter: Filter) -> Answer<Page<Task>> {
    let (id, _) = which.find(&desk).await?;
    let reading = desk.fabric().read(id).await?;
    let (mission, report) = (reading.mission(), reading.report());
    let tasks =
        (0..).zip(report.tasks).filter(|(_, task)| filter.state.is_none_or(|state| task.state == state));
    let tasks = tasks.filter_map(|(index, report)| Some((u64::from(index), task(mission, index, report)?)));
    Paging { cursor: filter.cursor, limit: filter.limit }.cut(tasks)
}

fn task(mission: &Mission, index: u32, report: TaskReport) -> Option<Task> {
    let TaskReport { id, state, service, agent, paid, attempts, reason, waiting_for, .. } = report;
    let planned = mission.task(index)?;
    let price = mission.tokens(mission.tree().tasks().get(index as usize).map_or(0, TaskTerms::budget));
    let (intent, after) = (planned.intent.clone(), planned.after.clone());
    Some(Task { index, id, intent, state, after, service, agent, price, paid, attempts, reason, waiting_for })
}

pub(super) async fn show(desk: Arc<Desk>, which: WhichTask, _: Nothing) -> Answer<TaskDetail> {
    let (reading, row, index) = which.find(&desk).await?;
    let mission = reading.mission();
    let report = reading.report().tasks.into_iter().nth(index as usize);
    let verdict = report.as_ref().and_then(|report| report.verdict.clone());
    let (task, planned) = (report.and_then(|report| task(mission, index, report)).zip(mission.task(index)))
        .ok_or_else(|| Problem::unknown("there is no such task"))?;
    let (mut timeline, mut from, network) = (Vec::new(), 0, desk.network());
    loop {
        let page = desk.entries(&row, from, ENTRIES_PER_READ).await?;
        timeline.extend(page.iter().filter_map(|entry| moment(mission, index, entry, &network)));
        if page.len() < ENTRIES_PER_READ as usize {
            break;
        }
        from += u64::from(ENTRIES_PER_READ);
    }
    let output = reading.output(index).await?;
    Ok(TaskDetail { task, input: planned.input.clone(), output, verdict: verdict.map(|it| *it), timeline })
}

/// What an entry means for one task, if anything.
fn moment(mission: &Mission, index: u32, entry: &Entry, network: &Network) -> Option<Moment> {
    let agent = |candidate: &u8| mission.candidate(index, *candidate).map_or("", |(by, _)| by.agent.as_str());
    let (header, mut inclusion) = (mission.header(), None);
    let (event, text) = match &entry.event {
        Event::Admitted { .. } => {
            ("admitted", format!("The node took the plan that {} approved", header.approver.id))
        }
        Event::Funded { .. } => ("funded", format!("{} put the budget into escrow", header.sponsor.id)),
        Event::Unfunded => ("unfunded", "A reorg took back the funding".into()),
        Event::Cleared { task, candidate, attempt, .. } if *task == index => (
            "cleared",
            format!("PASS: authority checked, calling {} (attempt {})", agent(candidate), attempt + 1),
        ),
        Event::Refused { task, candidate, reason, .. } if *task == index => {
            ("refused", format!("Not routed to {}: {reason}", agent(candidate)))
        }
        Event::Barred { task, candidate, reason, .. } if *task == index => {
            ("barred", format!("Not routed to {}: {reason}", agent(candidate)))
        }
        Event::AttemptFailed { task, candidate, reason, .. } if *task == index => {
            ("attempt_failed", format!("The call to {} failed: {reason}", agent(candidate)))
        }
        Event::Quarantined { task, candidate, .. } if *task == index => (
            "quarantined",
            format!("The call to {} was recalled, and its result is not used", agent(candidate)),
        ),
        Event::Delivered { task, candidate, output, .. } if *task == index => {
            ("delivered", format!("{} signed the output {:#}", agent(candidate), output.hash()))
        }
        Event::Held { task, hold } if *task == index => ("held", format!("Held: {}", hold.reason)),
        Event::Released { task } if *task == index => ("released", "A person allowed another attempt".into()),
        Event::Verified { task, review, .. } if *task == index => (
            "verified",
            if review.is_some() { "Verified, and accepted by its reviewer" } else { "Verified" }.into(),
        ),
        Event::Stopped { task, end, reason } if *task == index => {
            ("stopped", format!("Ended unpaid, as {}: {reason}", keyword(end)))
        }
        Event::Settled { tasks, checkpoint } if tasks.contains(&index) => {
            inclusion = *checkpoint;
            ("settled", "Paid on chain".into())
        }
        Event::Unsettled { tasks } if tasks.contains(&index) => {
            ("unsettled", "A reorg took back the payment".into())
        }
        _ => return None,
    };
    let (transaction, block) = inclusion.map(|it| (it.transaction, it.block)).unzip();
    let explorer_url = transaction.and_then(|hash| network.tx_link(hash));
    Some(Moment { seq: entry.seq, at_ms: entry.at_ms, event, text, transaction, block, explorer_url })
}

pub(super) async fn retry(desk: Arc<Desk>, which: WhichTask, _: Nothing) -> Answer<Taken> {
    let (reading, _, index) = which.find(&desk).await?;
    let task = reading.report().tasks.into_iter().nth(index as usize);
    if task.is_none_or(|task| task.waiting_for != Some(Awaiting::Decision)) {
        return Err(which.is_not_waiting_for("a decision"));
    }
    desk.fabric().retry(reading.mission().id(), index).await?;
    Ok(Taken {})
}

pub(super) async fn reviews(desk: Arc<Desk>, _: Nothing, paging: Paging) -> Answer<Page<Review>> {
    let board = desk.board().await?;
    // By mission and task, so that a review that is signed moves no other between two pages.
    let placed = board.numbered().flat_map(|(number, fold)| {
        fold.reviews().map(move |review| (number * MAX_TASKS as u64 + u64::from(review.index), review))
    });
    paging.cut(placed)
}

pub(super) async fn review_form(desk: Arc<Desk>, which: WhichTask, _: Nothing) -> Answer<ReviewForm> {
    let (reading, row, index) = which.find(&desk).await?;
    let mission = reading.mission();
    let review =
        desk.board().await?.fold(row.number).and_then(|fold| fold.reviews().find(|it| it.index == index));
    let output = reading.output(index).await?;
    // The reviewer must sign what is shown, and nothing else.
    let (review, output) =
        (review.zip(output).filter(|(review, output)| review.output_hash == output.hash()))
            .ok_or_else(|| which.is_not_waiting_for("a review"))?;
    let fields = [
        ("bytes32", "mission", json!(review.mission)),
        ("uint32", "task", json!(index)),
        ("bytes32", "output", json!(review.output_hash)),
    ];
    let [accept, reject] = ["Review", "Rejection"].map(|name| typed_data(mission.domain(), name, &fields));
    Ok(ReviewForm { review, output, accept, reject })
}

pub(super) async fn review(desk: Arc<Desk>, which: WhichTask, opinion: Opinion) -> Answer<Reviewed> {
    let Review { mission, index: task, output_hash: output, reviewer, .. } =
        review_form(desk.clone(), which, Nothing {}).await?.review;
    let (review, domain) =
        (trias_protocol::Review { mission, task, output }, desk.site().contracts().domain());
    let signs = |digest| recover(&digest, &opinion.signature.0) == Some(reviewer);
    let accepted = signs(review.digest(&domain));
    if !accepted && !signs(review.rejection(&domain)) {
        let detail = format!("that is not the reviewer's signature of this output; sign with {reviewer}");
        return Err(Problem::new(StatusCode::FORBIDDEN, detail));
    }
    desk.fabric().review(mission, task, opinion.signature.0).await?;
    Ok(Reviewed { accepted })
}
