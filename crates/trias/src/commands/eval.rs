//! `trias eval`: scores configurations on labelled records.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use serde::Serialize;
use serde_json::json;
use trias_check::{
    BadRecord, Config, Records, Status,
    eval::{Case, Gate, Scores, Trial},
};
use trias_input::{Diagnostic, Plain};

use super::checking::{Bench, CONFIGS, Options, clock};
use crate::{
    exit::{Exit, Failure},
    output::{BAD, note, say_json},
    render::evaluation::{self, Admission, Row},
};

const TRACE_VERSION: u32 = 1;

#[derive(Debug, clap::Args)]
#[command(after_help = CONFIGS)]
pub(crate) struct Args {
    /// Files of records with a `label`; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The configurations to score; repeat the option, or join them with commas
    #[arg(long = "config", value_name = "NAME", value_delimiter = ',', default_value = "composed")]
    configs: Vec<Config>,
    /// How often to run each on each record
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1000))]
    runs: u16,
    /// Score a `pure_type_d` record only if alignment alone passes it five times of five; exit with 1 otherwise
    #[arg(long)]
    gate: bool,
    /// Exit with 1 unless every run has the status and the node of its label
    #[arg(long)]
    strict: bool,
    /// The file to which a line of JSON is added for each run
    #[arg(long, value_name = "FILE", default_value = "trias-traces.jsonl")]
    traces: PathBuf,
    #[command(flatten)]
    options: Options,
    /// Print the results as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let bench = args.options.load(&args.configs)?;
    let (cases, bad) = read_all(&args.files);
    // Runs may cost money, so none starts until every record has been read.
    if !bad.is_empty() {
        for record in &bad {
            note(format_args!("{BAD}error:{BAD:#} {record}"));
        }
        return Ok(Exit::BadInput);
    }
    let traces = File::options().create(true).append(true).open(&args.traces).map_err(|error| {
        let error = Diagnostic::new(format!("traces cannot be written here: {error}"));
        error.in_file(args.traces.display().to_string()).with_help("name another file with --traces")
    })?;
    let mut evaluation =
        Evaluation { args, bench: &bench, traces, rows: Vec::new(), gate: Vec::new(), scores: Vec::new() };
    for &config in &args.configs {
        if evaluation.scores.iter().all(|(known, _)| *known != config) {
            evaluation.scores.push((config, Scores::default()));
        }
    }
    for (name, case) in &cases {
        evaluation.add(name, case)?;
    }
    Ok(evaluation.finish()?)
}

/// The cases, each under its id or else its place, and the records that could not be read.
fn read_all(files: &[PathBuf]) -> (Vec<(String, Case)>, Vec<BadRecord>) {
    fn read(records: Records<impl Read>) -> Vec<Result<(String, Case), BadRecord>> {
        let file = records.name().to_owned();
        let name =
            |case: &Case| case.record.sample_id.clone().unwrap_or(format!("{file}:{}", case.record.line));
        records.labelled().map(|case| case.map(|case| (name(&case), case))).collect()
    }
    let (mut cases, mut bad) = (Vec::new(), Vec::new());
    for path in files {
        let results = if path == Path::new("-") {
            read(Records::new("stdin", io::stdin().lock()))
        } else {
            Records::open(path).map_or_else(|error| vec![Err(error.into())], read)
        };
        for result in results {
            match result {
                Ok(case) => cases.push(case),
                Err(record) => bad.push(record),
            }
        }
    }
    (cases, bad)
}

struct Evaluation<'a> {
    args: &'a Args,
    bench: &'a Bench,
    traces: File,
    rows: Vec<Row>,
    gate: Vec<Admission>,
    scores: Vec<(Config, Scores)>,
}

impl Evaluation<'_> {
    fn add(&mut self, name: &str, case: &Case) -> io::Result<()> {
        let (checker, runtime) = (self.bench.checker(), &self.bench.runtime);
        let mut is_admitted = true;
        if self.args.gate {
            let (gate, trial) = runtime.block_on(Gate::run(checker, case, clock()));
            is_admitted = gate != Gate::DirtyAlignmentSignal;
            let signal =
                trial.iter().flat_map(Trial::verdicts).find(|verdict| verdict.status != Status::Pass);
            let signal = signal.map(|verdict| verdict.reasoning.clone());
            self.gate.push(Admission { record: name.into(), gate, signal });
            trial.iter().try_for_each(|trial| trace(&mut self.traces, "gate", name, case, trial))?;
        }
        for (config, scores) in &mut self.scores {
            let trial = runtime.block_on(Trial::run(checker, *config, case, self.args.runs.into(), clock()));
            trace(&mut self.traces, "score", name, case, &trial)?;
            if is_admitted {
                scores.add(case, &trial);
            }
            self.rows.push(Row {
                record: name.into(),
                config: *config,
                label: case.status,
                verdicts: trial.verdicts().map(|verdict| verdict.status).collect(),
                nodes: trial.verdicts().map(|verdict| verdict.primary_failure_node.clone()).collect(),
                as_labelled: trial.verdicts().all(|verdict| case.is_attributed(verdict)),
                confidence: trial.confidence(),
                median_ms: milliseconds(trial.latency(50)),
                p95_ms: milliseconds(trial.latency(95)),
            });
        }
        Ok(())
    }

    fn finish(self) -> io::Result<Exit> {
        if self.args.json {
            #[derive(Serialize)]
            struct Report<'a> {
                results: &'a [Row],
                scores: Vec<serde_json::Value>,
                gate: &'a [Admission],
            }
            let scores = self.scores.iter();
            let scores = scores.map(
                |(config, it)| json!({"config": config, "total": it.total(), "families": it.families()}),
            );
            say_json(&Report { results: &self.rows, scores: scores.collect(), gate: &self.gate })?;
        } else {
            evaluation::print(&self.rows, &self.scores, &self.gate)?;
            note(format_args!("\nThe traces are in {}", Plain(&self.args.traces.display().to_string())));
        }
        let is_dirty = self.gate.iter().any(|admission| admission.gate == Gate::DirtyAlignmentSignal);
        let differs = self.args.strict && self.rows.iter().any(|row| !row.as_labelled);
        Ok(if is_dirty || differs { Exit::Failed } else { Exit::Done })
    }
}

fn trace(file: &mut File, purpose: &str, name: &str, case: &Case, trial: &Trial) -> io::Result<()> {
    for ((verdict, latency), run) in trial.runs.iter().zip(1..) {
        let line = json!({
            "version": TRACE_VERSION,
            "at": clock(),
            "purpose": purpose,
            "record": name,
            "config": trial.config,
            "run": run,
            "label": case.status,
            "label_node": case.node,
            "latency_ms": milliseconds(*latency),
            "verdict": verdict,
        });
        // One write for each line, so that two evaluations can share the file.
        file.write_all(format!("{line}\n").as_bytes())?;
    }
    Ok(())
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}
