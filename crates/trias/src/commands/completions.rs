//! `trias completions`: a script that teaches a shell the commands and flags.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;

use crate::{
    Cli,
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "For example: trias completions bash > ~/.local/share/bash-completion/completions/trias"
)]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    // Through a buffer, since the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "trias", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Exit::Done)
}
