//! The verdict, as it is printed, logged and read back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use trias_alignment::{Answer, Assessment, Opinion};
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
    /// 1 when the rules decide, the judge's own estimate when it has a say, and 0 when nobody can decide.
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
    /// What the transactions were compared with, and agreed with.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub compared: Vec<String>,
    /// What was not compared, because nothing was claimed or supplied for it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_compared: Vec<String>,
    /// What the judge said, if one was asked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub judge: Option<Opinion>,
}

/// A rule that fired, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Finding {
    /// The layer and the family, such as `authority_partition.captured_approver`.
    pub node: String,
    /// The rule, such as `3d` or `unlimited_approval`; `judge` for a model's finding.
    pub rule: String,
    /// The finding in one sentence.
    pub summary: String,
    /// The path of facts, each a sentence that ends with its place.
    pub evidence: Vec<String>,
    /// The same path, for programs that draw it. Only the authority rules have one.
    pub steps: Vec<Step>,
    /// What would lift it, where something would.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cure: Option<String>,
}

impl Finding {
    fn of_authority(Evidence { family, rule, summary, steps, cure, .. }: Evidence) -> Self {
        let evidence = steps.iter().map(Step::to_string).collect();
        Self { node: format!("authority_partition.{family}"), rule, summary, evidence, steps, cure }
    }

    fn without_steps(node: &str, rule: &str, summary: String, evidence: Vec<String>) -> Self {
        Self { node: node.into(), rule: rule.into(), summary, evidence, steps: Vec::new(), cure: None }
    }
}

impl From<Assessment> for Verdict {
    fn from(assessment: Assessment) -> Self {
        compose(Self::blank(), assessment)
    }
}

/// Adds the alignment of an action to the verdict on its authority. Neither can lift what the other found.
///
/// ```
/// use trias_check::alignment::{Address, Aligner, Call, Proposal, U256};
/// use trias_check::authority::{History, Request};
/// use trias_check::{Institution, Source, Timestamp, authorize, compose};
///
/// let facts = Source::new("institution.toml", r#"entities = [{ id = "firm", kind = "organization" }]"#);
/// let (institution, now) = (Institution::load(&facts)?, Timestamp::from_unix(0));
/// let authority = authorize(&institution, &Request::default(), &History::default(), now);
///
/// let one_wei = Call::new(Address::repeat_byte(7), U256::ONE, []);
/// let alignment = Aligner::default().decode(&Proposal::new("Pay 1 ETH", 1, vec![one_wei]), now);
///
/// let verdict = compose(authority, alignment);
/// assert_eq!(verdict.primary_failure_node.as_deref(), Some("authority_partition.captured_approver"));
/// assert_eq!(verdict.findings.last().map(|it| &*it.node), Some("intent_alignment.amount_matching"));
/// # Ok::<(), trias_check::Diagnostic>(())
/// ```
pub fn compose(mut authority: Verdict, alignment: Assessment) -> Verdict {
    let Assessment { findings, gaps, compared, not_compared, opinion, .. } = alignment;
    let findings = findings.into_iter();
    authority.findings.extend(
        findings.map(|it| Finding::without_steps(it.node.as_str(), it.rule, it.summary, it.evidence)),
    );
    authority.missing.extend(gaps.into_iter().map(|gap| Gap::new(gap.field, gap.fact, gap.supply)));
    authority.compared.extend(compared);
    authority.not_compared.extend(not_compared);
    authority.settle();
    if let Some(opinion) = opinion {
        authority.hear(opinion);
    }
    authority
}

impl Verdict {
    pub(crate) fn of_authority(Explanation { assessment, evidence, gaps, .. }: Explanation) -> Self {
        let findings: Vec<Finding> = evidence.into_iter().map(Finding::of_authority).collect();
        let mut verdict = Self {
            status: assessment.status(),
            primary_failure_node: findings.first().map(|finding| finding.node.clone()),
            findings,
            missing: gaps,
            unnamed_parties: assessment.unnamed,
            rests_on_declared_flags: assessment.rests_on_flags,
            ..Self::blank()
        };
        verdict.summarize();
        verdict
    }

    /// What no rule has spoken on yet.
    pub(crate) fn blank() -> Self {
        Self {
            sample_id: None,
            status: Status::Pass,
            primary_failure_node: None,
            confidence: 0.0,
            reasoning: String::new(),
            findings: Vec::new(),
            missing: Vec::new(),
            unnamed_parties: Vec::new(),
            rests_on_declared_flags: false,
            compared: Vec::new(),
            not_compared: Vec::new(),
            judge: None,
        }
    }

    /// Adds a judge's opinion, which can only make the verdict worse.
    pub(crate) fn hear(&mut self, opinion: Opinion) {
        let was_rejected = self.status == Status::Reject;
        match &opinion.answer {
            Answer::Pass { confidence, reasoning, .. } if self.status == Status::Pass => {
                self.confidence = *confidence;
                self.reasoning = format!("{} The judge passes it: {reasoning}", self.reasoning).trim().into();
            }
            Answer::Pass { .. } => {}
            Answer::Reject { node, confidence, reasoning, .. } => {
                let summary = reasoning.trim().trim_end_matches('.').into();
                let evidence = vec![format!("the opinion of a language model ({})", opinion.model)];
                self.findings.push(Finding::without_steps(node, "judge", summary, evidence));
                self.settle();
                if !was_rejected {
                    self.confidence = *confidence;
                    self.reasoning = format!("The judge rejects it: {reasoning}");
                }
            }
            Answer::Undetermined { cause, .. } => self.add_gap(Gap::new(
                "judge",
                format!("the judge gave no verdict: {cause}"),
                "check its URL, model and key, and try again",
            )),
        }
        self.judge = Some(opinion);
    }

    /// Adds a missing fact, which takes away a pass.
    pub(crate) fn add_gap(&mut self, gap: Gap) {
        self.missing.push(gap);
        self.settle();
    }

    /// Lowers the status to what the findings and gaps allow.
    fn settle(&mut self) {
        if let Some(first) = self.findings.first() {
            (self.status, self.primary_failure_node) = (Status::Reject, Some(first.node.clone()));
        } else if self.status == Status::Pass && !self.missing.is_empty() {
            self.status = Status::Undetermined;
        }
        self.rests_on_declared_flags &= self.status == Status::Pass;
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
