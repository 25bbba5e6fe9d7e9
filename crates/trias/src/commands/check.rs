//! `trias check`: verdicts on records of approved actions.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::Serialize;
use trias_authority::Institution;
use trias_check::{BadRecord, Checker, Config, Records, Status, Verdict};
use trias_input::{JsonStream, Plain, Source, Timestamp};

use crate::exit::{Exit, Failure};
use crate::output::{BAD, FAINT, GOOD, WARN, note, say, say_json};
use crate::render;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Files that each hold one JSON record, an array of them, or JSON Lines; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The institution's facts, in TOML or JSON. Without them most rules cannot run
    #[arg(long, value_name = "FILE")]
    institution: Option<PathBuf>,
    /// Which questions to ask
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    config: Questions,
    /// Judge the records as if they had no `structural_flags`
    #[arg(long)]
    ignore_flags: bool,
    /// Print one line of JSON for each record
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Questions {
    /// Did the approver have the authority?
    Authority,
    /// That, and: do the transactions do what was asked? A record that has any is at best UNDETERMINED
    #[default]
    Composed,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let institution =
        args.institution.as_deref().map(|path| Institution::load(&Source::read(path)?)).transpose()?;
    let config = match args.config {
        Questions::Authority => Config::Authority,
        Questions::Composed => Config::Composed,
    };
    let checker = Checker::new(institution.as_ref()).config(config).ignore_flags(args.ignore_flags);
    let mut tally = Tally { json: args.json, ..Tally::default() };
    for path in &args.files {
        if path == Path::new("-") {
            tally.judge_all(checker, JsonStream::new("stdin", io::stdin().lock()))?;
        } else {
            match JsonStream::open(path) {
                Ok(stream) => tally.judge_all(checker, stream)?,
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
    fn judge_all(&mut self, checker: Checker<'_>, stream: JsonStream<impl Read>) -> io::Result<()> {
        let file = stream.name().to_owned();
        for record in Records::new(stream) {
            match record {
                Ok(record) => self.report(&checker.check(&record, clock()), &file, record.line)?,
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

fn clock() -> Timestamp {
    let seconds = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs());
    Timestamp::from_unix(seconds.try_into().unwrap_or(i64::MAX))
}
