//! `trias store`: the node's database.

use serde_json::json;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{say, say_json},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Move the project's SQLite store into the empty PostgreSQL database of `database_url`
    Move {
        /// Print the result as one line of JSON
        #[arg(long)]
        json: bool,
    },
}

pub(crate) async fn run(command: &Command, context: &Context) -> Result<Exit, Failure> {
    let Command::Move { json } = *command;
    let (missions, kept) = context.project()?.move_store().await?;
    if json {
        say_json(&json!({ "missions": missions, "kept": kept }))?;
    } else {
        say(format_args!(
            "Missions moved: {missions}. The SQLite file is no longer used, and is kept as {}.",
            kept.display()
        ))?;
    }
    Ok(Exit::Done)
}
