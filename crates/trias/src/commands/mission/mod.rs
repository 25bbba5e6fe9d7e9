//! `trias mission`: one file for each subcommand.

mod approve;
mod fund;
mod plan;
mod reclaim;

use crate::{
    context::{Context, block_on},
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Make a mission file into a plan that can be signed
    Plan(plan::Args),
    /// Read a plan and sign it, as its approver or a member of the approving body
    Approve(approve::Args),
    /// Put an approved plan's budget into escrow, as its sponsor
    Fund(fund::Args),
    /// Take back what a mission has not paid out, as its sponsor. It needs no node
    Reclaim(reclaim::Args),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result<Exit, Failure> {
        match self {
            Self::Plan(args) => block_on(plan::run(&args, context)),
            Self::Approve(args) => block_on(approve::run(&args, context)),
            Self::Fund(args) => block_on(fund::run(&args, context)),
            Self::Reclaim(args) => block_on(reclaim::run(&args, context)),
        }
    }
}
