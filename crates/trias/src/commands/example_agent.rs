//! `trias example-agent`: the programs behind the example's services.

use std::{io, process};

use trias_input::Source;
use trias_node::example;

use crate::{
    exit::{Exit, Failure},
    output::{note, say_json},
};

/// `EX_DATAERR`, which tells a sidecar that trying again would not help.
const BAD_DATA: i32 = 65;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    name: String,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let input = Source::from_reader("input.json", io::stdin().lock());
    match input.and_then(|input| example::run_agent(&args.name, &input)) {
        Ok(output) => say_json(&output)?,
        Err(error) => {
            note(error.cause());
            process::exit(BAD_DATA);
        }
    }
    Ok(Exit::Done)
}
