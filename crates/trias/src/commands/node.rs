//! `trias node`: the daemon.

use std::{
    io::{self, IsTerminal},
    net::SocketAddr,
    sync::Arc,
};

use serde_json::json;
use tracing_subscriber::EnvFilter;
use trias_input::Plain;
use trias_node::{Activity, Daemon, DaemonOptions, api::Role};

use crate::{
    context::{Context, Interrupts},
    exit::{Exit, Failure},
    output::{STRONG, say, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Where to serve the API and the console [default: 127.0.0.1:7400]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Run only the node: deploy, register, fund and serve nothing for the other parties
    #[arg(long)]
    node_only: bool,
    /// Print the addresses, and write the log, as lines of JSON
    #[arg(long, env = "TRIAS_LOG_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    json: bool,
}

impl Args {
    /// Unlike the other commands, the daemon logs unless told otherwise.
    pub(crate) fn start_log(&self) {
        let filter =
            EnvFilter::try_from_env("TRIAS_LOG").unwrap_or_else(|_| EnvFilter::new("warn,trias=info"));
        let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
        if self.json { log.json().init() } else { log.with_ansi(io::stderr().is_terminal()).init() }
    }
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let mut options = DaemonOptions::default();
    (options.listen, options.node_only) = (args.listen, args.node_only);
    let mut interrupts = Interrupts::catch()?;
    let daemon = tokio::select! {
        daemon = Daemon::start(context.project()?, options, Arc::new(log)) => daemon?,
        () = interrupts.next() => return Ok(Exit::Done),
    };
    let announced = announce(&daemon, args.json).await;
    if announced.is_ok() {
        interrupts.next().await;
    }
    tracing::info!("draining; a second signal stops at once");
    tokio::select! {
        () = daemon.shutdown(None) => tracing::info!("stopped"),
        () = interrupts.next() => {}
    }
    announced.map(|()| Exit::Done)
}

async fn announce(daemon: &Daemon, json: bool) -> Result<(), Failure> {
    if json {
        return Ok(say_json(&json!({ "url": daemon.url(), "rpc_url": daemon.rpc_url() }))?);
    }
    say(format_args!("The node is at {STRONG}{}{STRONG:#}", daemon.url()))?;
    if let Some(url) = daemon.rpc_url() {
        say(format_args!("The embedded chain is at {url}"))?;
    }
    // Anywhere but a terminal, the link could end up in a log.
    if io::stdout().is_terminal() {
        say(format_args!("Open the console: {STRONG}{}{STRONG:#}", daemon.link(Role::Operator).await?.url))?;
    } else {
        say("`trias status --link` gives a link to the console")?;
    }
    Ok(())
}

fn log(activity: Activity<'_>) {
    if let Activity::Prepared { who, action } | Activity::Acted { who, action } = activity {
        tracing::info!("{}: {}", Plain(who), Plain(action));
    }
}
