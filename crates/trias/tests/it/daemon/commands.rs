//! The command line, beside a daemon and without one.

use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};
use trias_testkit::Anvil;

use super::{NODE, Node, REVIEWED, send, wallet_sign};
use crate::rig::{PAID_ONCE, PARTIES, Project, RUN, Running, eventually};

const SUBMIT: &[&str] = &["mission", "submit", "mission.toml", "--json"];

#[test]
fn run_goes_through_the_daemon_and_pays_once() {
    let project = Project::scripted();
    let node = Node::start(&project);
    let first = project.run().exits(0).says("PASS").json();
    assert_eq!((&first["reconciled"], &first["balances"][0]["after"]), (&json!(true), &json!("9940")));
    assert_eq!(node.get("/v1/missions/test")["id"], first["id"]);
    assert_eq!(project.run().exits(0).says("--again").json()["id"], first["id"]);
    assert_eq!(project.trias(SUBMIT).exits(0).json()["id"], first["id"]);
    assert_eq!((project.calls(), project.balances(PARTIES)), ([1, 1, 1], PAID_ONCE.map(String::from)));

    project.trias(&["status"]).exits(0).says("All is well").says("for 3 tasks");
    project.trias(&["mission", "list"]).exits(0).says("3/3");
    project.trias(&["mission", "show", "test"]).exits(0).says("COMPLETED test");
    project.trias(&["mission", "show", "../overview"]).exits(2).says("there is no mission");
    project.trias(&["mission", "retry", "test", "secnd"]).exits(2).says("did you mean `second`?");
    project.trias(&["freeze", "--agent", "ledgr_agent", "--reason", "x"]).exits(2).says("`ledger_agent`?");
}

#[test]
fn other_commands_reach_the_embedded_chain_and_the_keys_beside_a_daemon() {
    let project = Project::scripted();
    let node = Node::start(&project);
    project.run().exits(0);
    // The daemon has just sent with the governor's key and the sponsor's.
    project.edit("trias.toml", "\"arbiter_2\"", "\"arbiter_2\", \"councillor_3\"");
    project.trias(&["sync"]).exits(0).says("councillor_3");
    project.edit("mission.toml", "n = 1", "n = 2");
    project.trias(&["mission", "plan", "mission.toml", "--out", "plan.json"]).exits(0);
    project.trias(&["mission", "approve", "plan.json", "--yes"]).exits(0);
    project.trias(&["mission", "fund", "plan.json", "--yes"]).exits(0);
    let id = project.trias(&["mission", "submit", "plan.json", "--json"]).exits(0).json()["id"].take();
    assert_eq!((&project.run().exits(0).json()["id"], project.calls()), (&id, [2, 2, 2]));

    let case = project.trias(&["freeze", "--everything", "--reason", "a doubt", "--json"]).exits(0).json();
    node.until("/v1/freezes", "/items/0/stage", "open");
    for arbiter in ["arbiter_1", "arbiter_2"] {
        project.trias(&["unfreeze", case["id"].as_str().unwrap(), "--as", arbiter]);
    }
    node.until("/v1/freezes", "/items", json!([]));
}

#[test]
fn after_a_restore_from_an_older_backup_nothing_is_paid_twice() {
    let project = Project::scripted();
    let (database, backup) = (project.path(".trias/node.sqlite"), project.path("backup.sqlite"));
    Node::start(&project).stop().exits(0);
    std::fs::copy(&database, &backup).unwrap();
    let id = project.run().exits(0).json()["id"].take();
    std::fs::copy(&backup, &database).unwrap();

    let node = Node::start(&project);
    assert_eq!(node.get("/v1/missions/test")["id"], id);
    assert_eq!(project.run().exits(0).json()["id"], id);
    assert_eq!((project.calls(), project.balances(PARTIES)), ([1, 1, 1], PAID_ONCE.map(String::from)));
}

