//! `trias mission cancel`.

use trias_input::Plain;
use trias_node::Client;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{say, say_json},
    render,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Its name, its id, or the start of its id
    mission: String,
    /// Print the mission as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let cancel = async |client: &Client| {
        let before = client.mission(&args.mission).await?;
        let id = before.id.to_string();
        client.cancel(&id).await?;
        if client.daemon_url().is_none() {
            // Nobody else is there to pay what is verified and to end it.
            client.run(&id).await?;
        }
        let mission = client.mission(&id).await?;
        let (name, status) = (Plain(&mission.name), render::word(mission.status));
        match (before.status.is_final(), mission.status.is_final()) {
            _ if args.json => say_json(&mission),
            (true, _) => say(format_args!("{name} had already ended, as {status}.")),
            (false, true) => say(format_args!("{name} has ended, as {status}. What was verified is paid.")),
            (false, false) => say(format_args!("{name} is being cancelled. What is verified is still paid.")),
        }?;
        Ok(Exit::Done)
    };
    context.with_client(cancel).await
}
