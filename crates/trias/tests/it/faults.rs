//! The binary on a real node of a chain, and under what goes wrong in operation.

use std::{
    fs, io,
    net::{Shutdown, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

use rustix::process::Signal;
use serde_json::{Value, json};
use trias_protocol::Scope;
use trias_testkit::Anvil;

use crate::rig::{PAID_ONCE, PARTIES, Project, RUN, Running, eventually};

const DATABASE: &str = ".trias/node.sqlite";
const FREEZE: &[&str] = &["freeze", "--everything", "--reason", "a drill", "--json"];

/// The rig's project, with a checkpoint for each result as soon as it is verified.
fn project(node: &str) -> Project {
    let project = Project::scripted();
    project.append("trias.toml", &format!("\n[node]\nbatch = 1\npoll_every = \"100ms\"\n{node}\n"));
    project
}

fn optimism(more: &[&str]) -> Anvil {
    Anvil::start(&[&["--network", "optimism"], more].concat())
}

/// Runs until the first task is paid and `b` is at work, and stays there.
fn paid_for_the_first(project: &Project) -> Running {
    project.hold("b");
    let mut run = project.spawn(RUN);
    run.next_line(|line| line.trim_start().starts_with("settled")).unwrap();
    eventually("the second task runs", || project.calls()[1] > 0);
    run
}

fn daemon(project: &Project) -> Running {
    let mut node = project.spawn(&["node", "--listen", "127.0.0.1:0"]);
    node.next_line(|line| line.contains("serving")).unwrap();
    node
}

fn head(project: &Project) -> u64 {
    project.on_chain(async |site| site.contracts().rpc().head().await.unwrap().number)
}

/// Replaces every block after `block` with an empty one.
fn reorg_after(project: &Project, block: u64) {
    let depth = head(project) - block;
    project.on_chain(async |site| site.contracts().rpc().reorg(depth).await.unwrap());
}

fn all_is_frozen(project: &Project) -> bool {
    project.on_chain(async |site| site.contracts().is_frozen(Scope::Everything).await.unwrap())
}

fn lift(project: &Project) {
    let [_, last] =
        ["arbiter_1", "arbiter_2"].map(|who| project.trias(&["unfreeze", "everything", "--as", who]));
    assert!(!all_is_frozen(project), "{}", last.stderr);
}

#[track_caller]
fn ends_well(project: &Project, audit_exit: i32) {
    let report = project.run().exits(0).json();
    assert_eq!((&report["status"], &report["reconciled"]), (&json!("completed"), &json!(true)));
    assert_eq!((project.balances(PARTIES), project.locked()), (PAID_ONCE.map(String::from), "0".into()));
    assert_eq!(project.trias(&["reconcile", "--json"]).exits(0).json()["differences"], json!([]));
    project.trias(&["audit", "export", "audit.jsonl"]).exits(0);
    project.trias(&["audit", "verify", "audit.jsonl"]).exits(audit_exit);
}

fn end_to_end(project: &Project) {
    ends_well(project, 0);
    assert_eq!(project.calls(), [1, 1, 1]);
}

#[test]
fn a_mission_runs_end_to_end_on_the_embedded_chain() {
    end_to_end(&project(""));
}

#[test]
fn a_mission_runs_end_to_end_on_an_op_stack_chain_with_instant_blocks() {
    let anvil = optimism(&[]);
    end_to_end(&project("").on(anvil.url()));
}

#[test]
fn a_mission_runs_end_to_end_on_an_op_stack_chain_with_200_ms_blocks() {
    let anvil = optimism(&["--block-time", "0.2"]);
    end_to_end(&project("").on(anvil.url()));
}

#[test]
fn promise_6_a_result_and_a_freeze_that_were_acknowledged_survive_kill_9() {
    let project = project("");
    let node = daemon(&project);
    let run = paid_for_the_first(&project);
    project.trias(FREEZE).exits(0);
    node.signal(Signal::KILL);
    assert_eq!(node.wait().code, None);
    drop(run);
    project.release("b");

    assert_eq!(project.run().exits(3).says("a drill").states(), ["completed", "frozen", "waiting"]);
    assert_eq!((project.calls(), all_is_frozen(&project)), ([1, 1, 0], true));
    lift(&project);
    ends_well(&project, 0);
    assert_eq!(project.calls()[0], 1);
}

#[test]
fn a_checkpoint_that_a_reorg_undoes_is_sent_again_and_pays_once() {
    let anvil = optimism(&[]);
    let project = project("").on(anvil.url());
    let run = paid_for_the_first(&project);
    reorg_after(&project, head(&project) - 1);
    project.trias(&["reconcile"]).exits(0);
    project.release("b");
    run.wait().exits(0);
    end_to_end(&project);
}

#[test]
fn a_reorg_across_an_unfreeze_brings_the_freeze_back() {
    let anvil = optimism(&[]);
    let project = project("").on(anvil.url());
    let _node = daemon(&project);
    let run = paid_for_the_first(&project);
    project.trias(FREEZE).exits(0);
    run.wait().exits(3);
    eventually("the freeze is on chain", || all_is_frozen(&project));

    let frozen = head(&project);
    lift(&project);
    eventually("work goes on", || project.calls()[1] == 2);
    reorg_after(&project, frozen);
    assert_eq!(project.run().exits(3).says("a drill").states()[1], "frozen");
    project.release("b");
    project.run().exits(3);
    assert_eq!((project.calls(), all_is_frozen(&project)), ([1, 2, 0], true));

    lift(&project);
    ends_well(&project, 0);
}

/// A way to the chain that can be cut. While it is up, it holds the connections to cut.
struct Wire {
    url: String,
    open: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Wire {
    fn to(anvil: &Anvil) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (open, target) = (Arc::new(Mutex::new(Some(Vec::new()))), anvil.url().replace("http://", ""));
        let shared = Arc::clone(&open);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut open = shared.lock().unwrap();
                let (Some(open), Ok(server)) = (open.as_mut(), TcpStream::connect(&target)) else { continue };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    to.set_nodelay(true).unwrap();
                    thread::spawn(move || io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Both)));
                }
                open.push(client);
            }
        });
        Self { url, open }
    }

    fn cut(&self) {
        for connection in self.open.lock().unwrap().take().unwrap() {
            connection.shutdown(Shutdown::Both).ok();
        }
    }

    fn mend(&self) {
        *self.open.lock().unwrap() = Some(Vec::new());
    }
}

