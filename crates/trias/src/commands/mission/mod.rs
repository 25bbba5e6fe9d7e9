//! `trias mission`: one file for each subcommand.

mod approve;
mod cancel;
mod fund;
mod list;
mod plan;
mod reclaim;
mod retry;
mod review;
mod show;
mod submit;
pub(super) mod watch;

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
    /// Hand a mission to the node, without waiting for it
    Submit(submit::Args),
    /// List missions, newest first
    List(list::Args),
    /// Show where a mission stands
    Show(show::Args),
    /// Follow a mission to its end
    Watch(watch::Args),
    /// Read an output that waits for its reviewer, and accept or reject it
    Review(review::Args),
    /// Allow one more attempt at a task whose last call may or may not have had its effect
    Retry(retry::Args),
    /// Stop a mission's unfinished tasks. What is verified is still paid
    Cancel(cancel::Args),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result<Exit, Failure> {
        match self {
            Self::Plan(args) => block_on(plan::run(&args, context)),
            Self::Approve(args) => block_on(approve::run(&args, context)),
            Self::Fund(args) => block_on(fund::run(&args, context)),
            Self::Reclaim(args) => block_on(reclaim::run(&args, context)),
            Self::Submit(args) => block_on(submit::run(&args, context)),
            Self::List(args) => block_on(list::run(&args, context)),
            Self::Show(args) => block_on(show::run(&args, context)),
            Self::Watch(args) => block_on(watch::run(&args, context)),
            Self::Review(args) => block_on(review::run(&args, context)),
            Self::Retry(args) => block_on(retry::run(&args, context)),
            Self::Cancel(args) => block_on(cancel::run(&args, context)),
        }
    }
}
