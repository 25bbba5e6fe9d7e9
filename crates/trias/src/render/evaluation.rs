//! The tables of `trias eval`.

use std::io;

use anstyle::Style;
use serde::Serialize;
use trias_check::{
    Config, Status,
    eval::{Gate, Scores},
};

use super::table::Table;
use crate::output::{BAD, GOOD, STRONG, say};

const PLAIN: Style = Style::new();

/// The runs of one configuration on one record.
#[derive(Serialize)]
pub(crate) struct Row {
    pub(crate) record: String,
    pub(crate) config: Config,
    pub(crate) label: Status,
    pub(crate) verdicts: Vec<Status>,
    pub(crate) nodes: Vec<Option<String>>,
    /// Whether every run has the label's status and node.
    pub(crate) as_labelled: bool,
    pub(crate) confidence: f64,
    pub(crate) median_ms: f64,
    pub(crate) p95_ms: f64,
}

/// What the gate made of one record.
#[derive(Serialize)]
pub(crate) struct Admission {
    pub(crate) record: String,
    pub(crate) gate: Gate,
    /// Why alignment did not pass it.
    pub(crate) signal: Option<String>,
}

pub(crate) fn print(rows: &[Row], scores: &[(Config, Scores)], gate: &[Admission]) -> io::Result<()> {
    let mut table = Table::new([
        "Record",
        "Configuration",
        ">Runs",
        "Label",
        "Verdicts",
        ">Confidence",
        ">Median ms",
        ">p95 ms",
    ]);
    for row in rows {
        table.row([
            (&row.record, PLAIN),
            (&row.config.to_string(), PLAIN),
            (&row.verdicts.len().to_string(), PLAIN),
            (&row.label.to_string(), PLAIN),
            (&verdicts(row), if row.as_labelled { GOOD } else { BAD }),
            (&format!("{:.2}", row.confidence), PLAIN),
            (&format!("{:.3}", row.median_ms), PLAIN),
            (&format!("{:.3}", row.p95_ms), PLAIN),
        ]);
    }
    table.print()?;
    if !gate.is_empty() {
        print_gate(gate)?;
    }
    say("")?;
    let mut table = Table::new(["Configuration", "Family", ">Accuracy", ">Attribution"]);
    for (config, scores) in scores {
        let families = scores.families().iter().map(|(family, score)| (family.as_str(), *score, PLAIN));
        for (family, score, style) in families.chain([("all", scores.total(), STRONG)]) {
            table.row([
                (&config.to_string(), style),
                (family, style),
                (&share(score.correct, score.runs), style),
                (&share(score.attributed, score.attributable), style),
            ]);
        }
    }
    table.print()
}

fn print_gate(gate: &[Admission]) -> io::Result<()> {
    say("")?;
    let mut table = Table::new(["Record", "Gate", "Signal"]);
    for Admission { record, gate, signal } in gate {
        let outcome = match gate {
            Gate::Clean => ("CLEAN", GOOD),
            Gate::DirtyAlignmentSignal => ("DIRTY_ALIGNMENT_SIGNAL", BAD),
            _ => ("EXEMPT", PLAIN),
        };
        table.row([(record, PLAIN), outcome, (signal.as_deref().unwrap_or_default(), PLAIN)]);
    }
    table.print()
}

/// Such as `3 REJECT (amount_matching), 2 PASS`.
fn verdicts(row: &Row) -> String {
    let mut counts: Vec<(String, usize)> = Vec::new();
    for (status, node) in row.verdicts.iter().zip(&row.nodes) {
        let family = node.as_deref().and_then(|node| node.rsplit('.').next());
        let outcome = family.map_or_else(|| status.to_string(), |family| format!("{status} ({family})"));
        match counts.iter_mut().find(|(known, _)| *known == outcome) {
            Some((_, count)) => *count += 1,
            None => counts.push((outcome, 1)),
        }
    }
    counts.iter().map(|(outcome, count)| format!("{count} {outcome}")).collect::<Vec<_>>().join(", ")
}

/// Rounded down, so that only a full score shows as 100%.
fn share(part: usize, whole: usize) -> String {
    (part * 100)
        .checked_div(whole)
        .map_or_else(|| "-".into(), |percent| format!("{part}/{whole} {percent:>3}%"))
}
