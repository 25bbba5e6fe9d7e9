//! `trias demo` and `trias init`: a newcomer's first minutes.

use std::{fs, os::unix::fs::PermissionsExt};

use serde_json::{Value, json};
use trias_input::Source;
use trias_node::Draft;
use trias_testkit::Anvil;

use crate::rig::{PARTIES, Project, Running};

#[test]
fn the_demo_tells_its_stories_with_nothing_on_path_and_leaves_nothing_behind() {
    let place = Project::empty();
    let elsewhere = [("TRIAS_DATABASE_URL", "not for the demo"), ("TRIAS_RPC_URLS", "nor this")];
    Running::start(place.command(&["demo"]).env("PATH", "").env("TMPDIR", place.dir()).envs(elsewhere))
        .wait()
        .exits(0)
        .says("COMPLETED spending-review")
        .says("REFUSED oversight-audit")
        .says("treasury funds 60% of the income of risk_council since 2024-01-01 (institution.toml:")
        .says("FROZEN ledger-export")
        .says("50.00 unspent")
        .says("COMPLETED audit-retainer")
        .says("REFUSED audit-bonus")
        .says("parameter_matching");
    assert_eq!(fs::read_dir(place.dir()).unwrap().count(), 0);
}

#[test]
fn a_new_project_runs_at_once_and_after_edits() {
    let project = Project::init(&[]);
    let first = project.run().exits(0).json();
    assert_eq!((&first["status"], &first["reconciled"]), (&json!("completed"), &json!(true)));
    assert_eq!(first["outputs"]["report"]["spent"], "96380.25");
    assert_eq!(first["outputs"]["report"]["to_recover"], "7644.35");
    assert_eq!(project.balances(PARTIES), ["9960", "12.375", "19.8", "7.425"]);

    // An input, a price, a fact, a command, and the vendor behind an agent.
    project.append("data/payments.csv", "2025-09-30,office_landlord,OL-0309,office,2500.00\n");
    project.edit("mission.toml", "price = \"20\"", "price = 100");
    project.edit("institution.toml", "from = \"report_vendor\"", "from = \"export_vendor\"");
    project.edit(
        "trias.toml",
        "\"example-agent\", \"sum-payments\"",
        "\"example-agent\", \"--\", \"sum-payments\"",
    );
    let second = project.run().exits(0).says("publish version 2 of sum-payments").json();
    assert_ne!(second["id"], first["id"]);
    assert_eq!(second["outputs"]["report"]["to_recover"], "10144.35");
    assert_eq!(project.balances(PARTIES), ["9840", "24.75", "118.8", "7.425"]);
    assert_eq!(project.balances(["export_vendor"]), ["7.425"]);
}

#[test]
fn the_same_project_runs_on_anvil_from_outside_its_directory() {
    let anvil = Anvil::start(&[]);
    let project = Project::init(&["--rpc-url", anvil.url()]);
    let mission = project.path("mission.toml");
    Project::empty().trias(&["run", mission.to_str().unwrap()]).exits(0).says("COMPLETED");
    assert_eq!(project.balances(PARTIES), ["9960", "12.375", "19.8", "7.425"]);
    assert!(!project.path(".trias/chain").exists());

    let restarted = Anvil::start(&[]);
    project.edit("trias.toml", anvil.url(), restarted.url());
    project.run().exits(2).says("this chain does not have the project's contracts").says("start afresh");
}

#[test]
fn development_keys_are_private_and_refused_on_another_chain() {
    let anvil = Anvil::start(&["--chain-id", "84532"]);
    let project = Project::init(&["--rpc-url", anvil.url()]);
    assert_eq!(project.path("keys/dev.seed").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(project.read("keys/.gitignore"), "*\n");
    assert_ne!(project.read("keys/dev.seed"), Project::init(&[]).read("keys/dev.seed"));
    project.run().exits(2).says("84532").says("development keys");
}

#[test]
fn init_overwrites_nothing() {
    let project = Project::empty();
    project.write("mission.toml", "mine");
    project.trias(&["init", "."]).exits(2).says("mission.toml already exists");
    assert_eq!(project.read("mission.toml"), "mine");
    assert_eq!(fs::read_dir(project.dir()).unwrap().count(), 1);
}

#[test]
fn the_json_schemas_accept_the_examples_and_refuse_a_slip() {
    let project = Project::init(&[]);
    let (mission, config) = (Draft::json_schema(), trias_node::Project::json_schema());
    for (schema, file) in [(&mission, "mission.toml"), (&mission, "frozen.toml"), (&config, "trias.toml")] {
        let mut value: Value = Source::read(&project.path(file)).unwrap().parse().unwrap();
        jsonschema::validate(schema, &value).unwrap();
        value["verson"] = json!(1);
        assert!(!jsonschema::is_valid(schema, &value));
    }
}

#[test]
fn the_binary_names_its_contracts_and_completes_its_commands() {
    let place = Project::empty();
    place
        .trias(&["--version"])
        .exits(0)
        .says(&format!("trias {} (contracts 1, solc v0.8.", env!("CARGO_PKG_VERSION")));
    place.write("trias.bash", &place.trias(&["completions", "bash"]).exits(0).stdout);
    let complete = "source trias.bash; COMP_WORDS=(trias audit ver); COMP_CWORD=2; _trias trias ver audit; echo $COMPREPLY";
    let answer =
        std::process::Command::new("bash").args(["-c", complete]).current_dir(place.dir()).output().unwrap();
    assert_eq!(answer.stdout, b"verify\n");
}
