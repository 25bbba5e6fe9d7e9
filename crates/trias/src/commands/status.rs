//! `trias status`: the node at a glance.

use std::io;

use trias_input::{Decimal, Plain};
use trias_node::{
    Client,
    api::{Attention, Concern, Overview, Role, Severity, Throughput},
};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{BAD, FAINT, GOOD, STRONG, WARN, say, say_json},
    render::{self, clip},
};

const MAX_SHOWN: usize = 20;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Print only a link that opens the console, signed in. It works once, within 15 minutes
    #[arg(long)]
    link: bool,
    /// Make that link a viewer's
    #[arg(long, requires = "link")]
    viewer: bool,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    if args.link {
        let absent =
            || Failure::new(Exit::Failed, "no node is running to serve the console; start `trias node`");
        let client = Client::at(context.dir()).await?.ok_or_else(absent)?;
        let link = client.link(if args.viewer { Role::Viewer } else { Role::Operator }).await?;
        if args.json { say_json(&link) } else { say(Plain(&link.url)) }?;
        return Ok(Exit::Done);
    }
    let (overview, url) =
        context.with_client(async |client| Ok((client.overview().await?, client.daemon_url()))).await?;
    if args.json { say_json(&overview) } else { print(&overview, url.as_deref()) }?;
    let any = |severity| overview.attention.iter().any(|it| it.severity == severity);
    Ok(match () {
        () if !overview.ready || any(Severity::Critical) => Exit::Failed,
        () if any(Severity::Action) => Exit::Waiting,
        () => Exit::Done,
    })
}

fn print(overview: &Overview, url: Option<&str>) -> io::Result<()> {
    let Overview { attention, chain, missions, unanchored, .. } = overview;
    let (style, headline) = match attention.first().map(|gravest| gravest.severity) {
        Some(Severity::Critical) => (BAD, "The node is in trouble"),
        _ if !overview.ready => (BAD, "The node is not ready"),
        Some(Severity::Action) => (WARN, "Work waits for a person"),
        _ => (GOOD, "All is well"),
    };
    let place =
        url.map_or("no daemon is running, so no mission is".into(), |url| format!("the node is at {url}"));
    say(format_args!("{style}{headline}{style:#} {FAINT}({place}){FAINT:#}\n"))?;
    for item in attention.iter().take(MAX_SHOWN) {
        let style = match item.severity {
            Severity::Critical => BAD,
            Severity::Action => WARN,
            Severity::Notice => STRONG,
        };
        let id = item.case.map(|case| format!(" (case {case})")).unwrap_or_default();
        say(format_args!("  {style}{:<8}{style:#}  {}", render::word(item.severity), Plain(&item.title)))?;
        say(format_args!("            {FAINT}{}{id}{FAINT:#}", Plain(&clip(&item.detail, 300))))?;
        if let Some(command) = next_command(item) {
            say(format_args!("            {FAINT}next:{FAINT:#} trias {}", Plain(&command)))?;
        }
    }
    match overview.attention_total.saturating_sub(MAX_SHOWN) {
        _ if attention.is_empty() => {}
        0 => say("")?,
        more => say(format_args!("  {FAINT}and {more} more{FAINT:#}\n"))?,
    }

    let token = Plain(&overview.token);
    let block = chain.block.map_or("not read yet".into(), |block| {
        format!("block {block}, read {}.{} s ago", chain.lag_ms / 1000, chain.lag_ms % 1000 / 100)
    });
    let gas = chain.gas_funds.as_ref().map_or("unknown".into(), |ether| format!("{} ETH", shorten(ether)));
    let paid = |series: &[Throughput]| {
        let paid = series.iter().try_fold(Decimal::default(), |sum, one| sum.checked_add(&one.paid));
        let tasks: u64 = series.iter().map(|one| one.tasks).sum();
        format!("{} {token} for {tasks} task{}", paid.unwrap_or_default(), if tasks == 1 { "" } else { "s" })
    };
    let open =
        format!("{} running, {} waiting, {} unfunded", missions.running, missions.waiting, missions.unfunded);
    [
        ("chain", format!("{} ({}), {block}", Plain(&chain.name), chain.id)),
        ("gas funds", format!("{gas} at {}", chain.account)),
        ("unanchored", format!("{unanchored} {token} of work; transactions pending: {}", chain.pending)),
        ("missions", format!("{open}, {} in all", missions.total)),
        ("last hour", paid(&overview.last_hour)),
        ("last day", paid(&overview.last_day)),
    ]
    .iter()
    .try_for_each(|(label, text)| say(format_args!("  {FAINT}{label:<10}{FAINT:#} {text}")))
}

/// The command with which a person takes a matter up.
fn next_command(item: &Attention) -> Option<String> {
    let (id, task) = (item.mission?.to_string(), item.task.as_deref().unwrap_or_default());
    // It is there to be pasted into a shell.
    let is_word =
        |(at, c): (usize, char)| c.is_ascii_alphanumeric() || "_.".contains(c) || c == '-' && at > 0;
    let task = if task.char_indices().all(is_word) { task } else { "TASK" };
    Some(match item.kind {
        Concern::Divergence => format!("reconcile {id:.10}"),
        Concern::Decision => format!("mission retry {id:.10} {task}  # if the call had no effect"),
        Concern::Review => format!("mission review {id:.10} {task}"),
        Concern::Funding => format!("mission fund .trias/plans/{id}.json"),
        _ => format!("mission show {id:.10}"),
    })
}

/// Ether to six places.
fn shorten(ether: &Decimal) -> String {
    let mut text = ether.to_string();
    text.truncate(text.find('.').map_or(text.len(), |point| point + 7));
    text
}
