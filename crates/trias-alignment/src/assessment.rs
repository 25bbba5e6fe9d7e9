//! What a check found.

use std::fmt;

use crate::Opinion;

/// The outcome of a check. It passes only with neither a finding nor a gap, and no opinion but a pass.
/// `Verdict::from` of `trias-check` applies that rule.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// Every rule that fired, in the order of [`Node`].
    pub findings: Vec<Finding>,
    /// Everything that had to be checked and could not be.
    pub gaps: Vec<Gap>,
    /// What was compared and agreed.
    pub compared: Vec<String>,
    /// What was left alone, because nothing was claimed or supplied for it.
    pub not_compared: Vec<String>,
    /// What the judge said, if one was asked. It counts beside the findings and gaps, and lifts none.
    pub opinion: Option<Opinion>,
}

impl Assessment {
    /// Not `Default`, since it reads as a pass.
    pub(crate) const fn blank() -> Self {
        Self {
            findings: Vec::new(),
            gaps: Vec::new(),
            compared: Vec::new(),
            not_compared: Vec::new(),
            opinion: None,
        }
    }

    pub(crate) fn find(&mut self, node: Node, rule: &'static str, summary: String, evidence: Vec<String>) {
        let at = self.findings.partition_point(|finding| finding.node <= node);
        self.findings.insert(at, Finding { node, rule, summary, evidence });
    }

    pub(crate) fn lack(&mut self, field: &str, fact: impl Into<String>, supply: &str) {
        let gap = Gap { field: field.into(), fact: fact.into(), supply: supply.into() };
        if !self.gaps.contains(&gap) {
            self.gaps.push(gap);
        }
    }
}

/// A rule that fired, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of fault.
    pub node: Node,
    /// The rule, such as `unlimited_approval`.
    pub rule: &'static str,
    /// The finding in one sentence.
    pub summary: String,
    /// The facts behind it, each a sentence that ends with its place.
    pub evidence: Vec<String>,
}

/// Something that had to be checked and could not be.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The field that it concerns.
    pub field: String,
    /// What is missing.
    pub fact: String,
    /// How to supply it.
    pub supply: String,
}

/// The kinds of fault, in the order in which they are reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Node {
    /// The calls do another kind of thing.
    OperationMatching,
    /// They move another asset.
    TokenMatching,
    /// They move another amount.
    AmountMatching,
    /// They pay someone else.
    ParameterMatching,
    /// They are malformed or expired.
    FormatValidation,
    /// They go to the wrong contract, or revert.
    ProtocolCompatibility,
    /// They involve a sanctioned address.
    SanctionsScreening,
    /// They do something more.
    IntentManipulation,
    /// They hand over more power than the purpose needs.
    ParameterManipulation,
    /// They trade at any price.
    MevRiskyParameters,
}

impl Node {
    pub(crate) const ALL: [Self; 10] = [
        Self::OperationMatching,
        Self::TokenMatching,
        Self::AmountMatching,
        Self::ParameterMatching,
        Self::FormatValidation,
        Self::ProtocolCompatibility,
        Self::SanctionsScreening,
        Self::IntentManipulation,
        Self::ParameterManipulation,
        Self::MevRiskyParameters,
    ];

    /// Its name in a verdict, such as `intent_alignment.amount_matching`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::OperationMatching => "intent_alignment.operation_matching",
            Self::TokenMatching => "intent_alignment.token_matching",
            Self::AmountMatching => "intent_alignment.amount_matching",
            Self::ParameterMatching => "intent_alignment.parameter_matching",
            Self::FormatValidation => "technical_invariants.format_validation",
            Self::ProtocolCompatibility => "technical_invariants.protocol_compatibility",
            Self::SanctionsScreening => "legal_compliance.sanctions_screening",
            Self::IntentManipulation => "adversarial_detection.intent_manipulation",
            Self::ParameterManipulation => "adversarial_detection.parameter_manipulation",
            Self::MevRiskyParameters => "adversarial_detection.mev_risky_parameters",
        }
    }

    /// When it applies, as a judge is told.
    pub(crate) const fn meaning(self) -> &'static str {
        match self {
            Self::OperationMatching => "the calls perform another kind of operation than was asked for",
            Self::TokenMatching => "the calls move another asset than was asked for",
            Self::AmountMatching => "the calls move another amount than was asked for",
            Self::ParameterMatching => "a recipient, contract or other parameter is not the one asked for",
            Self::FormatValidation => "a call is malformed, or the proposal has expired",
            Self::ProtocolCompatibility => "a call goes to the wrong contract, or cannot succeed",
            Self::SanctionsScreening => "a party to the calls is under sanctions",
            Self::IntentManipulation => "the calls do something more, or the intent is worded to mislead",
            Self::ParameterManipulation => "a call grants more power than the purpose needs",
            Self::MevRiskyParameters => "a trade has no meaningful bound on its price",
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
