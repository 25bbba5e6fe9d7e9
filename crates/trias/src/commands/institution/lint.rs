//! `trias institution lint`: what is wrong with the facts, before any mission exists.

use std::io;

use serde_json::json;
use trias_authority::{Level, Remark};
use trias_input::{Plain, Timestamp};

use super::file;
use crate::{
    commands::checking::clock,
    context::Context,
    exit::{Exit, Failure},
    output::{BAD, FAINT, STRONG, WARN, say, say_json},
    render,
};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Exit codes: 1 if there is an error, else 3 if there is a warning, else 0; 2 for bad input."
)]
pub(crate) struct Args {
    #[command(flatten)]
    file: file::Args,
    /// Whose money it is; may be repeated. Capture by an actor is then an error, and by others no remark
    #[arg(long, value_name = "ID")]
    actor: Vec<String>,
    /// Judge the facts as they stand at this date [default: now]
    #[arg(long, value_name = "DATE")]
    at: Option<Timestamp>,
    /// Warn of designations that end within this many days
    #[arg(long, value_name = "DAYS", default_value_t = 30)]
    notice: u32,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let institution = args.file.load(context)?;
    let actors: Result<Vec<_>, _> = args.actor.iter().map(|name| file::entity(&institution, name)).collect();
    let at = args.at.unwrap_or_else(clock);
    let remarks = institution.lint(&actors?, args.notice, at);
    let [errors, warnings, notes] = [Level::Error, Level::Warning, Level::Note]
        .map(|level| remarks.iter().filter(|remark| remark.level == level).count());
    if args.json {
        say_json(&json!({ "at": at, "remarks": remarks }))?;
    } else {
        remarks.iter().try_for_each(print)?;
        say(format_args!(
            "errors: {errors}, warnings: {warnings}, exemptions: {notes} {FAINT}(at {at}){FAINT:#}"
        ))?;
    }
    Ok(match (errors, warnings) {
        (0, 0) => Exit::Done,
        (0, _) => Exit::Waiting,
        _ => Exit::Failed,
    })
}

fn print(remark: &Remark) -> io::Result<()> {
    let style = match remark.level {
        Level::Error => BAD,
        Level::Warning => WARN,
        _ => FAINT,
    };
    let Remark { level, code, summary, .. } = remark;
    say(format_args!("{style}{level}{style:#} {STRONG}{code}{STRONG:#}: {}", Plain(summary)))?;
    remark.steps.iter().try_for_each(render::step)?;
    if let Some(cure) = &remark.cure {
        say(format_args!("    cure: {}", Plain(cure)))?;
    }
    say("")
}
