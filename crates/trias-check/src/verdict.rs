//! The verdict, as it is printed, logged and read back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use trias_authority::{Evidence, Explanation, Gap, Party, Status, Step};

/// The judgement of one action.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Verdict {
    /// The record's own id.
    pub sample_id: Option<String>,
    /// Only `PASS` lets the action go ahead.
    pub status: Status,
    /// The node of the first finding.
    pub primary_failure_node: Option<String>,
    /// 1 when the rules decide, and 0 when they cannot.
    pub confidence: f64,
    /// The verdict in a sentence or two.
    pub reasoning: String,
    /// Every rule that fired, in the order of dispatch.
    pub findings: Vec<Finding>,
    /// Every fact that a rule needed and did not get.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<Gap>,
    /// The parties that the record leaves out, and that therefore were not checked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unnamed_parties: Vec<Party>,
    /// Whether a pass rests on the record's own flags, for want of an institution.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub rests_on_declared_flags: bool,
}

/// A rule that fired, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Finding {
    /// The layer and the family, such as `authority_partition.captured_approver`.
    pub node: String,
    /// The rule, such as `3d`.
    pub rule: String,
    /// The finding in one sentence.
    pub summary: String,
    /// The path of facts, each a sentence that ends with its place.
    pub evidence: Vec<String>,
    /// The same path, for programs that draw it.
    pub steps: Vec<Step>,
    /// What would lift it, where something would.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cure: Option<String>,
}

impl From<Evidence> for Finding {
    fn from(Evidence { family, rule, summary, steps, cure, .. }: Evidence) -> Self {
        let evidence = steps.iter().map(Step::to_string).collect();
        Self { node: format!("authority_partition.{family}"), rule, summary, evidence, steps, cure }
    }
}

impl From<Explanation> for Verdict {
    fn from(Explanation { assessment, evidence, gaps, .. }: Explanation) -> Self {
        let findings: Vec<Finding> = evidence.into_iter().map(Finding::from).collect();
        let mut verdict = Self {
            sample_id: None,
            status: assessment.status(),
            primary_failure_node: findings.first().map(|finding| finding.node.clone()),
            confidence: 0.0,
            reasoning: String::new(),
            findings,
            missing: gaps,
            unnamed_parties: assessment.unnamed,
            rests_on_declared_flags: assessment.rests_on_flags,
        };
        verdict.summarize();
        verdict
    }
}

impl Verdict {
    /// Adds a missing fact, which takes away a pass.
    pub(crate) fn add_gap(&mut self, gap: Gap) {
        self.missing.push(gap);
        self.rests_on_declared_flags = false;
        if self.status == Status::Pass {
            self.status = Status::Undetermined;
        }
        self.summarize();
    }

    fn summarize(&mut self) {
        self.confidence = if self.status == Status::Undetermined { 0.0 } else { 1.0 };
        let verdict = match (self.findings.first(), self.missing.first()) {
            (Some(finding), _) => format!("Rule {}: {}.", finding.rule, finding.summary),
            (None, Some(gap)) => format!("A rule could not be evaluated: {}.", gap.fact),
            (None, None) if self.rests_on_declared_flags => {
                "This rests on the record's declared flags: with no institution, nothing has verified them."
                    .into()
            }
            (None, None) => "Every rule was evaluated and none has a finding.".into(),
        };
        let unnamed: Vec<&str> = self.unnamed_parties.iter().map(|party| party.as_str()).collect();
        self.reasoning = if unnamed.is_empty() {
            verdict
        } else {
            format!("{verdict} Not named: {}.", unnamed.join(", "))
        };
    }
}
