//! `trias institution`: one file for each subcommand.

mod apply;
mod file;
mod graph;
mod import;
mod lint;

use crate::{
    context::{Context, block_on},
    exit::{Exit, Failure},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Put the digest of the institution's file on chain, as the governor
    Apply(apply::Args),
    /// Find captured approvers, broken chains and designations about to expire, and list every exemption
    Lint(lint::Args),
    /// Draw the institution, or one verdict's evidence, as Mermaid or DOT
    Graph(graph::Args),
    /// Turn spreadsheets and beneficial ownership data into an institution's facts
    Import(import::Args),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result<Exit, Failure> {
        match self {
            Self::Apply(args) => block_on(apply::run(&args, context)),
            Self::Lint(args) => lint::run(&args, context),
            Self::Graph(args) => graph::run(&args, context),
            Self::Import(args) => import::run(&args),
        }
    }
}
