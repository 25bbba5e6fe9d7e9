//! `trias gov cases` and `trias gov rule`.

use anstyle::Style;
use serde_json::json;
use trias_chain::CaseStatus;
use trias_input::Plain;
use trias_node::{Docket, Site, Tally, Verdict};

use super::Options;
use crate::{
    exit::{Exit, Failure},
    output::{BAD, FAINT, GOOD, STRONG, WARN, say, say_json},
    render::Table,
    signing,
};

pub(super) async fn list(site: &Site, json: bool) -> Result<Exit, Failure> {
    let cases = site.cases().await?;
    if json {
        say_json(&json!({ "cases": cases }))?;
    } else if cases.is_empty() {
        say("There are no cases on chain.")?;
    } else {
        let mut table = Table::new(["case", "status", "freezes", ">votes"]);
        for docket in &cases {
            table.row([
                (&format!("{:#}", docket.id), STRONG),
                (&docket.status.to_string(), colour(docket.status)),
                (&subject(docket), Style::new()),
                (&docket.votes.len().to_string(), Style::new()),
            ]);
        }
        table.print()?;
    }
    Ok(Exit::Done)
}

pub(super) async fn show(site: &Site, case: &str, json: bool) -> Result<Exit, Failure> {
    let docket = site.case(case).await?;
    if json {
        say_json(&docket)?;
        return Ok(Exit::Done);
    }
    let Docket { status, evidence, opened_by, lapses_at, .. } = &docket;
    let facts = [
        ("case", docket.id.to_string()),
        ("status", status.to_string()),
        ("freezes", subject(&docket)),
        ("evidence", evidence.to_string()),
        ("opened by", format!("{} ({})", opened_by.id, opened_by.address)),
        ("lapses", format!("{lapses_at}; after that it still freezes, but holds up no money")),
        ("quorum", docket.quorum.to_string()),
    ];
    let votes = docket.votes.iter().map(|vote| {
        let slash = if vote.slash.is_zero() { String::new() } else { format!(", slashing {}", vote.slash) };
        ("vote", format!("{}: {}{slash}", vote.adjudicator.id, vote.to))
    });
    for (label, text) in facts.into_iter().chain(votes) {
        say(format_args!("  {FAINT}{label:>9}{FAINT:#}  {}", Plain(&text)))?;
    }
    Ok(Exit::Done)
}

pub(in crate::commands) async fn vote(
    site: &Site,
    case: &str,
    verdict: Verdict<'_>,
    options: &Options,
) -> Result<Exit, Failure> {
    let (adjudicator, docket) = (options.who.party(site)?, site.case(case).await?);
    let subject = subject(&docket);
    options.consent.ask(site, [(&adjudicator, &format!("vote to {verdict} the case on {subject}"))])?;
    let tally = site.vote(&docket, verdict, &adjudicator).await?;
    tally.progress.taken.iter().for_each(signing::sent);
    let Tally { status, votes, quorum, .. } = &tally;
    let (style, subject) = (colour(*status), Plain(&subject));
    if options.json {
        say_json(&tally)?;
    } else if !tally.ruled {
        say(format_args!("Voted: {votes} of the {quorum} needed. The case on {subject} is still {status}."))?;
    } else if *status == CaseStatus::Lifted && tally.frozen {
        say(format_args!("The case is {style}lifted{style:#}, but another still freezes {subject}."))?;
    } else {
        say(format_args!("The case on {subject} is {style}{status}{style:#}."))?;
    }
    Ok(if tally.ruled { Exit::Done } else { Exit::Waiting })
}

fn subject(docket: &Docket) -> String {
    let scope = docket.scope.to_string();
    docket
        .name
        .as_ref()
        .filter(|name| **name != scope)
        .map_or_else(|| scope.clone(), |name| format!("{name} ({scope})"))
}

fn colour(status: CaseStatus) -> Style {
    match status {
        CaseStatus::Open => WARN,
        CaseStatus::Upheld => BAD,
        CaseStatus::Lifted => GOOD,
    }
}
