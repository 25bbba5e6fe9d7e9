//! `trias reconcile`: compare the node's records with the chain, and mend what can be mended.

use std::io;

use trias_fabric::{Action, Reconciliation};
use trias_input::Plain;
use trias_node::Client;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{BAD, GOOD, WARN, note, say, say_json},
};

const PAGE: u32 = 100;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A mission's name, its id, or the start of its id [default: every mission]
    mission: Option<String>,
    /// Print one line of JSON for each mission
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let reconcile = async |client: &Client| {
        let mut actions = Vec::new();
        for mission in missions(client, args.mission.as_deref()).await? {
            let found = client.reconcile(&mission).await?;
            if args.json { say_json(&found) } else { print(&found) }?;
            actions.extend(found.differences.iter().map(|difference| difference.action));
        }
        Ok(actions)
    };
    let actions = context.with_client(reconcile).await?;
    Ok(if actions.contains(&Action::Freeze) {
        note(
            "Nothing was repaired. Restore the database from a backup, then ask the adjudicators for a ruling.",
        );
        Exit::Failed
    } else if actions.contains(&Action::Wait) {
        Exit::Waiting
    } else {
        Exit::Done
    })
}

async fn missions(client: &Client, named: Option<&str>) -> Result<Vec<String>, Failure> {
    if let Some(mission) = named {
        return Ok(vec![mission.to_owned()]);
    }
    let (mut ids, mut cursor) = (Vec::new(), None);
    loop {
        let page = client.missions(None, None, cursor, PAGE).await?;
        ids.extend(page.items.iter().map(|mission| mission.id.to_string()));
        cursor = page.next;
        if cursor.is_none() {
            break;
        }
    }
    if ids.is_empty() {
        note("The node has no missions.");
    }
    ids.reverse();
    Ok(ids)
}

fn print(found: &Reconciliation) -> io::Result<()> {
    let (style, standing) = if found.contradicts() {
        (BAD, "contradicts")
    } else if found.differences.is_empty() {
        (GOOD, "agrees with")
    } else {
        (WARN, "differed from")
    };
    let (id, block) = (found.mission.to_string(), found.block);
    say(format_args!("Mission {id:.10} {style}{standing}{style:#} the chain at block {block}."))?;
    for difference in &found.differences {
        let action = match difference.action {
            Action::Send => "the node sends its version",
            Action::Adopt => "the chain's version is taken",
            Action::Rewind => "a reorg undid it, so it is sent again",
            Action::Freeze => "the mission is frozen",
            _ => "work waits until they agree",
        };
        let [subject, node, chain] =
            [&difference.subject, &difference.node, &difference.chain].map(|it| Plain(it));
        say(format_args!("  {subject}: {action}\n    node:  {node}\n    chain: {chain}"))?;
    }
    Ok(())
}