#[test]
fn no_error_repeats_the_databases_password() {
    let project = Project::scripted();
    let (original, url) = (project.read("trias.toml"), "postgres://trias:hunter2@127.0.0.1:port/trias");
    let tables = [
        format!("[node]\ndatabase_url = \"{url}"),
        format!("[node]\ndatabase_url = [\"{url}\"]"),
        format!("[node]\ndatabase_url = \"my{url}\""),
        format!("[node]\ndatabase_url = \"{url}\""),
        format!("[node]\nbatch = \"{url}\""),
        format!("[daemon]\ndatabase_url = \"{url}\""),
    ];
    for table in tables {
        project.write("trias.toml", format!("{original}\n{table}\n"));
        let ended = project.trias(NODE);
        assert!(ended.code != Some(0) && !ended.says("error").stderr.contains("hunter2"), "{}", ended.stderr);
    }
}

#[test]
fn sigterm_lets_a_call_end_and_a_restart_finishes_the_mission() {
    let project = Project::scripted();
    project.hold("b");
    let mut node = Node::start_with(&project, project.command(NODE).arg("--json"));
    let id = project.trias(SUBMIT).exits(0).json()["id"].take();
    assert_eq!(project.trias(SUBMIT).exits(0).json()["id"], id);
    eventually("b is called", || project.calls()[1] == 1);
    node.process.signal(Signal::TERM);
    node.process.next_line(|line| line.contains("draining")).unwrap();
    eventually("it is not ready", || send(node.request(Method::GET, "/readyz")).text.contains("stopping"));
    project.release("b");
    let ended = node.process.wait();
    let log: Vec<Value> =
        ended.exits(0).stderr.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(log.iter().any(|line| line["fields"]["mission"] == id), "{}", ended.stderr);
    assert_eq!(project.calls(), [1, 1, 0]);

    let _node = Node::start(&project);
    let report = project.trias(&["mission", "watch", "test", "--json"]).exits(0).says("settled").json();
    assert_eq!((&report["status"], project.calls()), (&json!("completed"), [1, 1, 1]));
    eventually("every party has been paid", || project.balances(PARTIES) == PAID_ONCE);
}

#[test]
fn without_a_daemon_each_command_works_in_process() {
    let project = Project::scripted();
    project.edit("mission.toml", "price = \"20\"", REVIEWED);
    project.edit("mission.toml", "\"Second\"", "\"\\u001b[2JSecond\"");
    let id = project.trias(SUBMIT).exits(0).says("starts when").json()["id"].take();
    project.trias(&["mission", "watch", "test"]).exits(3).says("UNFUNDED");
    assert_eq!(project.run().exits(3).json()["id"], id);
    project.trias(&["status"]).exits(3).says("second of test waits for its reviewer");

    let review = |flags: &[&str]| project.trias(&[&["mission", "review", "test", "second"], flags].concat());
    assert!(!review(&[]).exits(3).says("\"n\": 1").stdout.contains('\u{1b}'));
    review(&["--accept"]).exits(0);
    project.run().exits(0);
    review(&["--accept"]).exits(1).says("not waiting for a review");

    project.trias(&["run", "mission.toml", "--again"]).exits(3);
    assert_eq!(project.trias(&["mission", "cancel", "test", "--json"]).exits(0).json()["paid"], "10");
    assert_eq!(
        project.trias(&["mission", "list", "--status", "cancelled", "--json"]).stdout.lines().count(),
        1
    );
    assert_eq!(project.calls(), [2, 2, 1]);
}

