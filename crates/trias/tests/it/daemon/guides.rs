//! The very commands of docs/operations.md, docs/incidents.md and docs/api.md.

use std::{
    path::Path,
    process::Command,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use axum::{Router, body::Bytes, http::StatusCode};
use serde_json::json;
use trias_testkit::Anvil;

use super::{HTTP, Node, RUNTIME};
use crate::rig::{Ended, PAID_ONCE, PARTIES, Project, Running, eventually};

const OPERATIONS: &str = include_str!("../../../../../docs/operations.md");
const INCIDENTS: &str = include_str!("../../../../../docs/incidents.md");
const API: &str = include_str!("../../../../../docs/api.md");
const NAMES: [(&str, &str); 3] = [("MISSION", "test"), ("TASK", "second"), ("AGENT", "audit_agent")];
const SUBMIT: &[&str] = &["mission", "submit", "mission.toml"];

/// The blocks of shell under a heading. A test takes them all, so none can be added and go unrun.
#[track_caller]
fn blocks<const N: usize>(page: &'static str, heading: &str) -> [&'static str; N] {
    let section = page.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let blocks = section.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    blocks.collect::<Vec<_>>().try_into().unwrap()
}

/// Gives each line to a shell, and holds it to the exit code in its comment, or else to 0.
#[track_caller]
fn follow(project: &Project, block: &str) -> Ended {
    let own = Path::new(env!("CARGO_BIN_EXE_trias")).parent().unwrap();
    let path = format!("{}:{}", own.display(), std::env::var("PATH").unwrap());
    let mut all = Ended { code: Some(0), stdout: String::new(), stderr: String::new() };
    for line in block.lines() {
        println!("$ {line}");
        let code = line.split_once("# exits ").map_or(0, |(_, rest)| rest[..1].parse().unwrap());
        let line = NAMES.iter().fold(line.to_owned(), |line, (name, value)| line.replace(name, value));
        let mut shell = Command::new("sh");
        shell.args(["-c", &line]).current_dir(project.dir()).env("PATH", &path);
        let ended = Running::start(shell.env("no_proxy", "127.0.0.1").env_remove("TRIAS_PROJECT")).wait();
        all.stdout += &ended.exits(code).stdout;
        all.stderr += &ended.stderr;
    }
    all
}

#[track_caller]
fn assert_paid_once(project: &Project) {
    eventually("every party has been paid", || project.balances(PARTIES) == PAID_ONCE);
}

#[test]
fn a_day_without_incident() {
    let project = Project::scripted();
    let ([start, day], [ask]) = (blocks(OPERATIONS, "Running a node"), blocks(API, "Requests"));
    assert!(start.starts_with("trias node "));
    let node = Node::start(&project);
    follow(&project, day).says("All is well").says("/#code=").says("COMPLETED test");
    follow(&project, &ask.replace("http://127.0.0.1:7400", &node.url)).says("\"ready\":true");
}

#[test]
fn an_agent_misbehaves() {
    let project = Project::scripted();
    let [freeze, lift, uphold] = blocks(INCIDENTS, "An agent misbehaves");
    project.edit("trias.toml", "name = \"b\"", "name = \"b\"\nstake = \"100\"");
    project.hold("b");
    let node = Node::start(&project);
    project.trias(SUBMIT).exits(0);
    eventually("b is called", || project.calls()[1] == 1);
    follow(&project, freeze).says("Frozen: agent audit_agent");
    node.until("/v1/freezes", "/items/0/stage", "open");
    project.release("b");
    follow(&project, lift);
    assert_paid_once(&project);

    follow(&project, freeze);
    node.until("/v1/freezes", "/items/0/stage", "open");
    follow(&project, uphold);
    assert_eq!(node.get("/v1/agents")["items"][0]["stake"], "75");
}

#[test]
fn the_rpc_goes_down() {
    let (anvil, down) = (Anvil::start(&[]), Arc::new(AtomicBool::new(false)));
    let (url, is_down) = (anvil.url().to_owned(), down.clone());
    let provider = async move |body: Bytes| {
        if is_down.load(Relaxed) {
            return Err(StatusCode::BAD_GATEWAY);
        }
        let answer = HTTP.post(url).header("content-type", "application/json").body(body).send().await;
        Ok(answer.unwrap().bytes().await.unwrap())
    };
    let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let project = Project::scripted().on(&format!("http://{}", listener.local_addr().unwrap()));
    RUNTIME.spawn(axum::serve(listener, Router::new().fallback(provider)).into_future());
    project.append("trias.toml", "\n[node]\nstale_after = \"5s\"\n");
    let [during, after] = blocks(INCIDENTS, "The RPC goes down");

    project.hold("b");
    let node = Node::start(&project);
    project.trias(SUBMIT).exits(0);
    eventually("b is called", || project.calls()[1] == 1);
    down.store(true, Relaxed);
    project.release("b");
    node.until("/v1/overview", "/attention/0/kind", "stale_chain");
    follow(&project, during).says("The chain is out of reach").says("HTTP 502");

    down.store(false, Relaxed);
    node.until("/v1/overview", "/attention", json!([]));
    follow(&project, after).says("agrees with the chain");
    assert_paid_once(&project);
    assert_eq!(project.calls(), [1, 1, 1]);
}

#[test]
fn a_task_is_in_doubt() {
    let project = Project::scripted();
    let [look, retry, cancel] = blocks(INCIDENTS, "A task is in doubt");
    project.edit("mission.toml", "repeatable = true", "repeatable = false");
    // The node serves the sidecar too, so they die together.
    let crash_in_call = |node: Node, call| {
        project.hold("b");
        project.trias(&[SUBMIT, &["--again"]].concat()).exits(0);
        eventually("b is called", || project.calls()[1] == call);
        drop(node);
        project.release("b");
        let node = Node::start(&project);
        node.until("/v1/overview", "/attention/0/kind", "decision");
        node
    };
    let node = crash_in_call(Node::start(&project), 1);
    follow(&project, look).says("next: trias mission retry 0x");
    follow(&project, cancel).says("CANCELLED");
    project.trias(&["mission", "retry", "test", "second"]).exits(1).says("not waiting for a decision");

    let _node = crash_in_call(node, 2);
    assert_eq!(project.calls(), [2, 2, 0]);
    follow(&project, retry).says("COMPLETED");
    assert_eq!(project.calls(), [2, 3, 1]);
}

#[test]
fn a_divergence_is_mended_from_a_backup_that_is_older_than_the_last_payment() {
    let project = Project::scripted();
    let ([back_up, restore], [look, lift]) =
        (blocks(INCIDENTS, "Backup and restore"), blocks(INCIDENTS, "A log contradicts the chain"));
    project.hold("c");
    let node = Node::start(&project);
    project.trias(SUBMIT).exits(0);
    node.until("/v1/missions/test", "/completed", 2);
    follow(&project, back_up);
    project.release("c");
    assert_paid_once(&project);

    project.sqlite("UPDATE entries SET body = replace(body, '\"fee_bps\":100', '\"fee_bps\":0')");
    follow(&project, look).says("log entry 1").says("The log of test contradicts the chain");
    node.until("/v1/freezes", "/items/0/stage", "open");
    // Killed, so that it leaves a write-ahead log behind.
    drop(node);
    follow(&project, restore);
    let node = Node::start(&project);
    node.until("/v1/freezes", "/items/0/stage", "open");
    follow(&project, lift);
    node.until("/v1/missions/test", "/reconciled", true);
    assert_eq!((project.calls(), project.balances(PARTIES)), ([1, 1, 1], PAID_ONCE.map(String::from)));
}
