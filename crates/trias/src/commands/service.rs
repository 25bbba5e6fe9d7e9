//! `trias service`: what an agent offers, in the registry.

use super::agent::{Options, backend::Backend, show};
use crate::{
    context::Context,
    exit::{Exit, Failure},
    signing::sent,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Register a service without running it, or move it to another endpoint
    Register {
        #[command(flatten)]
        which: Which,
        /// The URL of its sidecar
        #[arg(long, value_name = "URL")]
        endpoint: String,
        #[command(flatten)]
        backend: Backend,
    },
    /// Publish a new version. Missions that approved the old one stop paying the service
    Publish {
        #[command(flatten)]
        which: Which,
        /// Do it even if work is unpaid, or the sidecar is running or elsewhere
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        backend: Backend,
    },
    /// Keep a service out of new missions
    Retire {
        #[command(flatten)]
        which: Which,
        /// Offer it again
        #[arg(long)]
        undo: bool,
    },
    /// List the registered services
    List {
        /// Only this agent's
        agent: Option<String>,
    },
}

#[derive(Debug, clap::Args)]
struct Which {
    /// The agent's name
    agent: String,
    /// The service's name
    service: String,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let (owner, json) = (args.options.open(context).await?, args.options.json);
    let progress = match &args.command {
        Command::Register { which: Which { agent, service }, endpoint, backend } => {
            owner.agent(agent).await?.register_service(&backend.entry(agent, service), endpoint, sent).await?
        }
        Command::Publish { which: Which { agent, service }, force, backend } => {
            owner.agent(agent).await?.publish(&backend.entry(agent, service), *force, sent).await?
        }
        Command::Retire { which: Which { agent, service }, undo } => {
            owner.agent(agent).await?.retire(service, !undo, sent).await?
        }
        Command::List { agent: Some(agent) } => {
            return show::services(&owner.agent(agent).await?.listing().await?.services, json);
        }
        Command::List { agent: None } => {
            let services = owner.site.agent_listings().await?.into_iter().flat_map(|agent| agent.services);
            return show::services(&services.collect::<Vec<_>>(), json);
        }
    };
    owner.conclude(&progress)
}
