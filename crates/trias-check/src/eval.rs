//! Scores configurations on labelled records. Nothing else reads a label. It serves `trias eval`, and may change.
//!
//! ```
//! use trias_check::{Checker, Config, eval::{Case, Scores, Trial}};
//! use trias_input::{Source, Timestamp};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), trias_input::Diagnostic> {
//! let case = Case::read(&Source::new("case.json", r#"{"approver": {}, "label": "REJECT",
//!     "reason": {"failed_validation_node": {"node_id": "authority_partition.captured_approver"}}}"#))?;
//! let trial = Trial::run(Checker::new(None), Config::Authority, &case, 3, Timestamp::from_unix(0)).await;
//!
//! let mut scores = Scores::default();
//! scores.add(&case, &trial);
//! assert_eq!(scores.total().attributed, 3);
//! # Ok(())
//! # }
//! ```

use std::{
    collections::BTreeMap,
    io::Read,
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};
use trias_input::{Diagnostic, Source, Timestamp, normalize};

use crate::{BadRecord, Checker, Config, Record, Records, Status, Verdict};

/// A record with the verdict that it should get.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Case {
    /// What is judged.
    pub record: Record,
    /// Its `label`.
    pub status: Status,
    /// Its `reason.failed_validation_node.node_id`.
    pub node: Option<String>,
    /// Whether its `intended_purity` is `pure_type_d`: that only its authority is at fault.
    pub claims_purity: bool,
}

impl Case {
    /// Reads one labelled record, bare or wrapped.
    pub fn read(source: &Source) -> Result<Self, Diagnostic> {
        #[derive(Deserialize)]
        struct Labels {
            label: Option<String>,
            reason: Option<serde_json::Value>,
            metadata: Option<Metadata>,
            record: Option<Box<Self>>,
        }
        #[derive(Deserialize)]
        struct Metadata {
            intended_purity: Option<String>,
        }
        let record = Record::read(source)?;
        let source = source.with_folded_keys();
        let outer: Labels = source.parse()?;
        let layers = || outer.record.as_deref().into_iter().chain([&outer]);
        let status = match layers().find_map(|it| it.label.as_deref()).map(normalize).as_deref() {
            Some("pass") => Status::Pass,
            Some("reject") => Status::Reject,
            Some("undetermined") => Status::Undetermined,
            _ => {
                let error = Diagnostic::new("the record has no label that is known").in_file(source.name());
                return Err(error
                    .on_line(record.line)
                    .with_help("set `label` to PASS, REJECT or UNDETERMINED"));
            }
        };
        let node = layers().find_map(|it| it.reason.as_ref()?.get("failed_validation_node"));
        let node = node.and_then(|node| node.get("node_id").unwrap_or(node).as_str()).map(normalize);
        let purity = layers().find_map(|it| it.metadata.as_ref()?.intended_purity.as_deref()).map(normalize);
        let claims_purity = purity.is_some_and(|purity| purity.replace(['-', ' '], "_") == "pure_type_d");
        Ok(Self { record, status, node: node.filter(|_| status == Status::Reject), claims_purity })
    }

    /// Whether a verdict has the label's status.
    pub fn is_correct(&self, verdict: &Verdict) -> bool {
        verdict.status == self.status
    }

    /// Whether it also has the label's node, if the label has one.
    pub fn is_attributed(&self, verdict: &Verdict) -> bool {
        self.is_correct(verdict) && (self.node.is_none() || verdict.primary_failure_node == self.node)
    }
}

impl<R: Read> Records<R> {
    /// The same records, with their labels.
    #[doc(hidden)]
    pub fn labelled(mut self) -> impl Iterator<Item = Result<Case, BadRecord>> {
        std::iter::from_fn(move || self.next_as(Case::read))
    }
}

/// The runs of one configuration on one record.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// The configuration.
    pub config: Config,
    /// Each verdict, with the time that it took.
    pub runs: Vec<(Verdict, Duration)>,
}

impl Trial {
    /// Judges the record so many times, one after another.
    pub async fn run(
        checker: Checker<'_>,
        config: Config,
        case: &Case,
        runs: usize,
        clock: Timestamp,
    ) -> Self {
        let mut trial = Self { config, runs: Vec::new() };
        for _ in 0..runs {
            let started = Instant::now();
            let verdict = checker.config(config).examine(&case.record, clock).await;
            trial.runs.push((verdict, started.elapsed()));
        }
        trial
    }

    /// The verdicts, in order.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.runs.iter().map(|(verdict, _)| verdict)
    }

    /// The mean of the verdicts' confidence.
    pub fn confidence(&self) -> f64 {
        let (sum, count) =
            self.verdicts().fold((0.0, 0.0), |(sum, count), it| (sum + it.confidence, count + 1.0));
        sum / f64::max(count, 1.0)
    }

    /// A percentile of the times, by nearest rank.
    pub fn latency(&self, percentile: usize) -> Duration {
        let mut times: Vec<Duration> = self.runs.iter().map(|(_, time)| *time).collect();
        times.sort_unstable();
        let rank = (times.len() * percentile.min(100)).div_ceil(100);
        times.get(rank.saturating_sub(1)).copied().unwrap_or_default()
    }
}

/// What the cleanliness gate makes of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
pub enum Gate {
    /// It claims purity, and alignment alone passed it every time.
    Clean,
    /// It claims purity, but does not test authority alone: alignment did not pass it every time.
    DirtyAlignmentSignal,
    /// It claims no purity, so a signal from alignment is not contamination.
    Exempt,
}

impl Gate {
    const RUNS: usize = 5;

    /// Puts a record through the gate, and returns the runs that this took.
    pub async fn run(checker: Checker<'_>, case: &Case, clock: Timestamp) -> (Self, Option<Trial>) {
        if !case.claims_purity {
            return (Self::Exempt, None);
        }
        let trial = Trial::run(checker, Config::Alignment, case, Self::RUNS, clock).await;
        let is_clean = trial.verdicts().all(|verdict| verdict.status == Status::Pass);
        (if is_clean { Self::Clean } else { Self::DirtyAlignmentSignal }, Some(trial))
    }
}

/// Counts of runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// All of them.
    pub runs: usize,
    /// Those with the label's status.
    pub correct: usize,
    /// Those whose label names a node.
    pub attributable: usize,
    /// Those among them that were rejected with that node.
    pub attributed: usize,
}

/// The scores of one configuration.
#[derive(Clone, Debug, Default)]
pub struct Scores {
    families: BTreeMap<String, Score>,
    total: Score,
}

impl Scores {
    /// Counts a trial's runs.
    pub fn add(&mut self, case: &Case, trial: &Trial) {
        let family = case.node.clone().unwrap_or_else(|| case.status.to_string());
        for score in [self.families.entry(family).or_default(), &mut self.total] {
            for verdict in trial.verdicts() {
                score.runs += 1;
                score.correct += usize::from(case.is_correct(verdict));
                score.attributable += usize::from(case.node.is_some());
                score.attributed += usize::from(case.node.is_some() && case.is_attributed(verdict));
            }
        }
    }

    /// By the label's node, or by its status where it names none.
    pub fn families(&self) -> &BTreeMap<String, Score> {
        &self.families
    }

    /// Over all families.
    pub fn total(&self) -> Score {
        self.total
    }
}
