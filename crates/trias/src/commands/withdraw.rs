//! `trias withdraw`: what the contracts owe a party, into its account.

use serde_json::json;
use trias_input::Plain;
use trias_node::Site;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{say, say_json},
    signing::As,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    who: As,
    /// Pay another account, by its address or its id
    #[arg(long, value_name = "PARTY")]
    to: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let site = Site::open(context.project()?).await?;
    let owner = args.who.party(&site)?;
    let to = args.to.as_ref().map_or_else(|| Ok(owner.clone()), |name| site.account_of(name))?;
    let (amount, tx) = site.withdraw(&owner, &to).await?;
    if args.json {
        say_json(
            &json!({ "account": owner.address, "to": to.address, "amount": amount, "transaction": tx }),
        )?;
    } else if tx.is_some() {
        say(format_args!("Withdrew {amount} {} to {}.", Plain(site.symbol()), to.address))?;
    } else {
        say(format_args!("The contracts owe {} nothing.", Plain(&owner.id)))?;
    }
    Ok(Exit::Done)
}
