//! `trias mission reclaim`: what a mission has not paid out, back to its sponsor. It needs no node.

use std::path::Path;

use trias_input::Diagnostic;
use trias_node::{SignedPlan, Site};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    signing::{self, As, conclude},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The mission's full id, or its plan's file
    mission: String,
    /// End a mission that is still open. Agents then have the grace period to claim verified work
    #[arg(long)]
    cancel: bool,
    #[command(flatten)]
    who: As,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let file = Path::new(&args.mission);
    let id = match args.mission.parse() {
        Ok(id) => id,
        Err(_) if file.exists() => SignedPlan::read(file)?.mission.id(),
        Err(_) => {
            let cause = format!("`{}` is neither a mission's full id nor a plan's file", args.mission);
            return Err(Diagnostic::new(cause).with_help("`trias mission list --json` gives the ids").into());
        }
    };
    let site = Site::open(context.project_for(file)?).await?;
    let progress = site.reclaim(id, args.cancel, args.who.actor.as_deref(), signing::sent).await?;
    let done = "The mission is closed, and nothing of it is left in the contracts for its sponsor.";
    conclude(&progress, done, args.json.then_some(&progress))
}