#[test]
fn a_freeze_while_the_rpc_is_down_stops_routing_at_once_and_reaches_the_chain_later() {
    let anvil = optimism(&[]);
    let wire = Wire::to(&anvil);
    let project = project("").on(&wire.url);
    let _node = daemon(&project);
    project.hold("b");
    let _run = project.spawn(RUN);
    eventually("the second task runs", || project.calls()[1] == 1);

    wire.cut();
    assert_eq!(project.trias(FREEZE).exits(0).json()["block"], Value::Null);
    project.release("b");
    eventually("the log shows the call as recalled", || {
        project.trias(&["audit", "export", "audit.jsonl"]).exits(0);
        project.read("audit.jsonl").contains(r#""event":"quarantined""#)
    });
    wire.mend();
    eventually("the freeze is on chain", || all_is_frozen(&project));
    assert_eq!(project.run().exits(3).states()[1..], ["frozen", "waiting"]);
    assert_eq!(project.calls(), [1, 1, 0]);
}

#[test]
fn a_database_from_an_old_backup_adopts_the_chain_and_the_audit_says_what_was_lost() {
    let project = project("");
    let run = paid_for_the_first(&project);
    run.signal(Signal::INT);
    run.wait().exits(3);
    fs::copy(project.path(DATABASE), project.path("backup")).unwrap();
    project.release("b");
    project.run().exits(0);
    let calls = project.calls();

    fs::copy(project.path("backup"), project.path(DATABASE)).unwrap();
    let found = project.trias(&["reconcile"]);
    found.exits(0).says("task `third`: the chain's version is taken").says("chain: paid");
    ends_well(&project, 3);
    project.trias(&["audit", "verify", "audit.jsonl"]).says("lost when the node was restored");
    assert_eq!(project.calls(), calls);
}

#[test]
fn a_row_edited_by_hand_freezes_the_mission_and_is_named() {
    let project = project("");
    let run = paid_for_the_first(&project);
    run.signal(Signal::INT);
    run.wait().exits(3);
    project.release("b");
    let (old, new) = (br#""output":{"n":1}"#, br#""output":{"n":9}"#);
    let mut bytes = fs::read(project.path(DATABASE)).unwrap();
    while let Some(at) = bytes.windows(old.len()).position(|window| window == old) {
        bytes[at..at + new.len()].copy_from_slice(new);
    }
    project.write(DATABASE, bytes);

    project.trias(&["reconcile"]).exits(1).says("log entry 3: the mission is frozen").says("node:  its text");
    project.run().exits(1).says("log entry 3");
    assert_eq!(project.calls(), [1, 1, 0]);
    project.trias(&["gov", "cases"]).exits(0).says("open");
    project.trias(&["audit", "export", "audit.jsonl"]).exits(0);
    project.trias(&["audit", "verify", "audit.jsonl"]).exits(1).says("entry 3: changed");
}
