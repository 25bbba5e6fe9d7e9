//! One module for each command.

mod check;
mod demo;
mod example_agent;
mod init;
mod run;

use crate::{
    context::{Context, block_on},
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Run three example missions on a throw-away chain: one is paid, one refused and one frozen
    Demo(demo::Args),
    /// Write a working project to edit
    Init(init::Args),
    /// Run a mission to its end, resume it, or report it if it has ended
    Run(run::Args),
    /// Judge whether approvers had the authority, from the facts of an institution
    Check(check::Args),
    #[command(hide = true)]
    ExampleAgent(example_agent::Args),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result<Exit, Failure> {
        match self {
            Self::Demo(args) => block_on(demo::run(&args)),
            Self::Init(args) => init::run(&args),
            Self::Run(args) => block_on(run::run(&args, context)),
            Self::Check(args) => check::run(&args),
            Self::ExampleAgent(args) => example_agent::run(&args),
        }
    }
}
