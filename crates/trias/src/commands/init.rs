//! `trias init`: a working project to edit.

use std::path::PathBuf;

use serde_json::json;
use trias_input::Plain;
use trias_node::example;

use crate::{
    exit::{Exit, Failure},
    output::{STRONG, say, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Where to write it. Nothing is overwritten
    dir: PathBuf,
    /// Use the chain at this URL, such as a local anvil, in place of the embedded one
    #[arg(long, value_name = "URL")]
    rpc_url: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

const TOUR: &str = "\
  trias.toml        the chain, the node, and the services with their commands
  institution.toml  who there is, and who may approve what
  mission.toml      a mission that completes; refused.toml and frozen.toml are two that do not
  keys/             development keys, for a local chain only";

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let files = example::init(&args.dir, args.rpc_url.as_deref())?;
    let dir = args.dir.display().to_string();
    if args.json {
        say_json(&json!({ "dir": dir, "files": files }))?;
    } else {
        let dir = Plain(&dir);
        say(format_args!("Wrote a project to {dir}:\n\n  {TOUR}\n"))?;
        say(format_args!("In that directory, try: {STRONG}trias run mission.toml{STRONG:#}"))?;
    }
    Ok(Exit::Done)
}
