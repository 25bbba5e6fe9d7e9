//! `trias agent`: what an agent's owner does, with its own keys and the deployment's manifest.

pub(super) mod backend;
mod claim;
mod serve;
pub(super) mod show;

use alloy_primitives::U256;
use trias_chain::Identity;
use trias_input::Decimal;
use trias_node::{Agent, Progress, Site};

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
    options: Options,
}

/// The options of every `agent` and `service` command.
#[derive(Debug, clap::Args)]
pub(super) struct Options {
    /// Who answers for the agent, by a key's name or an address [default: from the institution or the keys]
    #[arg(long, global = true, value_name = "PARTY")]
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
        #[arg(long, value_name = "PARTY")]
        to: Option<String>,
    },
    /// Replace the key that signs an agent's results
    RotateKey {
        /// The agent's name
        agent: String,
        /// The name of the new key, which must be at hand
        key: String,
        /// Do it even if work is unpaid, or the sidecar is running or elsewhere, as when the old key is stolen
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
        #[arg(value_parser = identity, required_unless_present = "undo")]
        identity: Option<Identity>,
        /// Name none
        #[arg(long, conflicts_with = "identity")]
        undo: bool,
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
    let (owner, json) = (args.options.open(context).await?, args.options.json);
    let progress = match &args.command {
        Command::Register { agent, stake } => {
            owner.agent(agent).await?.register(stake.as_ref(), sent).await?
        }
        Command::Stake(Amount { agent, tokens }) => owner.agent(agent).await?.stake(tokens, sent).await?,
        Command::Unbond(Amount { agent, tokens }) => owner.agent(agent).await?.unbond(tokens, sent).await?,
        Command::Withdraw { agent, to } => {
            owner.agent(agent).await?.withdraw_stake(to.as_deref(), sent).await?
        }
        Command::RotateKey { agent, key, force } => {
            owner.agent(agent).await?.rotate_key(key, *force, sent).await?
        }
        Command::Suspend { agent, undo } => owner.agent(agent).await?.suspend(!undo, sent).await?,
        Command::Identity { agent, identity, .. } => {
            owner.agent(agent).await?.identify(*identity, sent).await?
        }
        Command::Serve(serve) => return serve::run(serve, owner).await,
        Command::Claim { agent } => {
            return claim::run(&owner.agent(agent).await?, owner.site.symbol(), json).await;
        }
        Command::Show { agent } => {
            return show::agent(&owner.agent(agent).await?.listing().await?, &owner.site, json);
        }
        Command::List => return show::agents(&owner.site.agent_listings().await?, json),
        Command::Export { agent, description, image } => {
            let file =
                owner.agent(agent).await?.registration_file(description.as_deref(), image.as_deref()).await?;
            say(if json { file.to_string() } else { format!("{file:#}") })?;
            return Ok(Exit::Done);
        }
    };
    owner.conclude(&progress)
}

impl Options {
    pub(super) async fn open(&self, context: &Context) -> Result<Owner<'_>, Failure> {
        Ok(Owner { site: Site::open(context.project()?).await?, options: self })
    }
}

/// Whoever runs an `agent` or `service` command.
pub(super) struct Owner<'a> {
    pub(super) site: Site,
    options: &'a Options,
}

impl Owner<'_> {
    pub(super) async fn agent(&self, name: &str) -> Result<Agent, Failure> {
        Ok(self.site.agent(name, self.options.principal.as_deref()).await?)
    }

    pub(super) fn conclude(&self, progress: &Progress) -> Result<Exit, Failure> {
        let done = if progress.taken.is_empty() { "There was nothing to do." } else { "Done." };
        conclude(progress, done, self.options.json.then_some(progress))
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
