//! `trias mission watch`: a mission's log as it is written, and then its report.

use std::{sync::Arc, time::Duration};

use tokio::time::sleep;
use trias_fabric::Notice;
use trias_node::{Client, NodeError};
use trias_protocol::{Event, Mission};

use crate::{
    commands::run,
    context::Context,
    exit::{Exit, Failure},
    output::note,
    render,
};

pub(crate) const POLL_EVERY: Duration = Duration::from_millis(200);
/// How many polls in a row may fail: enough for a node to restart.
const MAX_MISSES: u32 = 600;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Its name, its id, or the start of its id
    mission: String,
    /// End with the report as one line of JSON
    #[arg(long)]
    json: bool,
}

/// Prints a mission's log, from where it left off.
pub(crate) struct Tail {
    mission: Arc<Mission>,
    next: u64,
    ended: bool,
}

impl Tail {
    pub(crate) async fn new(client: &Client, mission: &str, next: u64) -> Result<Self, NodeError> {
        // The first entry is the plan once more, which can be large.
        Ok(Self { mission: Arc::new(client.plan(mission).await?), next: next.max(1), ended: false })
    }

    pub(crate) async fn catch_up(&mut self, client: &Client) -> Result<(), NodeError> {
        loop {
            let page = client.log(&self.mission.id().to_string(), self.next).await?;
            for entry in page.items {
                self.next = entry.seq + 1;
                self.ended |= matches!(entry.event, Event::Ended);
                render::notice(&Notice::Entry { mission: self.mission.clone(), entry: Arc::new(entry) });
            }
            if page.next.is_none() {
                return Ok(());
            }
        }
    }
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let watch = async |client: &Client| {
        let mut tail = Tail::new(client, &args.mission, 0).await?;
        let (id, mut misses) = (tail.mission.id().to_string(), 0);
        loop {
            let poll = async {
                tail.catch_up(client).await?;
                Ok(client.daemon_url().is_none() || tail.ended && client.mission(&id).await?.closed)
            };
            match poll.await {
                Ok(true) => return Ok((client.report(&id).await?, client.daemon_url().is_some())),
                Ok(false) => misses = 0,
                Err(NodeError::Request(problem)) if problem.status == 503 && misses < MAX_MISSES => {
                    if misses == 0 {
                        note("Lost the node; waiting for it to come back.");
                    }
                    misses += 1;
                }
                Err(error) => return Err(error.into()),
            }
            sleep(POLL_EVERY).await;
        }
    };
    let (outcome, by_daemon) = context.with_client(watch).await?;
    run::print(&outcome, args.json)?;
    if !by_daemon && !outcome.report.status.is_final() {
        note("No daemon is running, so nothing more will happen. Start `trias node`, or use `trias run`.");
    }
    Ok(run::exit(&outcome.report))
}
