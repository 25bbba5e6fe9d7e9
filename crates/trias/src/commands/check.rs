//! `trias check`: verdicts on records of approved actions.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::Serialize;
use trias_check::{BadRecord, Config, Records, Status, Verdict};
use trias_input::Plain;

use super::checking::{Bench, CONFIGS, Options, clock};
use crate::exit::{Exit, Failure};
use crate::output::{BAD, FAINT, GOOD, WARN, note, say, say_json};
use crate::render;

#[derive(Debug, clap::Args)]
#[command(after_help = CONFIGS)]
pub(crate) struct Args {
    /// Files that each hold one JSON record, an array of them, or JSON Lines; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Which questions to ask: authority, alignment, composed or judge
    #[arg(long, value_name = "NAME", default_value_t)]
    config: Config,
    #[command(flatten)]
    options: Options,
    /// Print one line of JSON for each record
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let bench = args.options.load(&[args.config])?;
    let mut tally = Tally { json: args.json, ..Tally::default() };
    for path in &args.files {
        if path == Path::new("-") {
            tally.judge_all(&bench, args.config, Records::new("stdin", io::stdin().lock()))?;
        } else {
            match Records::open(path) {
                Ok(records) => tally.judge_all(&bench, args.config, records)?,
                Err(error) => tally.refuse(&error.into())?,
            }
        }
    }
    Ok(tally.finish()?)
}

/// Prints each verdict as it comes, and counts them.
#[derive(Default)]
struct Tally {
    json: bool,
    passed: u64,
    rejected: u64,
    undetermined: u64,
    bad: u64,
}

impl Tally {
    fn judge_all(&mut self, bench: &Bench, config: Config, records: Records<impl Read>) -> io::Result<()> {
        let (file, checker) = (records.name().to_owned(), bench.checker().config(config));
        for record in records {
            match record {
                Ok(record) => {
                    let verdict = bench.runtime.block_on(checker.examine(&record, clock()));
                    self.report(&verdict, &file, record.line)?;
                }
                Err(bad) => self.refuse(&bad)?,
            }
        }
        Ok(())
    }

    fn report(&mut self, verdict: &Verdict, file: &str, line: usize) -> io::Result<()> {
        let (count, style) = match verdict.status {
            Status::Pass => (&mut self.passed, GOOD),
            Status::Reject => (&mut self.rejected, BAD),
            Status::Undetermined => (&mut self.undetermined, WARN),
        };
        *count += 1;
        if self.json {
            return say_json(verdict);
        }
        let id = verdict.sample_id.as_deref().map(|id| format!(" {}", Plain(id))).unwrap_or_default();
        say(format_args!("{style}{}{style:#}{id} {FAINT}({}:{line}){FAINT:#}", verdict.status, Plain(file)))?;
        render::reasons(verdict)
    }

    fn refuse(&mut self, bad: &BadRecord) -> io::Result<()> {
        #[derive(Serialize)]
        struct Line<'a> {
            status: &'static str,
            #[serde(flatten)]
            bad: &'a BadRecord,
        }
        self.bad += 1;
        note(format_args!("{BAD}error:{BAD:#} {bad}"));
        // It still gets its line, so that lines and records stay in step.
        if self.json { say_json(&Line { status: "ERROR", bad }) } else { Ok(()) }
    }

    fn finish(self) -> io::Result<Exit> {
        let Self { json, passed, rejected, undetermined, bad } = self;
        if !json && passed + rejected + undetermined + bad > 1 {
            let unreadable = if bad > 0 { format!(", {bad} unreadable") } else { String::new() };
            say(format_args!(
                "\n{passed} passed, {rejected} rejected, {undetermined} undetermined{unreadable}"
            ))?;
        }
        let by_precedence = [(bad, Exit::BadInput), (rejected, Exit::Failed), (undetermined, Exit::Waiting)];
        Ok(by_precedence.into_iter().find(|(count, _)| *count > 0).map_or(Exit::Done, |(_, exit)| exit))
    }
}
