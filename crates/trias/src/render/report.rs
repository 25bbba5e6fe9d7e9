//! The summary of a mission.

use std::{collections::HashSet, io};

use anstyle::Style;
use trias_fabric::{Report, TaskReport};
use trias_input::{Decimal, Plain};
use trias_node::Outcome;
use trias_protocol::{MissionStatus, TaskState};

use super::{Table, clip, reasons, word};
use crate::output::{BAD, FAINT, GOOD, STRONG, WARN, say};

const PLAIN: Style = Style::new();
/// More than this would scroll the rest away; `--json` has everything.
const MAX_ROWS: usize = 30;
const MAX_REASONS: usize = 5;
const MAX_OUTPUTS: usize = 5;

pub(crate) fn status_style(status: MissionStatus) -> Style {
    match status {
        MissionStatus::Completed => GOOD,
        MissionStatus::Unfunded | MissionStatus::Running | MissionStatus::Waiting => WARN,
        _ => BAD,
    }
}

/// Prints a mission's tasks, why any of them stopped, its results and its money.
pub(crate) fn outcome(outcome: &Outcome) -> io::Result<()> {
    let (report, style) = (&outcome.report, status_style(outcome.report.status));
    let (status, name) = (word(report.status).to_uppercase(), Plain(&report.name));
    say(format_args!(
        "\n{style}{status}{style:#} {STRONG}{name}{STRONG:#} {FAINT}{:#}{FAINT:#}\n",
        report.id
    ))?;
    tasks(report)?;
    causes(report)?;
    for (task, output) in outcome.outputs.iter().take(MAX_OUTPUTS) {
        say(format_args!("\n  {FAINT}output of {}{FAINT:#}", Plain(task)))?;
        say(format_args!("  {}", Plain(&clip(output.as_str(), 600))))?;
    }
    if !outcome.was_funded {
        return say("\n  Nothing was escrowed, no agent was called, and nobody was paid.");
    }
    if !outcome.balances.is_empty() {
        say("")?;
        balances(outcome)?;
    }
    totals(report)
}

fn tasks(report: &Report) -> io::Result<()> {
    let mut shown: Vec<&TaskReport> = report.tasks.iter().collect();
    if shown.len() > MAX_ROWS {
        shown.sort_by_key(|task| matches!(task.state, TaskState::Completed | TaskState::Cancelled));
        shown.truncate(MAX_ROWS);
    }
    let money = Money::fitting(shown.iter().map(|task| &task.paid));
    let mut table = Table::new(["task", "state", "agent", ">calls", ">paid"]);
    for task in &shown {
        let style = match task.state {
            TaskState::Completed => GOOD,
            TaskState::Refused | TaskState::Frozen | TaskState::Failed => BAD,
            TaskState::Cancelled => FAINT,
            _ => WARN,
        };
        table.row([
            (&task.id, PLAIN),
            (&word(task.state), style),
            (&if task.agent.is_empty() { "(transaction)".into() } else { task.agent.clone() }, PLAIN),
            (&task.attempts.to_string(), PLAIN),
            (&money.show(&task.paid), PLAIN),
        ]);
    }
    table.print()?;
    match report.tasks.len() - shown.len() {
        0 => Ok(()),
        more => say(format_args!("  {FAINT}and {more} more, which --json lists{FAINT:#}")),
    }
}

/// Each distinct cause once. A cancelled task only follows from one of them.
fn causes(report: &Report) -> io::Result<()> {
    let mut seen = HashSet::new();
    let own =
        |task: &&TaskReport| task.state != TaskState::Cancelled || report.status == MissionStatus::Cancelled;
    let causes = report.tasks.iter().filter(own).filter_map(|task| Some((task, task.reason.as_deref()?)));
    for (task, reason) in causes.filter(|(_, reason)| seen.insert(*reason)).take(MAX_REASONS) {
        let id = Plain(&task.id);
        if let Some(verdict) = &task.verdict {
            say(format_args!("\n  {BAD}{}{BAD:#} for {id}", verdict.status))?;
            reasons(verdict)?;
        } else {
            say(format_args!("\n  {STRONG}{id}{STRONG:#}: {}", Plain(reason)))?;
        }
    }
    Ok(())
}

fn balances(outcome: &Outcome) -> io::Result<()> {
    let money = Money::fitting(outcome.balances.iter().flat_map(|one| [&one.before, &one.after]));
    let mut table = Table::new(["balance on chain", ">before", ">after"]);
    for one in outcome.balances.iter().take(MAX_ROWS) {
        let style = if one.before == one.after { PLAIN } else { STRONG };
        table.row([(&one.party, PLAIN), (&money.show(&one.before), PLAIN), (&money.show(&one.after), style)]);
    }
    table.print()
}

fn totals(report: &Report) -> io::Result<()> {
    let earned = report.paid.checked_sub(&report.fees).unwrap_or_default();
    let amounts = [&report.budget, &earned, &report.fees, &report.unspent];
    let money = Money::fitting(amounts);
    let [budget, paid, fees, unspent] = amounts.map(|amount| money.show(amount));
    let token = Plain(&report.token);
    say(format_args!(
        "\n  Escrow of {budget} {token}: {paid} to agents, {fees} in fees, {unspent} unspent."
    ))?;
    let log =
        if report.reconciled { "The log agrees with the chain" } else { "The log is not yet reconciled" };
    say(format_args!("  Pre-checks passed: {}. Gas to settle: {}. {log}.", report.checks, report.gas))
}

/// Amounts with the same number of decimals, and at least two.
struct Money(usize);

impl Money {
    fn fitting<'a>(amounts: impl IntoIterator<Item = &'a Decimal>) -> Self {
        let decimals =
            |amount: &Decimal| amount.to_string().split_once('.').map_or(0, |(_, rest)| rest.len());
        Self(amounts.into_iter().map(decimals).fold(2, usize::max))
    }

    fn show(&self, amount: &Decimal) -> String {
        let text = amount.to_string();
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        format!("{whole}.{fraction:0<width$}", width = self.0)
    }
}
