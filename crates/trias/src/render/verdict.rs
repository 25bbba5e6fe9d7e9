//! Why a verdict is what it is.

use std::io;

use trias_alignment::{Answer, Opinion};
use trias_check::{Step, Verdict};
use trias_input::Plain;

use crate::output::{FAINT, STRONG, WARN, say};

/// Prints one fact of some evidence.
pub(crate) fn step(step: &Step) -> io::Result<()> {
    say(format_args!("    - {} {FAINT}({}){FAINT:#}", Plain(&step.text), Plain(&step.place.to_string())))
}

/// Prints a verdict's findings with their evidence, and what it lacked.
pub(crate) fn reasons(verdict: &Verdict) -> io::Result<()> {
    for finding in &verdict.findings {
        let family = finding.node.rsplit('.').next().unwrap_or_default();
        say(format_args!("  {STRONG}{family} ({}){STRONG:#}: {}", finding.rule, Plain(&finding.summary)))?;
        finding.steps.iter().try_for_each(step)?;
        for fact in finding.evidence.iter().filter(|_| finding.steps.is_empty()) {
            say(format_args!("    - {}", Plain(fact)))?;
        }
        if let Some(cure) = &finding.cure {
            say(format_args!("    cure: {}", Plain(cure)))?;
        }
    }
    for gap in &verdict.missing {
        say(format_args!(
            "  {STRONG}missing{STRONG:#}: {} {FAINT}({}){FAINT:#}",
            Plain(&gap.fact),
            gap.field
        ))?;
        say(format_args!("    help: {}", Plain(&gap.supply)))?;
    }
    for fact in &verdict.compared {
        say(format_args!("  compared {}", Plain(fact)))?;
    }
    for fact in &verdict.not_compared {
        say(format_args!("  {FAINT}not compared: {}{FAINT:#}", Plain(fact)))?;
    }
    if let Some(Opinion { model, answer: Answer::Pass { reasoning, .. }, .. }) = &verdict.judge {
        say(format_args!("  {} sees no fault: {}", Plain(model), Plain(reasoning)))?;
    }
    if verdict.rests_on_declared_flags {
        say(format_args!(
            "  {WARN}rests on declared flags{WARN:#}: with no institution, nothing has verified them"
        ))?;
    }
    if !verdict.unnamed_parties.is_empty() {
        let parties: Vec<&str> = verdict.unnamed_parties.iter().map(|party| party.as_str()).collect();
        say(format_args!("  {FAINT}not named, so not checked: {}{FAINT:#}", parties.join(", ")))?;
    }
    Ok(())
}
