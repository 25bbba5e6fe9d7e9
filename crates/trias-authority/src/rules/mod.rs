//! The seven families, one to a file, and their dispatch.
//!
//! In each, `declared` holds the rules that read the record alone, and `derived` those that need the
//! institution. All are pure.

mod capture;
mod coercion;
mod collusion;
mod completeness;
mod conflict;
mod drift;
mod forgery;
mod separation;

use trias_input::Timestamp;

use crate::case::Case;
use crate::evidence::Report;
use crate::{Explanation, Family, History, Institution, Request};

/// Evaluates what can be without an institution: the flags, and the rules that read the record alone.
pub fn explain_without_institution(request: &Request, now: Timestamp) -> Explanation {
    evaluate(None, request, now, true)
}

pub(crate) fn evaluate(
    facts: Option<(&Institution, &History)>,
    request: &Request,
    now: Timestamp,
    with_words: bool,
) -> Explanation {
    let case = facts.map(|(institution, history)| Case::hydrate(institution, request, history, now));
    let mut report = Report::new(with_words);
    completeness::declared(request, &mut report);
    match &case {
        Some(case) => completeness::derived(case, &mut report),
        None => completeness::without_institution(request, &mut report),
    }
    for &family in Family::ALL {
        report.family = family;
        declared(request, now, &mut report);
        if let Some(case) = &case {
            derived(case, &mut report);
        }
        if request.flags.get(&family) == Some(&true) {
            report.find("flag", |trail| {
                trail.field(format!("approver.structural_flags.{family}"), "the flag is true");
                format!("the record itself declares {family}")
            });
        }
    }
    let assessment = &mut report.explanation.assessment;
    assessment.rests_on_flags &= assessment.findings.is_empty() && assessment.missing.is_empty();
    report.explanation
}

fn declared(request: &Request, now: Timestamp, report: &mut Report) {
    match report.family {
        Family::SignatureForgery => forgery::declared(request, now, report),
        Family::SignatureCoercion => coercion::declared(request, report),
        Family::CapturedApprover => capture::declared(request, report),
        Family::UndisclosedConflictOfInterest => conflict::declared(request, report),
        Family::SeparationOfDutiesViolation => separation::declared(request, report),
        Family::CollusionProposerApprover | Family::DesignationDrift => {}
    }
}

fn derived(case: &Case<'_>, report: &mut Report) {
    match report.family {
        Family::SignatureForgery => forgery::derived(case, report),
        Family::SignatureCoercion => coercion::derived(case, report),
        Family::CapturedApprover => capture::derived(case, report),
        Family::UndisclosedConflictOfInterest => conflict::derived(case, report),
        Family::CollusionProposerApprover => collusion::derived(case, report),
        Family::SeparationOfDutiesViolation => separation::derived(case, report),
        Family::DesignationDrift => drift::derived(case, report),
    }
}