#[test]
fn a_node_elsewhere_needs_no_project_and_gets_only_the_token_of_the_variable() {
    let (project, nowhere) = (Project::scripted(), Project::empty());
    project.edit("mission.toml", "price = \"20\"", REVIEWED);
    let node = Node::start(&project);
    let remote = |from: &Project, (name, token): (&str, &str), args: &[&str]| {
        Running::start(from.command(args).env("TRIAS_NODE_URL", &node.url).env(name, token)).wait()
    };
    let (operator, viewer) =
        (("TRIAS_OPERATOR_TOKEN", &*node.operator), ("TRIAS_VIEWER_TOKEN", &*node.viewer));
    let freeze = ["freeze", "--service", "c", "--reason", "a doubt"];
    remote(&project, ("TRIAS_OPERATOR_TOKEN", ""), &freeze).exits(2).says("there is no token");
    remote(&project, viewer, &freeze).exits(1).says("the operator's token");

    project.run().exits(3);
    remote(&nowhere, viewer, &["status"]).exits(3).says("next: trias mission review 0x");
    let review = |flags: &[&str]| {
        remote(&nowhere, viewer, &[&["mission", "review", "test", "second", "--json"], flags].concat())
    };
    let form = review(&[]).exits(3).json();
    review(&["--signature", &wallet_sign(&project, "councillor_2", &form["accept"])])
        .exits(1)
        .says("not the reviewer's");
    let signature = wallet_sign(&project, "councillor_1", &form["accept"]);
    assert_eq!(review(&["--signature", &signature]).exits(0).json()["accepted"], true);
    remote(&nowhere, viewer, &["mission", "watch", "test"]).exits(0);

    project.trias(&["run", "mission.toml", "--again"]).exits(3);
    project.trias(&["mission", "review", "test", "second", "--reject"]).exits(0).says("is rejected");
    let rejected = remote(&nowhere, viewer, &["mission", "watch", "test", "--json"]);
    assert_eq!(rejected.exits(1).states(), ["completed", "failed", "cancelled"]);
    remote(&nowhere, operator, &freeze).exits(0).says("FROZEN service c");

    // Nor does a slip in the project's file keep anybody from its daemon.
    project.append("trias.toml", "[[");
    project.trias(&["freeze", "--everything", "--reason", "a doubt"]).exits(0);
}

#[test]
fn a_start_has_the_last_days_figures_without_reading_the_logs_of_finished_missions() {
    let project = Project::scripted();
    let node = Node::start(&project);
    project.run().exits(0);
    node.until("/v1/missions", "/items/0/closed", true);
    node.stop().exits(0);
    project.sqlite("UPDATE entries SET body = ''");
    let _node = Node::start(&project);
    project.trias(&["status"]).exits(0).says("60 DEV for 3 tasks");
}

#[test]
fn a_run_in_process_can_be_frozen_from_another_terminal() {
    let project = Project::scripted();
    project.hold("b");
    let run = project.spawn(RUN);
    eventually("b is called", || project.calls()[1] == 1);
    let freeze = ["freeze", "--mission", "test", "--task", "second", "--reason", "a doubt"];
    project.trias(&freeze).exits(0).says("FROZEN task second of mission test");
    assert_eq!(run.wait().exits(3).states(), ["completed", "frozen", "waiting"]);
}

#[test]
fn a_freeze_needs_neither_a_daemon_nor_the_chain() {
    let anvil = Anvil::start(&[]);
    let project = Project::scripted().on(anvil.url());
    project.run().exits(0);

    // A listener of the test's own, which never answers.
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut freeze = project.command(&["freeze", "--agent", "audit_agent", "--reason", "a doubt", "--json"]);
    freeze.env("TRIAS_RPC_URLS", format!("http://{}", silent.local_addr().unwrap()));
    assert_eq!(Running::start(&mut freeze).wait().exits(0).json()["stage"], "local");

    let node = Node::start(&project);
    assert_eq!(project.trias(&["run", "mission.toml", "--again", "--json"]).exits(3).states()[1], "frozen");
    assert_eq!(project.calls(), [2, 1, 1]);
    node.until("/v1/freezes", "/items/0/stage", "open");
}

#[test]
fn a_new_institution_takes_effect_without_a_restart() {
    let project = Project::scripted();
    let node = Node::start(&project);
    let original = project.read("institution.toml");
    let ready = || send(node.request(Method::GET, "/readyz"));
    project.append("institution.toml", "\n[[entities\n");
    ready().is(503).says("institution.toml");

    let stake =
        "[[relationships]]\nfrom = \"finance_officer\"\nkind = \"owns\"\nto = \"audit_vendor\"\npercent = 40";
    project.write("institution.toml", format!("{original}\n{stake}\nsince = 2020-01-01\n"));
    eventually("it is ready", || ready().status == 200);
    project.run().exits(1).says("\"refused\"");
    assert_eq!(project.calls(), [0, 0, 0]);
}
