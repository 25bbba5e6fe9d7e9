//! `trias mission show`.

use crate::{
    commands::run,
    context::Context,
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Its name, its id, or the start of its id
    mission: String,
    /// Print the report as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let outcome = context.with_client(async |client| Ok(client.report(&args.mission).await?)).await?;
    run::print(&outcome, args.json)?;
    Ok(Exit::Done)
}
