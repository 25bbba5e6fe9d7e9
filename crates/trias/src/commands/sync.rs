//! `trias sync`: the chain, brought in line with the project's files.

use trias_node::Site;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    signing::{self, Consent, conclude},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// List what differs, but send nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    consent: Consent,
    /// Print the result as JSON, with the calldata of each transaction that waits
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let site = Site::open(context.project()?).await?;
    let mut progress = site.differences().await?;
    let ready = || progress.waiting.iter().filter(|step| step.data.is_some());
    if !args.dry_run && ready().any(|step| site.keyring().holds(&step.signer)) {
        args.consent.ask(&site, ready().map(|step| (&step.signer, &step.action)))?;
        progress = site.sync(signing::sent).await?;
    }
    conclude(&progress, "The chain is in line with the project.", args.json.then_some(&progress))
}
