//! `trias mission fund`: an approved plan's budget, into escrow.

use std::path::PathBuf;

use trias_node::{SignedPlan, Site};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::note,
    render,
    signing::{self, conclude, confirm},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The approved plan's file
    plan: PathBuf,
    /// Sign without asking
    #[arg(long, short)]
    yes: bool,
    /// Print the result as JSON, with the calldata for a sponsor whose key is not at hand
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let plan = SignedPlan::read(&args.plan)?;
    let site = Site::open(context.project_for(&args.plan)?).await?;
    let (mission, sponsor) = (&plan.mission, &plan.mission.header().sponsor);
    if site.needs_funding(&plan).await? && site.keyring().holds(sponsor) {
        note(render::plan(mission, &site));
        let question = format!("Put {} {} of {} into escrow?", mission.budget(), site.symbol(), sponsor.id);
        confirm(&question, args.yes)?;
    }
    let progress = site.fund(&plan, signing::sent).await?;
    let state = if progress.taken.is_empty() { "was funded before" } else { "is funded" };
    conclude(&progress, &format!("Mission {} {state}.", mission.id()), args.json.then_some(&progress))
}
