//! The `trias` command: argument parsing and printing. The rules live in the library crates.

mod commands;
mod exit;
mod output;

use std::process::ExitCode;

use clap::Parser;

/// A governance node for organizations that let software agents do paid work and move money.
#[derive(Debug, Parser)]
#[command(version, after_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let exit = Cli::parse().command.run().unwrap_or_else(|failure| failure.report());
    ExitCode::from(exit as u8)
}
