//! `trias run`: a mission, from its file to its end.

use std::{path::PathBuf, sync::Arc, time::Duration};

use tokio::sync::broadcast::error::RecvError;
use trias_check::Status;
use trias_fabric::Report;
use trias_node::{Draft, Local, Outcome};
use trias_protocol::MissionStatus;

use crate::{
    context::{Context, Interrupts},
    exit::{Exit, Failure},
    output::{note, say_json},
    render,
};

/// How long calls in flight may go on after Ctrl-C.
pub(super) const GRACE: Duration = Duration::from_secs(3);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The mission file
    mission: PathBuf,
    /// Run a mission that has ended once more, and pay for it again
    #[arg(long)]
    again: bool,
    /// End with the report as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let project = context.project_for(&args.mission)?;
    let draft = Draft::read(&args.mission, &project)?;
    let local = Local::start(project, Arc::new(render::activity)).await?;
    let outcome = watch(&local, &draft, args.again, &mut Interrupts::catch()?).await;
    local.shutdown(GRACE).await;
    let outcome = outcome?;
    if args.json {
        say_json(&outcome)?;
    } else {
        render::outcome(&outcome)?;
    }
    if outcome.ended_earlier && outcome.was_funded {
        note("This mission had already ended, so nothing was run. To run and pay it once more, add --again.");
    }
    Ok(exit(&outcome.report))
}

/// Runs a mission with live progress, until it rests or the user stops it.
pub(super) async fn watch(
    local: &Local,
    draft: &Draft,
    again: bool,
    interrupts: &mut Interrupts,
) -> Result<Outcome, Failure> {
    let mut notices = local.node().fabric().notices();
    let mut run = Box::pin(local.run(draft, again));
    loop {
        tokio::select! {
            // Notices before the run, so that each is printed before the steps that follow from it.
            biased;
            () = interrupts.next() => {
                return Err(Failure::new(Exit::Waiting, "interrupted; the same command resumes the mission"));
            }
            Some(notice) = async { loop {
                match notices.recv().await {
                    Err(RecvError::Lagged(_)) => {}
                    received => break received.ok(),
                }
            } } => render::notice(&notice),
            outcome = &mut run => {
                std::iter::from_fn(|| notices.try_recv().ok()).for_each(|notice| render::notice(&notice));
                return Ok(outcome?);
            }
        }
    }
}

fn exit(report: &Report) -> Exit {
    let any =
        |status| report.tasks.iter().flat_map(|task| &task.verdict).any(|verdict| verdict.status == status);
    match report.status {
        MissionStatus::Completed => Exit::Done,
        MissionStatus::Unfunded | MissionStatus::Running | MissionStatus::Waiting => Exit::Waiting,
        MissionStatus::Refused if any(Status::Undetermined) && !any(Status::Reject) => Exit::Waiting,
        MissionStatus::Refused | MissionStatus::Frozen | MissionStatus::Failed | MissionStatus::Cancelled => {
            Exit::Failed
        }
    }
}
