//! What an audit says.

use std::ops::RangeInclusive;

use alloy_primitives::Address;
use serde::Serialize;
use trias_protocol::MissionId;

/// How many findings of each severity are listed.
const MAX_LISTED: usize = 1000;

/// The result of holding a file against the chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// What the findings come to.
    pub conclusion: Conclusion,
    /// The chain.
    pub chain_id: u64,
    /// The contract that the file names. The auditor must know it for the right one.
    pub collaboration: Address,
    /// The newest block that was taken into account.
    pub block: u64,
    /// What was checked in each log.
    pub missions: Vec<MissionAudit>,
    /// The first thousand of each severity.
    pub findings: Vec<Finding>,
}

/// What an audit comes to, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Conclusion {
    /// Every root on chain was recomputed, and every check held.
    Verified,
    /// Nothing is wrong, but the chain vouches for something that the file cannot show.
    Incomplete,
    /// The file contradicts the chain or itself.
    Contradicted,
}

/// What was checked in one mission's log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct MissionAudit {
    /// Its id on chain.
    pub id: MissionId,
    /// The name in its plan. Empty if the plan cannot be trusted, or is not in the file.
    pub name: String,
    /// How many entries the file has.
    pub entries: u64,
    /// How many of them are under a root that was recomputed.
    pub anchored: u64,
    /// How many roots were recomputed.
    pub roots: u64,
    /// How many authority verdicts were replayed. The check before escrow counts as one.
    pub verdicts: u64,
    /// How many signatures of agents and reviewers were checked.
    pub signatures: u64,
    /// How many paid tasks were matched with their results.
    pub payments: u64,
}

/// One thing that an auditor should know.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// How much it weighs.
    pub severity: Severity,
    /// The mission that it concerns, if it is only one.
    pub mission: Option<MissionId>,
    /// The first and the last entry that it concerns.
    pub entries: Option<[u64; 2]>,
    /// What was found.
    pub message: String,
}

/// How much a [`Finding`] weighs, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// It does not bear on the conclusion.
    Note,
    /// It makes the audit [`Conclusion::Incomplete`].
    Gap,
    /// It makes the audit [`Conclusion::Contradicted`].
    Fault,
}

impl MissionAudit {
    pub(super) fn new(id: MissionId) -> Self {
        Self {
            id,
            name: String::new(),
            entries: 0,
            anchored: 0,
            roots: 0,
            verdicts: 0,
            signatures: 0,
            payments: 0,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Findings {
    /// The mission that what is found now concerns.
    pub(super) mission: Option<MissionId>,
    listed: Vec<Finding>,
    counts: std::collections::BTreeMap<Severity, usize>,
}

impl Findings {
    pub(super) fn add(&mut self, severity: Severity, message: impl Into<String>) {
        self.push(severity, None, message.into());
    }

    /// `predicate` follows the words "entry 3", or "entries 3 to 5".
    pub(super) fn entries(&mut self, severity: Severity, range: RangeInclusive<u64>, predicate: &str) {
        let (first, last) = range.into_inner();
        let subject =
            if first == last { format!("entry {first}") } else { format!("entries {first} to {last}") };
        self.push(severity, Some([first, last]), format!("{subject}: {predicate}"));
    }

    pub(super) fn fault(&mut self, seq: u64, predicate: &str) {
        self.entries(Severity::Fault, seq..=seq, predicate);
    }

    fn push(&mut self, severity: Severity, entries: Option<[u64; 2]>, message: String) {
        let count = self.counts.entry(severity).or_default();
        *count += 1;
        if *count <= MAX_LISTED {
            self.listed.push(Finding { severity, mission: self.mission, entries, message });
        }
    }

    pub(super) fn conclude(self) -> (Conclusion, Vec<Finding>) {
        let conclusion = match self.counts.keys().next_back() {
            None | Some(Severity::Note) => Conclusion::Verified,
            Some(Severity::Gap) => Conclusion::Incomplete,
            Some(Severity::Fault) => Conclusion::Contradicted,
        };
        (conclusion, self.listed)
    }
}
