//! `trias unfreeze`: an adjudicator's vote to lift a freeze.

use trias_node::{Site, Verdict};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    signing::As,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The case, by its id or by what it freezes: an agent, a service, a mission or `everything`
    case: String,
    #[command(flatten)]
    who: As,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let site = Site::open(context.project()?).await?;
    super::gov::vote(&site, &args.case, Verdict::Lift, &args.who, args.json).await
}
