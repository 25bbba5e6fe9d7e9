//! A run can be stopped anywhere and repeated at will, and nothing is paid twice.

use alloy_primitives::B256;
use rustix::process::Signal;
use trias_protocol::Key;
use trias_testkit::Anvil;

use crate::rig::{PAID_ONCE, PARTIES, Project, RUN, Running, eventually};

/// Runs until `b` is at work, and stays there.
fn held_at_second(project: &Project) -> Running {
    project.hold("b");
    let run = project.spawn(RUN);
    eventually("the second task runs", || project.calls()[1] == 1);
    run
}

#[test]
fn a_finished_mission_is_only_reported_until_it_is_asked_for_again() {
    let project = Project::scripted();
    let id = project.run().exits(0).json()["id"].clone();
    let original = project.read("mission.toml");

    // As another editor would save it: a comment, a byte-order mark and other line ends.
    project.write("mission.toml", format!("\u{feff}# Reviewed.\n{original}").replace('\n', "\r\n"));
    assert_eq!(project.run().exits(0).says("--again").json()["id"], id);
    assert_eq!(project.calls(), [1, 1, 1]);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);

    assert_ne!(project.trias(&["run", "mission.toml", "--again", "--json"]).exits(0).json()["id"], id);
    project.edit("mission.toml", "n = 1", "n = 2");
    project.run().exits(0);
    // Undoing an edit is no request to pay again.
    project.write("mission.toml", original);
    project.run().exits(0).says("--again");
    assert_eq!(project.calls(), [3, 3, 3]);
    assert_eq!(project.balances(PARTIES), ["9820", "29.7", "59.4", "89.1"]);
}

#[test]
fn after_kill_9_an_edit_is_refused_and_the_same_file_resumes() {
    let project = Project::scripted();
    let run = held_at_second(&project);
    project.run().exits(1).says("another Trias process");
    drop(run);
    project.release("b");

    project.edit("mission.toml", "\"30\"", "\"3\"");
    project.run().exits(2).says("mission.toml:1").says("is unfinished").says("undo the edit");
    project.edit("mission.toml", "\"3\"", "\"30\"");
    project.run().exits(0).says("resuming");
    // Only the call that was cut short is made again.
    assert_eq!(project.calls(), [1, 2, 1]);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
}

#[test]
fn after_ctrl_c_the_same_command_resumes() {
    let project = Project::scripted();
    let run = held_at_second(&project);
    run.signal(Signal::INT);
    run.wait().exits(3).says("interrupted");
    project.release("b");
    project.run().exits(0);
    assert_eq!(project.calls(), [1, 2, 1]);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
}

#[test]
fn a_call_that_was_cut_short_is_not_repeated_unless_the_task_allows_it() {
    let project = Project::scripted();
    project.edit("mission.toml", "repeatable = true", "");
    drop(held_at_second(&project));
    project.release("b");
    assert_eq!(project.run().exits(3).json()["tasks"][1]["waiting_for"], "decision");
    assert_eq!(project.calls(), [1, 1, 0]);
}

#[test]
fn a_change_of_command_or_key_cannot_forfeit_work_that_is_done() {
    let project = Project::scripted();
    project.append("trias.toml", "\n[node]\ncheckpoint_every = \"1h\"\n");
    drop(held_at_second(&project));
    project.release("b");
    project.edit("trias.toml", "\"agent.sh\", \"a\"", "\"./agent.sh\", \"a\"");
    project.run().exits(2).says("the service `a` has changed").says("undo the change");
    project.trias(&["sync"]).exits(3).says("publish version 2 of a: trias service publish ledger_agent a");
    // The result has no checkpoint yet, so only the sidecar's journal tells of it.
    let publish = ["service", "publish", "ledger_agent", "a"];
    project.trias(&publish).exits(1).says("would be forfeited; wait until mission");
    project.edit("trias.toml", "./agent.sh", "agent.sh");

    let (institution, secret) = (project.read("institution.toml"), B256::repeat_byte(7));
    let address = Key::from_secret(secret).unwrap().address().to_string();
    project.trias(&["key", "enroll", "ledger_agent", &address]).exits(0);
    let rekeyed =
        |args| Running::start(project.command(args).env("TRIAS_KEY_NEW", secret.to_string())).wait();
    rekeyed(RUN).exits(2).says("the service `a` has a new key");
    rekeyed(&["sync"]).exits(3).says("replace the key of ledger_agent: trias agent rotate-key");
    rekeyed(&["agent", "rotate-key", "ledger_agent", "new"]).exits(1).says("would be forfeited");
    project.write("institution.toml", institution);

    project.run().exits(0);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
    project.edit("trias.toml", "\"agent.sh\", \"a\"", "\"./agent.sh\", \"a\"");
    project.trias(&publish).exits(0).says("publish version 2");
}

/// Kills each run as soon as it has got one step further, from the deployment to the last withdrawal.
fn kill_after_every_step(project: &Project) {
    project.edit("trias.toml", "name = \"a\"", "name = \"a\"\nstake = 5");
    let is_step = |line: &str| {
        let label = line.split_whitespace().next().unwrap_or_default();
        // Moving a sidecar whose port was taken is no progress, nor is an approval until it is admitted.
        let is_repeated = line.contains(": move ") || line.contains(": approve the plan");
        matches!(label, "set-up" | "signed" | "verified" | "settled") && !is_repeated
    };
    let kills = (0..80).take_while(|_| project.spawn(RUN).next_line(is_step).is_some()).count();
    assert!((3..80).contains(&kills), "killed {kills} times");
    assert_eq!(project.run().exits(0).json()["reconciled"], true);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
    assert_eq!(project.locked(), "0");
    let staked =
        project.on_chain(async |site| site.contracts().balance(site.contracts().deployment().agents).await);
    assert_eq!(staked, Ok(5_000_000));
}

#[test]
fn kill_9_anywhere_pays_nothing_twice() {
    kill_after_every_step(&Project::scripted());
}

#[test]
fn kill_9_anywhere_pays_nothing_twice_on_a_chain_with_timed_blocks() {
    let anvil = Anvil::start(&["--block-time", "0.1"]);
    kill_after_every_step(&Project::scripted().on(anvil.url()));
}
