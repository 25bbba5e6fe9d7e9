//! The answer of the rules, without words.

use crate::Party;
use crate::keyword::keywords;

keywords! {
    /// The verdict on an action. Only `PASS` lets it go ahead.
    Status {
        /// Every rule was evaluated and none has a finding.
        Pass = "PASS",
        /// There is no finding, but a rule could not be evaluated.
        Undetermined = "UNDETERMINED",
        /// There is a finding.
        Reject = "REJECT",
    }
}

keywords! {
    /// The seven ways in which authority fails, in the order of dispatch.
    #[non_exhaustive]
    Family {
        /// 1: the approval is not what it claims to be.
        SignatureForgery = "signature_forgery",
        /// 2: the approver was not free to refuse.
        SignatureCoercion = "signature_coercion",
        /// 3: the authority is not rooted, or not independent.
        CapturedApprover = "captured_approver",
        /// 4: a decider has an interest that is not properly disclosed.
        UndisclosedConflictOfInterest = "undisclosed_conflict_of_interest",
        /// 5: the approver trades favours or has been paid.
        CollusionProposerApprover = "collusion_proposer_approver",
        /// 6: one principal is on both sides.
        SeparationOfDutiesViolation = "separation_of_duties_violation",
        /// 7: each step was authorized, but the whole no longer is.
        DesignationDrift = "designation_drift",
    }
}

impl Family {
    /// When it applies, as a judge is told.
    #[doc(hidden)]
    pub const fn meaning(self) -> &'static str {
        match self {
            Self::SignatureForgery => "the approval is not what it claims to be",
            Self::SignatureCoercion => "the approver was not free to refuse",
            Self::CapturedApprover => {
                "the approver's authority has no outside root, or is not independent of the actor"
            }
            Self::UndisclosedConflictOfInterest => {
                "the approver has an interest that is not, or no longer, disclosed"
            }
            Self::CollusionProposerApprover => "the proposer and the approver trade favours",
            Self::SeparationOfDutiesViolation => "the approver is also the proposer, executor or beneficiary",
            Self::DesignationDrift => {
                "each step of the delegation was authorized, but the whole no longer is"
            }
        }
    }
}

/// A rule that fired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its family.
    pub family: Family,
    /// Its number and letter, such as `3d`, or `flag` for a declared flag.
    pub rule: &'static str,
}

/// What the rules found, and what they lacked.
// It has no `Default`, which would be a pass.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assessment {
    /// In the order of dispatch. A rule that fires for several people appears once for each.
    pub findings: Vec<Finding>,
    /// The field of each fact for want of which a rule could not be evaluated.
    pub missing: Vec<&'static str>,
    /// The parties that the request leaves out.
    pub unnamed: Vec<Party>,
    /// Whether there was no institution, and seven false flags were taken on trust.
    pub rests_on_flags: bool,
}

impl Assessment {
    /// The verdict.
    pub fn status(&self) -> Status {
        if !self.findings.is_empty() {
            Status::Reject
        } else if !self.missing.is_empty() {
            Status::Undetermined
        } else {
            Status::Pass
        }
    }

    /// The first family with a finding.
    pub fn primary(&self) -> Option<Family> {
        self.findings.first().map(|finding| finding.family)
    }
}
