//! `trias mission plan`: a mission file, made into a plan that can be signed.

use std::path::PathBuf;

use serde_json::json;
use trias_input::Plain;
use trias_node::{Draft, SignedPlan, Site};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{STRONG, say, say_json},
    render,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The mission file
    mission: PathBuf,
    /// Where to write the plan [default: beside it, as NAME.plan.json]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Overwrite the file even if it is a plan that has signatures
    #[arg(long)]
    force: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let project = context.project_for(&args.mission)?;
    let draft = Draft::read(&args.mission, &project)?;
    let site = Site::open(project).await?;
    let path = args.out.as_deref().unwrap_or(draft.plan_path());
    let plan = SignedPlan::create(draft.plan(&site).await?, path, args.force)?;
    let (mission, file) = (&plan.mission, path.display().to_string());
    if args.json {
        say_json(&json!({ "id": mission.id(), "file": file, "budget": mission.budget() }))?;
    } else {
        let (file, approver) = (Plain(&file), Plain(&mission.header().approver.id));
        say(render::plan(mission, &site))?;
        say(format_args!(
            "\nWrote {file}. Next, by {approver}: {STRONG}trias mission approve {file}{STRONG:#}"
        ))?;
    }
    Ok(Exit::Done)
}
