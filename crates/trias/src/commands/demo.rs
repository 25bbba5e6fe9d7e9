//! `trias demo`: `init` and a run of each example, in a directory that is thrown away.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::Path,
    sync::Arc,
    time::Instant,
};

use trias_node::{
    Activity, Daemon, DaemonOptions, Draft, Local, Project,
    api::Role,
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
    /// Then keep the console open until Ctrl-C, and print a link to it
    #[arg(long)]
    serve: bool,
    /// Where to serve it [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDR", requires = "serve")]
    listen: Option<SocketAddr>,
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
    let project = Project::scratch(dir.path())?;
    if args.serve {
        let mut options = DaemonOptions::default();
        options.listen = Some(args.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into()));
        let daemon = Daemon::start(project, options, Arc::new(observer)).await?;
        let served = serve(&daemon, dir.path(), args.json, &mut interrupts).await;
        daemon.shutdown(Some(GRACE)).await;
        return served.map(|()| Exit::Done);
    }
    let local = Local::start(project, Arc::new(observer)).await?;
    let told = tell(&local, dir.path(), args.json, &mut interrupts).await;
    local.shutdown(GRACE).await;
    told?;
    if !args.json {
        let seconds = started.elapsed().as_secs_f32();
        say(format_args!("\n{GOOD}All went as described{GOOD:#}, in {seconds:.1} s."))?;
        say(format_args!("To get these files and change them: {STRONG}trias init DIR{STRONG:#}"))?;
    }
    Ok(Exit::Done)
}

async fn serve(daemon: &Daemon, dir: &Path, json: bool, interrupts: &mut Interrupts) -> Result<(), Failure> {
    tell(super::run::parties(daemon)?, dir, json, interrupts).await?;
    let link = daemon.link(Role::Operator).await?;
    if json {
        say_json(&serde_json::json!({ "console": link.url, "project": dir }))?;
    } else {
        say(format_args!("\nOpen the console: {STRONG}{}{STRONG:#}", link.url))?;
        say(format_args!(
            "The link works once. For another: trias status --link --project {}",
            dir.display()
        ))?;
        say("Ctrl-C ends the demo and throws its files away.")?;
    }
    interrupts.next().await;
    Ok(())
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
