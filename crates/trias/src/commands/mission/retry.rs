//! `trias mission retry`.

use serde_json::json;
use trias_input::Plain;
use trias_node::Client;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{note, say, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Its name, its id, or the start of its id
    mission: String,
    /// The task's id
    task: String,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let retry = async |client: &Client| {
        let id = client.mission(&args.mission).await?.id;
        client.retry(&id.to_string(), &args.task).await?;
        if args.json {
            say_json(&json!({ "mission": id, "task": args.task }))?;
        } else {
            say(format_args!("{} gets one more attempt.", Plain(&args.task)))?;
        }
        note_if_idle(client);
        Ok(Exit::Done)
    };
    context.with_client(retry).await
}

pub(super) fn note_if_idle(client: &Client) {
    if client.daemon_url().is_none() {
        note("No daemon is running. The mission goes on with the next `trias run` or `trias node`.");
    }
}
