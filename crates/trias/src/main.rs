//! The `trias` command: argument parsing and printing. The rules live in the library crates.

mod commands;
mod context;
mod exit;
mod output;
mod render;
mod signing;

use std::{io, path::PathBuf, process::ExitCode, sync::LazyLock};

use clap::Parser;
use tracing_subscriber::EnvFilter;
use trias_chain::SOLC_VERSION;
use trias_protocol::CONTRACTS_VERSION;

use crate::{context::Context, exit::Failure};

/// Beside glibc's allocator it is quicker across threads, and gives a large plan's memory back.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

static VERSION: LazyLock<String> = LazyLock::new(|| {
    format!("{} (contracts {CONTRACTS_VERSION}, solc {SOLC_VERSION})", env!("CARGO_PKG_VERSION"))
});

/// A governance node for organizations that let software agents do paid work and move money.
#[derive(Debug, Parser)]
#[command(version = VERSION.as_str(), after_help = exit::HELP)]
struct Cli {
    /// The directory with trias.toml [default: the working directory]
    #[arg(long, global = true, display_order = 900, value_name = "DIR", env = "TRIAS_PROJECT")]
    project: Option<PathBuf>,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let Cli { project, command } = Cli::parse();
    if let commands::Command::Node(node) = &command {
        node.start_log();
    } else if let Ok(filter) = EnvFilter::try_from_env("TRIAS_LOG") {
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr).init();
    }
    trias_node::Keyring::prompt_with(signing::ask_password);
    let exit = command.run(&Context::new(project)).unwrap_or_else(Failure::report);
    ExitCode::from(exit as u8)
}
