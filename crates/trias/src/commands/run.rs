//! `trias run`: a mission, from its file to its end.

use std::{io, net::Ipv4Addr, path::PathBuf, sync::Arc, time::Duration};

use tokio::sync::broadcast::error::RecvError;
use trias_check::Status;
use trias_fabric::Report;
use trias_input::Plain;
use trias_node::{Client, Daemon, DaemonOptions, Draft, Local, Outcome, Project};
use trias_protocol::MissionStatus;

use super::mission::watch::{POLL_EVERY, Tail};
use crate::{
    context::{Context, Interrupts},
    exit::{Exit, Failure},
    output::{note, say_json},
    render,
};

/// How long calls in flight may go on after Ctrl-C.
pub(super) const GRACE: Duration = Duration::from_secs(3);

pub(super) const ENDED_EARLIER: &str =
    "This mission had already ended, so nothing was run. To run and pay it once more, add --again.";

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
    let outcome = match Client::of_daemon(&project).await? {
        Some(client) => Box::pin(by_daemon(&client, project, args)).await?,
        None => Box::pin(here(project, args)).await?,
    };
    print(&outcome, args.json)?;
    if outcome.ended_earlier && outcome.was_funded {
        note(ENDED_EARLIER);
    }
    Ok(exit(&outcome.report))
}

/// The API is served meanwhile, so that the mission can be watched and frozen from another terminal.
async fn here(project: Project, args: &Args) -> Result<Outcome, Failure> {
    let draft = Draft::read(&args.mission, &project)?;
    let mut options = DaemonOptions::default();
    (options.listen, options.passing) = (Some((Ipv4Addr::LOCALHOST, 0).into()), true);
    let daemon = Daemon::start(project, options, Arc::new(render::activity)).await?;
    let outcome = watch(parties(&daemon)?, &draft, args.again, &mut Interrupts::catch()?).await;
    daemon.shutdown(Some(GRACE)).await;
    outcome
}

async fn by_daemon(client: &Client, project: Project, args: &Args) -> Result<Outcome, Failure> {
    let submitted = client.submit(project, &args.mission, args.again, false).await?;
    let (mission, id) = (&submitted.mission, submitted.mission.id.to_string());
    let mut tail = Tail::new(client, &id, if submitted.is_new { 0 } else { mission.entries }).await?;
    let (mut run, mut interrupts) = (Box::pin(client.run(&id)), Interrupts::catch()?);
    loop {
        tokio::select! {
            () = interrupts.next() => {
                return Err(Failure::new(Exit::Waiting, "interrupted; the mission goes on in the daemon"));
            }
            outcome = &mut run => {
                let outcome = outcome?;
                tail.catch_up(client).await?;
                if outcome.report.status == MissionStatus::Unfunded {
                    let sponsor = Plain(&mission.sponsor.id);
                    note(format_args!("{sponsor} must fund it: trias mission fund .trias/plans/{id}.json"));
                }
                return Ok(outcome);
            }
            () = tokio::time::sleep(POLL_EVERY) => tail.catch_up(client).await?,
        }
    }
}

pub(super) fn print(outcome: &Outcome, json: bool) -> io::Result<()> {
    if json { say_json(outcome) } else { render::outcome(outcome) }
}

/// Those whom a daemon plays.
pub(super) fn parties(daemon: &Daemon) -> Result<&Local, Failure> {
    daemon
        .local()
        .ok_or_else(|| Failure::new(Exit::BadInput, "this needs a local chain and development keys"))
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

pub(super) fn exit(report: &Report) -> Exit {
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
