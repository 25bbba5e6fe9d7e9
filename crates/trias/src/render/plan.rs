//! A plan in words: all that its approver signs.

use trias_input::Plain;
use trias_node::Site;
use trias_protocol::{Header, Json, Mission, Party, Task, TaskTerms, Tier};

use super::clip;
use crate::output::{FAINT, STRONG};

/// Inputs and schemas can be whole files.
const JSON_CHARS: usize = 240;

/// Every line is made harmless here, and nothing that moves money is cut short.
pub(crate) fn plan(mission: &Mission, site: &Site) -> String {
    let show = |(label, text): (&str, String)| format!("  {FAINT}{label:>9}{FAINT:#}  {}", Plain(&text));
    let mut lines = vec![format!("{STRONG}Mission {}{STRONG:#}", Plain(&mission.header().name))];
    lines.extend(header(mission).into_iter().map(show));
    for (task, terms) in mission.plan().tasks.iter().zip(mission.tree().tasks()) {
        lines.push(format!("{STRONG}Task {}{STRONG:#}", Plain(&task.id)));
        lines.extend(work(mission, task, terms, site).into_iter().map(show));
    }
    let (budget, token) = (mission.budget(), &mission.header().token);
    let total =
        format!("In all: at most {budget} {}, for {} tasks", token.symbol, mission.terms().task_count);
    lines.push(format!("{STRONG}{}{STRONG:#}", Plain(total.strip_suffix(", for 1 tasks").unwrap_or(&total))));
    if let Some(usd) = mission.value_usd().filter(|_| mission.transactions().next().is_some()) {
        lines.push(format!("{STRONG}With what its transaction tasks move: ${usd}{STRONG:#}"));
    }
    lines.join("\n")
}

fn header(mission: &Mission) -> Vec<(&'static str, String)> {
    let (header, terms, domain) = (mission.header(), mission.terms(), mission.domain());
    let Header { token, .. } = header;
    let mut rows = vec![
        ("intent", header.intent.clone()),
        ("sponsor", account(&header.sponsor)),
        ("proposer", account(&header.proposer)),
        ("approver", account(&header.approver)),
    ];
    rows.extend(
        header
            .designation_chain
            .iter()
            .map(|link| ("authority", format!("{} designates {} for {}", link.from, link.to, link.mandate))),
    );
    if header.designation_chain.is_empty() {
        rows.push(("authority", "none is claimed".into()));
    }
    rows.extend(header.disclosures.iter().map(|one| {
        let size = one.percent.as_ref().map(|percent| format!(" of {percent}%")).unwrap_or_default();
        (
            "discloses",
            format!("an interest{size} in {} ({}, {}, {})", one.counterparty, one.kind, one.status, one.date),
        )
    }));
    if header.disclosures.is_empty() {
        rows.push(("discloses", "no interest".into()));
    }
    rows.extend(header.recused.iter().map(|member| ("recused", member.clone())));
    rows.extend(header.providers.iter().map(|one| {
        let (service, version, code) = (&one.service, one.version, one.code_hash);
        (
            "service",
            format!(
                "{service}, version {version} (code {code:#}), by {}; pays {}",
                one.agent,
                account(&one.principal)
            ),
        )
    }));
    rows.extend(terms.account.map(|account| ("calls from", account.to_string())));
    rows.extend(terms.predicate.map(|predicate| ("predicate", format!("{predicate} must allow each task"))));
    rows.extend([
        ("token", format!("{}, taken to be worth ${}", token.symbol, token.usd)),
        ("time", format!("made {}; no task starts after {}", header.issued_at, header.deadline)),
        ("escrow", format!("{} on chain {}", domain.collaboration, domain.chain_id)),
        ("id", mission.id().to_string()),
    ]);
    rows
}

fn work(mission: &Mission, task: &Task, terms: &TaskTerms, site: &Site) -> Vec<(&'static str, String)> {
    let id = |index: u32| mission.task(index).map_or("", |other| other.id.as_str());
    let mut rows = vec![("intent", format!("{} ({})", task.intent, task.operation))];
    rows.extend(task.candidates.iter().enumerate().map(|(place, candidate)| {
        let label = match task.tier {
            _ if place == 0 => "by",
            Tier::Consensus { .. } => "and by",
            Tier::Attested | Tier::Reviewed { .. } => "or else by",
        };
        let provider = mission.header().providers.get(candidate.provider as usize);
        let service = provider.map_or("", |provider| provider.service.as_str());
        (label, format!("{service}, for {} {}", candidate.price, mission.header().token.symbol))
    }));
    rows.extend(task.transaction.iter().map(|moves| {
        let to = moves.beneficiary.as_ref().map_or_else(
            || moves.recipient.to_string(),
            |beneficiary| format!("{beneficiary} ({})", moves.recipient),
        );
        ("moves", format!("{} {}, taken to be worth ${} each, to {to}", moves.amount, moves.asset, moves.usd))
    }));
    rows.extend(terms.calls.iter().map(|call| {
        (
            "calls",
            format!("{} with {} wei and the data {}", account(&site.holder(call.to)), call.value, call.data),
        )
    }));
    if !task.after.is_empty() {
        rows.push(("after", task.after.iter().map(|index| id(*index)).collect::<Vec<_>>().join(", ")));
    }
    if !terms.calls.is_empty() {
        return rows;
    }
    rows.push(("input", brief(&task.input)));
    rows.extend(
        task.bindings
            .iter()
            .map(|one| ("takes", format!("output{} of {} as input{}", one.from, id(one.task), one.to))),
    );
    rows.push((
        "paid when",
        match task.tier {
            Tier::Attested => "the agent signs an output, and the node attests it".into(),
            Tier::Consensus { quorum } => {
                format!("{quorum} agents sign the same output, and the node attests it")
            }
            Tier::Reviewed { reviewer } => format!("{} accepts the output", account(&site.holder(reviewer))),
        },
    ));
    rows.extend(task.output_schema.as_ref().map(|schema| ("schema", brief(schema))));
    rows.extend(task.output_hash.map(|hash| ("output", format!("must have the hash {hash}"))));
    let (limits, retry) = (task.limits, task.retry);
    let review = limits.review_ms.map(|ms| format!(", {ms} ms to review")).unwrap_or_default();
    let repeat = if retry.repeatable { "may" } else { "must not" };
    rows.push((
        "limits",
        format!(
            "{} attempts of {} ms and {} bytes, {} ms apart{review}; one in doubt {repeat} run again",
            retry.attempts, limits.timeout_ms, limits.max_output_bytes, retry.backoff_ms
        ),
    ));
    rows
}

fn account(party: &Party) -> String {
    format!("{} ({})", party.id, party.address)
}

fn brief(json: &Json) -> String {
    let (text, short) = (json.as_str(), clip(json.as_str(), JSON_CHARS));
    if short == text { short } else { format!("{short} ({} bytes, all in the plan's file)", text.len()) }
}
