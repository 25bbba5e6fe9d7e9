//! `trias bench`: the speed, gas and memory of the whole production path.

use std::env;

use trias_node::{Latency, Workload};

use crate::{
    context::Interrupts,
    exit::{Exit, Failure},
    output::{note, say, say_json},
};

#[derive(Debug, clap::Args)]
#[command(after_help = "It runs on SQLite, or on the empty PostgreSQL database of TRIAS_BENCH_DATABASE_URL.")]
pub(crate) struct Args {
    /// Tasks in all, shared among the missions
    #[arg(long, default_value_t = 1_000, value_name = "N")]
    tasks: usize,
    /// Agents, each with its own principal and sidecar
    #[arg(long, default_value_t = 10, value_name = "N")]
    agents: usize,
    /// Missions, which run at once
    #[arg(long, default_value_t = 1, value_name = "N")]
    missions: usize,
    /// Have each task wait for the one before it in its mission
    #[arg(long)]
    chain: bool,
    /// Also time freezes under this load, which adds their gas
    #[arg(long)]
    freezes: bool,
    /// Print the figures as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args) -> Result<Exit, Failure> {
    let Args { tasks, agents, missions, chain, freezes, json } = *args;
    if cfg!(debug_assertions) {
        note("This is a debug build, so only the gas figure means anything.");
    }
    let (mut interrupts, dir) =
        (Interrupts::catch()?, tempfile::Builder::new().prefix("trias-bench-").tempdir()?);
    let database_url = env::var("TRIAS_BENCH_DATABASE_URL").ok();
    let figures = tokio::select! {
        () = interrupts.next() => return Err(Failure::new(Exit::Failed, "interrupted")),
        figures = Workload { tasks, agents, missions, chain, freezes }.run(dir.path(), database_url.as_deref()) => figures?,
    };
    if json {
        say_json(&figures)?;
        return Ok(Exit::Done);
    }
    let spread = |Latency { p50, p95, p99, .. }| {
        format!("{p50:.1} ms at the median, {p95:.1} at p95, {p99:.1} at p99")
    };
    say(format_args!("{:.0} tasks/s: {tasks} tasks in {:.2} s", figures.tasks_per_s, figures.seconds))?;
    say(format_args!("{} gas for each task", figures.gas_per_task))?;
    say(format_args!("a task takes {}", spread(figures.latency_ms)))?;
    if let Some((heard, durable)) = figures.freeze_ms.zip(figures.freeze_durable_ms) {
        say(format_args!("a freeze stops dispatch in {}", spread(heard)))?;
        say(format_args!("and is on disk in {}", spread(durable)))?;
    }
    if let Some(bytes) = figures.peak_memory_bytes {
        say(format_args!("{} MiB at the peak, with the chain and the sidecars", bytes >> 20))?;
    }
    Ok(Exit::Done)
}
