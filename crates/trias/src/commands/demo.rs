//! `trias demo`: `init` and three runs, in a directory that is thrown away.

use std::{path::Path, sync::Arc, time::Instant};

use trias_node::{
    Activity, Draft, Local, Project,
    example::{self, STORIES},
};

use super::run::{GRACE, watch};
use crate::{
    context::Interrupts,
    exit::{Exit, Failure},
    output::{FAINT, GOOD, STRONG, note, say, say_json},
    render,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Print each mission's report as one line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: &Args) -> Result<Exit, Failure> {
    // Before the directory is made, so that Ctrl-C cannot leave it behind.
    let mut interrupts = Interrupts::catch()?;
    let (started, dir) = (Instant::now(), tempfile::Builder::new().prefix("trias-demo-").tempdir()?);
    example::init(dir.path(), None)?;
    note(format_args!(
        "{FAINT}Deploying the contracts on an embedded EVM, and starting the agents…{FAINT:#}"
    ));
    let observer = |activity: Activity<'_>| {
        if !matches!(activity, Activity::Prepared { .. }) {
            render::activity(activity);
        }
    };
    let local = Local::start(Project::open(dir.path())?, Arc::new(observer)).await?;
    let told = tell(&local, dir.path(), args.json, &mut interrupts).await;
    local.shutdown(GRACE).await;
    told?;
    if !args.json {
        let seconds = started.elapsed().as_secs_f32();
        say(format_args!("\n{GOOD}All three went as described{GOOD:#}, in {seconds:.1} s."))?;
        say(format_args!("To get these files and change them: {STRONG}trias init DIR{STRONG:#}"))?;
    }
    Ok(Exit::Done)
}

async fn tell(local: &Local, dir: &Path, json: bool, interrupts: &mut Interrupts) -> Result<(), Failure> {
    for (number, story) in (1..).zip(STORIES) {
        let (title, file) = (story.title, story.file);
        let heading = format!("\n{STRONG}{number}. {title}{STRONG:#} {FAINT}({file}){FAINT:#}\n");
        if json {
            note(heading);
        } else {
            say(heading)?;
        }
        let draft = Draft::read(&dir.join(file), local.node().site().project())?;
        let outcome = watch(local, &draft, false, interrupts).await?;
        if json {
            say_json(&outcome)?;
        } else {
            render::outcome(&outcome)?;
        }
        let astray = |cause| Failure::new(Exit::Failed, format!("{file} did not go as described: {cause}"));
        story.check(&outcome).map_err(astray)?;
    }
    Ok(())
}
