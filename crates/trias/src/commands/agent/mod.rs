//! `trias agent`: what an agent's owner does, with its own keys and the deployment's manifest.

pub(super) mod backend;
mod claim;
mod serve;
pub(super) mod show;

use alloy_primitives::U256;
use trias_chain::Identity;
use trias_input::Decimal;
use trias_node::{Progress, Site};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::say,
    signing::{conclude, sent},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

/// The options of every `agent` and `service` command.
#[derive(Debug, clap::Args)]
pub(super) struct Common {
    /// Who answers for the agent, by a key's name or an address [default: from the institution or the keys]
    #[arg(long, global = true, value_name = "ACCOUNT")]
    principal: Option<String>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(super) json: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Put an existing agent under governance: register it, and run its sidecar
    Serve(Box<serve::Args>),
    /// Register an agent, with the key of its name
    Register {
        /// Its name
        agent: String,
        /// Top its stake up to this many tokens
        #[arg(long, value_name = "TOKENS")]
        stake: Option<Decimal>,
    },
    /// Add to an agent's stake
    Stake(Amount),
    /// Start to release stake
    Unbond(Amount),
    /// Collect stake that has been unbonded; `trias withdraw` collects pay
    Withdraw {
        /// The agent's name
        agent: String,
        /// Pay another account than the principal's
        #[arg(long, value_name = "ACCOUNT")]
        to: Option<String>,
    },
    /// Replace the key that signs an agent's results
    RotateKey {
        /// The agent's name
        agent: String,
        /// The name of the new key, which must be at hand
        key: String,
        /// Do it even if work is unpaid or the sidecar is running, as when the old key is stolen
        #[arg(long)]
        force: bool,
    },
    /// Keep an agent out of new missions
    Suspend {
        /// Its name
        agent: String,
        /// End the suspension
        #[arg(long)]
        undo: bool,
    },
    /// Name an agent's identity in an ERC-8004 registry
    Identity {
        /// Its name
        agent: String,
        /// The identity, as eip155:CHAIN:REGISTRY:ID
        #[arg(value_parser = identity, required_unless_present = "clear")]
        identity: Option<Identity>,
        /// Name none
        #[arg(long, conflicts_with = "identity")]
        clear: bool,
    },
    /// Get paid without the node, from the checkpoints that the sidecar has kept
    Claim {
        /// The agent's name
        agent: String,
    },
    /// Show an agent's stake, reputation, pay and services
    Show {
        /// Its name
        agent: String,
    },
    /// List the registered agents
    List,
    /// Print an agent's ERC-8004 registration file
    Export {
        /// Its name
        agent: String,
        /// What it does [default: the names of its services]
        #[arg(long, value_name = "TEXT")]
        description: Option<String>,
        /// Its picture
        #[arg(long, value_name = "URL")]
        image: Option<String>,
    },
}

#[derive(Debug, clap::Args)]
struct Amount {
    /// The agent's name
    agent: String,
    /// How many tokens
    tokens: Decimal,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let (site, common) = (Site::open(context.project()?).await?, &args.common);
    let find = async |name: &str| common.agent(&site, name).await;
    let progress = match &args.command {
        Command::Register { agent, stake } => find(agent).await?.register(stake.as_ref(), sent).await?,
        Command::Stake(Amount { agent, tokens }) => find(agent).await?.stake(tokens, sent).await?,
        Command::Unbond(Amount { agent, tokens }) => find(agent).await?.unbond(tokens, sent).await?,
        Command::Withdraw { agent, to } => find(agent).await?.withdraw_stake(to.as_deref(), sent).await?,
        Command::RotateKey { agent, key, force } => find(agent).await?.rotate_key(key, *force, sent).await?,
        Command::Suspend { agent, undo } => find(agent).await?.suspend(!undo, sent).await?,
        Command::Identity { agent, identity, .. } => find(agent).await?.identify(*identity, sent).await?,
        Command::Serve(serve) => return serve::run(serve, site, common).await,
        Command::Claim { agent } => return claim::run(&find(agent).await?, site.symbol(), common.json).await,
        Command::Show { agent } => {
            return show::agent(&find(agent).await?.listing().await?, &site, common.json);
        }
        Command::List => return show::agents(&site.agent_listings().await?, common.json),
        Command::Export { agent, description, image } => {
            let file = find(agent).await?.registration_file(description.as_deref(), image.as_deref()).await?;
            say(if common.json { file.to_string() } else { format!("{file:#}") })?;
            return Ok(Exit::Done);
        }
    };
    common.conclude(&progress)
}

impl Common {
    pub(super) async fn agent(&self, site: &Site, name: &str) -> Result<trias_node::Agent, Failure> {
        Ok(site.agent(name, self.principal.as_deref()).await?)
    }

    pub(super) fn conclude(&self, progress: &Progress) -> Result<Exit, Failure> {
        let done = if progress.taken.is_empty() { "There was nothing to do." } else { "Done." };
        conclude(progress, done, self.json.then_some(progress))
    }
}

fn identity(text: &str) -> Result<Identity, &'static str> {
    let parse = || match text.trim().split(':').collect::<Vec<_>>()[..] {
        ["eip155", chain, registry, id] if !id.is_empty() => Some(Identity {
            chain_id: chain.parse().ok()?,
            registry: registry.parse().ok()?,
            token_id: U256::from_str_radix(id, 10).ok()?,
        }),
        _ => None,
    };
    let identity = parse().filter(|identity| !identity.registry.is_zero());
    identity.ok_or("write it as eip155:CHAIN:REGISTRY:ID, with the registry's address and two numbers")
}
