//! `trias sync`: the chain, brought in line with the project's files.

use trias_input::Plain;
use trias_node::Site;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{STRONG, note},
    signing::{self, conclude, confirm},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// List what differs, but send nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask before sending. A local chain never asks
    #[arg(long, short)]
    yes: bool,
    /// Print the result as JSON, with the calldata of each transaction that waits
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let site = Site::open(context.project()?).await?;
    let mut progress = site.differences().await?;
    let own: Vec<_> = progress
        .waiting
        .iter()
        .filter(|step| step.data.is_some() && site.keyring().holds(&step.signer))
        .collect();
    if !args.dry_run && !own.is_empty() {
        let agreed = args.yes || site.is_local();
        for step in own.iter().filter(|_| !agreed) {
            note(format_args!("  {STRONG}{}{STRONG:#}: {}", Plain(&step.signer.id), Plain(&step.action)));
        }
        confirm("Send these?", agreed)?;
        progress = site.sync(signing::sent).await?;
    }
    conclude(&progress, "The chain is in line with the project.", args.json.then_some(&progress))
}
