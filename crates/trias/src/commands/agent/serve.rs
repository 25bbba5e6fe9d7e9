//! `trias agent serve`: an agent's sidecar.

use std::net::SocketAddr;

use super::{Owner, backend::Backend};
use crate::{
    context::Interrupts,
    exit::{Exit, Failure},
    output::{WARN, note, say_json},
    signing::sent,
};
use serde_json::json;
use trias_input::{Decimal, Plain};

#[derive(Debug, clap::Args)]
#[command(mut_group("stated", |group| group.requires("service").requires("backend")))]
pub(super) struct Args {
    /// The agent's name
    agent: String,
    /// The service to run [default: all of the agent's in trias.toml]
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// Where to take calls. Put a proxy with TLS in front of it
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7421")]
    listen: SocketAddr,
    /// The URL that nodes reach it by [default: the registered one; on a local chain, --listen]
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Top the agent's stake up to this many tokens
    #[arg(long, value_name = "TOKENS")]
    stake: Option<Decimal>,
    #[command(flatten)]
    backend: Backend,
}

pub(super) async fn run(args: &Args, owner: Owner<'_>) -> Result<Exit, Failure> {
    let agent = owner.agent(&args.agent).await?;
    let entry = args.service.as_ref().map(|name| args.backend.entry(agent.name(), name));
    let serving =
        agent.serve(entry.as_ref(), args.listen, args.endpoint.as_deref(), args.stake.as_ref(), sent);
    let (serving, name) = (serving.await?, Plain(agent.name()));
    // A warning must not keep a sidecar from starting.
    if let Ok(Some(hindrance)) = agent.hindrance().await {
        note(format_args!("{WARN}warning:{WARN:#} {name} {}, so it gets no new mission", Plain(&hindrance)));
    }
    let mut interrupts = Interrupts::catch()?;
    if owner.options.json {
        say_json(&json!({ "agent": agent.id(), "listening": serving.address() }))?;
    }
    note(format_args!("Serving {name} on {}. Ctrl-C stops it.", serving.address()));
    // They hold the principal's key, and the lock on its transactions.
    drop((owner, agent));
    serving.run(interrupts.next()).await?;
    Ok(Exit::Done)
}
