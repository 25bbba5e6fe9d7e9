//! `trias institution apply`: the digest of the institution's file, onto the chain.

use trias_node::Site;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    signing::{self, Consent, conclude},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    consent: Consent,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let site = Site::open(context.project()?).await?;
    args.consent
        .ask(&site, site.institution_steps().await?.iter().map(|step| (&step.signer, &step.action)))?;
    let progress = site.take(|| site.institution_steps(), signing::sent).await?;
    let done = format!("The chain has the digest of this file: {}", site.institution().current()?.digest());
    conclude(&progress, &done, args.json.then_some(&progress))
}
