//! What is refused or frozen is neither called nor paid, by the chain's balances and the agents' own counts.

use serde_json::json;

use crate::rig::{CHAIN, PAID_ONCE, PARTIES, Project, RUN, eventually};

/// The approver has a stake in the vendor of `b`.
const CONFLICT: &str =
    "\n[[relationships]]\nfrom = \"finance_officer\"\nkind = \"owns\"\nto = \"audit_vendor\"\npercent = 30\n";

#[test]
fn a_mission_refused_before_escrow_costs_nothing_and_runs_once_the_facts_change() {
    let project = Project::scripted();
    project.edit("mission.toml", "finance_officer", "risk_council");
    let report = project.run().exits(1).json();
    assert_eq!((&report["status"], &report["was_funded"]), (&json!("refused"), &json!(false)));
    assert_eq!(
        report["tasks"][0]["verdict"]["primary_failure_node"],
        "authority_partition.captured_approver"
    );
    assert_eq!(project.calls(), [0, 0, 0]);
    assert_eq!(project.balances(PARTIES), ["0"; 4]);
    assert_eq!(project.locked(), "0");

    project.edit("institution.toml", "percent = 60", "percent = 10");
    project.run().exits(0);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
}

#[test]
fn the_mission_file_cannot_vouch_for_an_authority_that_the_facts_deny() {
    let project = Project::scripted();
    project.edit("institution.toml", "percent = 60", "percent = 10");
    let sound = project.read("mission.toml");
    let invented = "approver = \"councillor_1\"\n\
        designation_chain = [{ from = \"charter\", to = \"councillor_1\", mandate = \"routine_spending\" }]";
    for (approver, rule) in [
        ("approver = \"councillor_1\"", "3a"),
        (invented, "3b"),
        ("approver = \"finance_officer\"\ntoken_price_usd = 5000", "3c"),
        ("approver = \"risk_council\"\nrecused = [\"councillor_1\", \"councillor_2\"]", "1d"),
    ] {
        project.write("mission.toml", sound.replace("approver = \"finance_officer\"", approver));
        project.trias(&["run", "mission.toml"]).exits(1).says("REFUSED").says(&format!("({rule})"));
    }
    assert_eq!(project.calls(), [0, 0, 0]);
}

#[test]
fn a_disclosure_cures_a_conflict_of_interest() {
    let project = Project::scripted();
    project.append("institution.toml", CONFLICT);
    project.run().exits(1).says("undisclosed_conflict_of_interest");

    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let disclosure =
        format!("disclosures = [{{ kind = \"financial\", counterparty = \"audit_vendor\", date = {now} }}]");
    project.mission(&format!("{disclosure}\n{CHAIN}"));
    project.run().exits(0);
    assert_eq!(project.calls(), [1, 1, 1]);
}

#[test]
fn a_conflict_that_begins_during_the_first_task_stops_the_second() {
    let project = Project::scripted();
    project.hold("a");
    let run = project.spawn(RUN);
    eventually("the first task runs", || project.calls()[0] == 1);
    project.append("institution.toml", CONFLICT);
    project.release("a");

    let ended = run.wait();
    assert_eq!(ended.exits(1).states(), ["completed", "refused", "cancelled"]);
    ended.says("apply version 2 of the institution").says("finance_officer owns 30% of audit_vendor");
    assert_eq!(project.calls(), [1, 0, 0]);
    assert_eq!(project.balances(PARTIES), ["9990", "9.9", "0", "0"]);
    assert_eq!(project.locked(), "0");
}

#[test]
fn an_institution_that_breaks_in_mid_mission_pauses_it_until_it_is_mended() {
    let project = Project::scripted();
    let sound = project.read("institution.toml");
    project.hook("a", "echo '[[relationshps]]' >> institution.toml");
    project.run().exits(2).says("did you mean `relationships`?");
    assert_eq!(project.calls(), [1, 0, 0]);

    project.write("institution.toml", sound);
    project.run().exits(0).says("resuming");
    assert_eq!(project.calls(), [1, 1, 1]);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
}

#[test]
fn a_frozen_agent_is_not_paid_its_successors_do_not_run_and_it_stays_frozen() {
    let project = Project::scripted();
    project.edit("mission.toml", "price = \"20\"", "price = \"20\"\nmax_output = 100");
    project.hook("b", &format!("input='\"{}\"'", "x".repeat(200)));
    let ended = project.run();
    assert_eq!(ended.exits(1).states(), ["completed", "frozen", "cancelled"]);
    assert_eq!(project.calls(), [1, 1, 0]);
    assert_eq!(project.balances(PARTIES), ["9990", "9.9", "0", "0"]);
    assert_eq!(project.locked(), "0");

    // Behaving well does not lift a freeze, and neither does a restart.
    project.release("b");
    let again = project.trias(&["run", "mission.toml", "--again", "--json"]);
    assert_eq!(again.exits(3).json()["tasks"][1]["waiting_for"], "ruling");
    assert_eq!(project.calls(), [2, 1, 0]);
    assert_eq!(project.balances(["audit_vendor"]), ["0"]);
}

#[test]
fn an_approver_whose_key_is_elsewhere_is_waited_for() {
    let project = Project::scripted();
    let keyed =
        "id = \"finance_officer\", keys = [{ address = \"0x00000000000000000000000000000000000000aa\" }]";
    project.edit("institution.toml", "id = \"finance_officer\"", keyed);
    project.run().exits(3).says("finance_officer must approve the mission");
    assert_eq!(project.locked(), "0");
}
