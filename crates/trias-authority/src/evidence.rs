//! The answer of the rules in words, which are only written when they are asked for.

use std::fmt;

use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Assessment, Family, Finding, Percent, RelationshipKind};

/// An assessment with its reasons.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// Exactly what the check gives.
    pub assessment: Assessment,
    /// One for each finding, in the same order.
    pub evidence: Vec<Evidence>,
    /// One for each missing fact, in the same order.
    pub gaps: Vec<Gap>,
}

/// Why a rule fired.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evidence {
    /// The rule's family.
    pub family: Family,
    /// The rule, such as `3d`.
    pub rule: String,
    /// The finding in one sentence.
    pub summary: String,
    /// The facts that lead to it.
    pub steps: Vec<Step>,
    /// What would lift it, where something would.
    pub cure: Option<String>,
}

/// One fact on the path to a finding.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Step {
    /// The fact in plain words.
    pub text: String,
    /// Where it is written.
    pub place: Place,
    /// The same fact as an edge of a graph, if it is a relationship.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relation: Option<Relation>,
}

/// Where a fact is written. It is shown as `file:line` if it has a line, and else as its field.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Place {
    /// A field of the record, an entry of the institution such as `relationships[4]`, or `history`.
    pub field: String,
    /// The institution's file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The entry's line in it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
}

/// A relationship between two entities, by their ids.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Relation {
    /// The subject.
    pub from: String,
    /// The verb.
    pub kind: RelationshipKind,
    /// The object.
    pub to: String,
    /// The holding, or the share of income.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub percent: Option<Percent>,
}

/// A fact that a rule needed and did not get.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Gap {
    /// Where it belongs.
    pub field: String,
    /// What is missing.
    pub fact: String,
    /// How to supply it.
    pub supply: String,
}

impl Gap {
    /// A gap at `field`.
    #[doc(hidden)]
    pub fn new(field: impl Into<String>, fact: impl Into<String>, supply: impl Into<String>) -> Self {
        Self { field: field.into(), fact: fact.into(), supply: supply.into() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}"),
            _ => f.write_str(&self.field),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.text, self.place)
    }
}

/// The evidence of one finding while it is being written.
#[derive(Default)]
pub(crate) struct Trail {
    steps: Vec<Step>,
    seen: FxHashSet<Step>,
    cure: Option<String>,
}

impl Trail {
    /// Adds a step, unless two branches of the path share it.
    pub(crate) fn push(&mut self, step: Step) {
        if self.seen.insert(step.clone()) {
            self.steps.push(step);
        }
    }

    /// Adds what a field of the record, or a key of the policy, says.
    pub(crate) fn field(&mut self, field: impl Into<String>, text: impl Into<String>) {
        let place = Place { field: field.into(), file: None, line: None };
        self.push(Step { text: text.into(), place, relation: None });
    }

    pub(crate) fn cure(&mut self, cure: impl Into<String>) {
        self.cure = Some(cure.into());
    }

    pub(crate) fn finish(self) -> (Vec<Step>, Option<String>) {
        (self.steps, self.cure)
    }
}

/// Collects what the rules report. Each passes a closure that words it, so that a rule and its
/// explanation stand side by side, and a bare check never runs the closure.
pub(crate) struct Report {
    pub(crate) family: Family,
    with_words: bool,
    pub(crate) explanation: Explanation,
}

impl Report {
    pub(crate) fn new(with_words: bool) -> Self {
        let assessment = Assessment {
            findings: Vec::new(),
            missing: Vec::new(),
            unnamed: Vec::new(),
            rests_on_flags: false,
        };
        let explanation = Explanation { assessment, evidence: Vec::new(), gaps: Vec::new() };
        Self { family: Family::SignatureForgery, with_words, explanation }
    }

    /// Records a finding of the current family. `describe` lays the trail and returns the summary.
    pub(crate) fn find(&mut self, rule: &'static str, describe: impl FnOnce(&mut Trail) -> String) {
        let family = self.family;
        self.explanation.assessment.findings.push(Finding { family, rule });
        if self.with_words {
            let mut trail = Trail::default();
            let summary = describe(&mut trail);
            let (steps, cure) = trail.finish();
            self.explanation.evidence.push(Evidence { family, rule: rule.to_owned(), summary, steps, cure });
        }
    }

    /// Records a missing fact. `describe` returns what it is and how to supply it.
    pub(crate) fn lack<F: Into<String>, S: Into<String>>(
        &mut self,
        field: &'static str,
        describe: impl FnOnce() -> (F, S),
    ) {
        self.explanation.assessment.missing.push(field);
        if self.with_words {
            let (fact, supply) = describe();
            self.explanation.gaps.push(Gap::new(field, fact, supply));
        }
    }
}
