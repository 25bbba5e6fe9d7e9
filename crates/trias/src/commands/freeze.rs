//! `trias freeze`: stop work at once.

use trias_input::Plain;
use trias_node::{Client, api::Target};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{BAD, say, say_json},
};

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true))]
pub(crate) struct Args {
    /// Every service of this agent
    #[arg(long, group = "target", value_name = "NAME")]
    agent: Option<String>,
    /// This service
    #[arg(long, group = "target", value_name = "NAME")]
    service: Option<String>,
    /// This mission, by its name or id
    #[arg(long, group = "target", value_name = "NAME")]
    mission: Option<String>,
    /// Only this task of the mission
    #[arg(long, requires = "mission", conflicts_with_all = ["agent", "service", "everything"], value_name = "ID")]
    task: Option<String>,
    /// All work in the deployment
    #[arg(long, group = "target")]
    everything: bool,
    /// Why. The adjudicators read it, and the chain gets only its hash
    #[arg(long, value_name = "TEXT")]
    reason: String,
    /// Print the case as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let target = match (args.agent, args.service, args.mission, args.task) {
        (Some(agent), ..) => Target::Agent { agent },
        (_, Some(service), ..) => Target::Service { service },
        (.., Some(mission), Some(task)) => Target::Task { mission, task },
        (.., Some(mission), None) => Target::Mission { mission },
        (None, None, None, _) => Target::Everything {},
    };
    let case = Client::freeze(context.dir(), target, &args.reason).await?;
    if args.json {
        say_json(&case)?;
        return Ok(Exit::Done);
    }
    say(format_args!("{BAD}FROZEN{BAD:#} {}, as case {}", Plain(&case.subject), case.id))?;
    match case.block {
        Some(block) => say(format_args!("It is on chain, in block {block}."))?,
        None => say("It holds from now on, and the node takes it to the chain as soon as it can.")?,
    }
    say("Only the adjudicators can lift it, with `trias unfreeze`.")?;
    Ok(Exit::Done)
}
