//! `trias institution`: one file for each subcommand.

mod apply;

use crate::{
    context::{Context, block_on},
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Put the digest of the institution's file on chain, as the governor
    Apply(apply::Args),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result<Exit, Failure> {
        match self {
            Self::Apply(args) => block_on(apply::run(&args, context)),
        }
    }
}
