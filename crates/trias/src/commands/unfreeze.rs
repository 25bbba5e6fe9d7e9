//! `trias unfreeze`: an adjudicator's vote to lift a freeze.

use trias_node::{Site, Verdict};

use super::gov::{Options, vote};
use crate::{
    context::Context,
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The case, by its id or by what it freezes: an agent, a service, a mission or `everything`
    case: String,
    #[command(flatten)]
    options: Options,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let site = Site::open(context.project()?).await?;
    vote(&site, &args.case, Verdict::Lift, &args.options).await
}
