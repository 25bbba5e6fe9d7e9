//! `trias mission submit`: hand a mission to the node, without waiting for it.

use std::{path::PathBuf, sync::Arc};

use trias_input::Plain;
use trias_node::Client;

use crate::{
    commands::run,
    context::Context,
    exit::{Exit, Failure},
    output::{STRONG, note, say, say_json},
    render,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A signed plan, or a mission file whose approver's key is at hand
    file: PathBuf,
    /// Run a mission file that has ended once more, and pay for it again
    #[arg(long)]
    again: bool,
    /// Print the mission as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let project = || context.project_for(&args.file);
    let client = Client::open_playing(project()?, Arc::new(render::activity)).await?;
    let done = async {
        let submitted = client.submit(project()?, &args.file, args.again, true).await?;
        let (mission, id) = (&submitted.mission, submitted.mission.id.to_string());
        let ended = if mission.status.is_final() { Some(client.report(&id).await?) } else { None };
        match &ended {
            _ if args.json => say_json(mission)?,
            Some(outcome) => render::outcome(outcome)?,
            None => {
                let verb = if submitted.is_new { "Admitted" } else { "The node already has" };
                say(format_args!("{verb} {STRONG}{}{STRONG:#} as {id}", Plain(&mission.name)))?;
            }
        }
        match (&ended, client.daemon_url()) {
            (Some(outcome), _) if outcome.was_funded => note(run::ENDED_EARLIER),
            (Some(_), _) => {}
            (None, Some(_)) => note(format_args!("Follow it with: trias mission watch {id:.10}")),
            (None, None) => note("No daemon is running. The mission starts when `trias node` does."),
        }
        Ok(ended.map_or(Exit::Done, |outcome| run::exit(&outcome.report)))
    };
    let done = done.await;
    client.close().await;
    done
}
