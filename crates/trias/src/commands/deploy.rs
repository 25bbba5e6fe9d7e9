//! `trias deploy`: the contracts, onto the project's chain.

use std::io;

use anstyle::Style;
use serde_json::json;
use trias_chain::{Deployment, Network};
use trias_input::Plain;
use trias_node::{Quote, Rollout};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{FAINT, STRONG, note, say, say_json},
    render::Table,
    signing::{self, As},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The chain that the RPC must serve: base-sepolia, op-sepolia, arbitrum-sepolia or local
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// Deploy through this RPC. A trias.toml that names none is given it
    #[arg(long, value_name = "URL")]
    rpc_url: Option<String>,
    /// The ERC-20 that pays for everything [default: the network's test USDC; locally, a free token]
    #[arg(long, value_name = "ADDRESS")]
    token: Option<String>,
    /// Check everything and show the cost, but send nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    who: As,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Not left to clap, which would repeat a URL that was given here by mistake, key and all.
pub(super) fn network(name: Option<&str>) -> Result<Option<Network>, Failure> {
    name.map(str::parse::<Network>).transpose().map_err(|error| Failure::new(Exit::BadInput, error))
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let project = context.project()?;
    let rollout =
        Rollout::connect(&project, network(args.network.as_deref())?, args.rpc_url.as_deref()).await?;
    let network = rollout.network();
    if let Some(deployment) = rollout.deployed().await? {
        note("The project is already deployed, so nothing was sent.");
        return Ok(show(&rollout, &deployment, None, args.json)?);
    }
    let quote = rollout.quote(args.who.actor.as_deref(), args.token.as_deref()).await?;
    if !args.dry_run {
        note(describe(&quote, network));
        let deployment = rollout.run(&quote, signing::sent).await?;
        return Ok(show(&rollout, &deployment, Some(&quote), args.json)?);
    }
    if args.json {
        say_json(&json!({ "network": network.name, "chain_id": network.chain_id, "quote": quote }))?;
    } else {
        say(describe(&quote, network))?;
    }
    quote.afford()?;
    note("This was a dry run, so nothing was sent.");
    Ok(Exit::Done)
}

fn describe(quote: &Quote, network: Network) -> String {
    let Quote { deployer, governor, transactions, gas, l1_fee, cost, needed, balance, .. } = quote;
    let power = if deployer.address == governor.address {
        "it governs afterwards, as the project says"
    } else {
        "it keeps no power"
    };
    let token =
        quote.token.map_or_else(|| "a new one that anybody can mint".into(), |token| token.to_string());
    let left = if quote.resumed { " left of an interrupted deployment" } else { "" };
    let rows = [
        ("network", network.to_string()),
        ("deployer", format!("{} ({}); {power}", deployer.id, deployer.address)),
        ("governor", format!("{} ({})", governor.id, governor.address)),
        ("token", token),
        ("work", format!("{transactions} transactions{left}, at most {gas} gas")),
        ("cost", format!("{cost} ETH at today's prices, of which {l1_fee} is the L1 data fee")),
        ("balance", format!("{balance} ETH, and {needed} is needed")),
    ];
    rows.map(|(label, text)| format!("  {FAINT}{label:>9}{FAINT:#}  {}", Plain(&text))).join("\n")
}

fn show(
    rollout: &Rollout<'_>,
    deployment: &Deployment,
    quote: Option<&Quote>,
    json: bool,
) -> io::Result<Exit> {
    let (network, manifest) = (rollout.network(), rollout.manifest().display().to_string());
    if json {
        say_json(&json!({
            "network": network.name,
            "chain_id": network.chain_id,
            "quote": quote,
            "contracts": deployment,
            "manifest": manifest,
        }))?;
        return Ok(Exit::Done);
    }
    say(format_args!("The contracts on {network} hold the code of this release:\n"))?;
    let mut table = Table::new(["contract", "at"]);
    for (step, address) in deployment.contracts() {
        let place = network.address_link(address).unwrap_or_else(|| address.to_string());
        table.row([(&step.to_string(), STRONG), (&place, Style::new())]);
    }
    table.print()?;
    let next = if network.is_local() { "trias run mission.toml" } else { "trias sync" };
    say(format_args!("\nThe manifest is {}. Next: {STRONG}{next}{STRONG:#}", Plain(&manifest)))?;
    Ok(Exit::Done)
}
