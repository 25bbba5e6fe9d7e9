//! `trias init`: a working project to edit.

use std::path::PathBuf;

use serde_json::json;
use trias_chain::Network;
use trias_input::Plain;
use trias_node::example;

use crate::{
    exit::{Exit, Failure},
    output::{STRONG, say, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Where to write it. Nothing is overwritten
    dir: PathBuf,
    /// Write a project for base-sepolia, op-sepolia or arbitrum-sepolia, which has no development keys
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// Use the chain at this URL, such as a local anvil, in place of the embedded one or the public RPC
    #[arg(long, value_name = "URL")]
    rpc_url: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

const TOUR: &str = "\
  trias.toml        the chain, the node, and the services with their commands
  institution.toml  who there is, and who may approve what
  mission.toml      a mission in which three agents work, and are paid
  payment.toml      one that also pays from the treasury's account
  refused.toml      one whose approver is not independent
  misdirected.toml  one whose calldata pays someone else
  frozen.toml       one whose agent misbehaves
  data/             the files that these missions read
  keys/             development keys, for a local chain only";

const PARTIES: &str = "governor treasury finance_officer node arbiter_1 arbiter_2 ledger_vendor ledger_agent";

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let network = super::deploy::network(args.network.as_deref())?.unwrap_or(Network::LOCAL);
    let files = example::init_on(&args.dir, network, args.rpc_url.as_deref())?;
    let dir = args.dir.display().to_string();
    if args.json {
        say_json(&json!({ "dir": dir, "files": files }))?;
    } else if !network.is_local() {
        say(format_args!(
            "Wrote a project for {network} to `{}`. In that directory, make its keys:\n",
            Plain(&dir)
        ))?;
        say(format_args!("  {STRONG}trias key new --enroll {PARTIES}{STRONG:#}\n"))?;
        say(format_args!("Then see what the contracts cost: {STRONG}trias deploy --dry-run{STRONG:#}"))?;
    } else {
        let dir = Plain(&dir);
        say(format_args!("Wrote a project to `{dir}`:\n\n  {TOUR}\n"))?;
        say(format_args!("In that directory, try: {STRONG}trias run mission.toml{STRONG:#}"))?;
    }
    Ok(Exit::Done)
}
