//! `trias mission list`.

use anstyle::Style;

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{FAINT, note, say, say_json},
    render::{self, Table, clip},
};

const PLAIN: Style = Style::new();
const PAGE: usize = 1000;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Only those with this name
    #[arg(long)]
    name: Option<String>,
    /// Only those with this status
    #[arg(long, value_parser = ["unfunded", "running", "waiting", "completed", "refused", "frozen", "failed", "cancelled"])]
    status: Option<String>,
    /// How many to show
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
    /// Print one line of JSON for each
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let (mut missions, mut cursor) = (Vec::new(), None);
    let list = async |client: &trias_node::Client| loop {
        let wanted = PAGE.min(args.limit as usize - missions.len()).try_into().unwrap_or(u32::MAX);
        let page = client.missions(args.name.as_deref(), args.status.as_deref(), cursor, wanted).await?;
        missions.extend(page.items);
        cursor = page.next;
        if cursor.is_none() || missions.len() >= args.limit as usize {
            return Ok(());
        }
    };
    context.with_client(list).await?;
    if args.json {
        missions.iter().try_for_each(say_json)?;
    } else if missions.is_empty() {
        say("There are no such missions.")?;
    } else {
        let mut table = Table::new(["id", "name", "status", ">tasks paid", ">paid", ">budget", "admitted"]);
        for mission in &missions {
            table.row([
                (&format!("{:.10}", mission.id.to_string()), FAINT),
                (&clip(&mission.name, 40), PLAIN),
                (&render::word(mission.status), render::status_style(mission.status)),
                (&format!("{}/{}", mission.completed, mission.tasks), PLAIN),
                (&mission.paid.to_string(), PLAIN),
                (&mission.budget.to_string(), PLAIN),
                (&mission.admitted_at.to_string(), FAINT),
            ]);
        }
        table.print()?;
    }
    if cursor.is_some() {
        note("There are older ones; raise --limit to see them.");
    }
    Ok(Exit::Done)
}
