//! The commands and files that the README and the guides show for the embedded chain, taken from the pages.

use std::{env, fs, os::unix::fs::symlink, path::Path, process::Command};

use crate::rig::{Project, Running};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const README: &str = include_str!("../../../../README.md");
const MISSIONS: &str = include_str!("../../../../docs/missions.md");
const TRANSACTIONS: &str = include_str!("../../../../docs/transactions.md");
pub(crate) const AGENTS: &str = include_str!("../../../../docs/agents.md");
pub(crate) const AUDIT: &str = include_str!("../../../../docs/audit.md");

/// The first block of code on a page that has `text` in it.
#[track_caller]
pub(crate) fn block<'a>(page: &'a str, text: &str) -> &'a str {
    let fenced = page.split("```").skip(1).step_by(2).find(|block| block.contains(text));
    fenced.expect(text).split_once('\n').unwrap().1
}

/// A shell that runs `commands` in a directory until one fails, with this build as `trias`.
pub(crate) fn script(dir: &Project, commands: &str) -> Command {
    let binaries = Path::new(env!("CARGO_BIN_EXE_trias")).parent().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", commands]).current_dir(dir.dir());
    shell.env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()));
    shell.env_remove("TRIAS_PROJECT").env_remove("TRIAS_RPC_URLS").env_remove("TRIAS_PASSWORD_FILE");
    shell
}

#[test]
fn the_readme_leads_to_a_paid_mission() {
    // This build stands in for the one that the block installs.
    let commands = format!("cargo() {{ :; }}\n{}", block(README, "trias init"));
    Running::start(&mut script(&Project::empty(), &commands)).wait().exits(0).says("COMPLETED");
}

#[test]
fn the_guides_own_service_mission_and_transaction_are_paid() {
    let project = Project::init(&[]);
    project.write("trias.toml", block(AGENTS, "[[services]]\nname = \"sum-payments\""));
    project.write("agent.py", block(AGENTS, "import csv"));
    let (mission, transaction) = (block(MISSIONS, "[[tasks]]"), block(TRANSACTIONS, "[[tasks]]"));
    project.write("mission.toml", format!("{mission}\n{transaction}"));
    let run = Running::start(&mut script(&project, block(MISSIONS, "trias run"))).wait();
    assert_eq!(run.exits(0).states(), ["completed", "completed"]);
    assert_eq!(project.balances(["ledger_vendor", "audit_vendor"]), ["12.375", "250"]);

    project.append("trias.toml", block(TRANSACTIONS, "[alignment]"));
    project.trias(&["key", "list"]).exits(0);
}

#[test]
fn four_commands_lead_from_an_mcp_server_to_its_first_payment() {
    // `npx` takes the pinned server from a package above its directory, and may fetch nothing.
    let dir = Project::empty();
    symlink(Path::new(ROOT).join("node_modules"), dir.path("node_modules")).unwrap();
    fs::copy(Path::new(ROOT).join("package.json"), dir.path("package.json")).unwrap();
    let mut shell = script(&dir, block(AGENTS, "trias init"));
    Running::start(shell.env("npm_config_offline", "true")).wait().exits(0).says("The sum of 2 and 3 is 5");
    let agent = dir.trias(&["--project", "shop", "agent", "show", "ledger_agent", "--json"]).exits(0).json();
    assert_eq!(agent["balance"], "4.95");
}
