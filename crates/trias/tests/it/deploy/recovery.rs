//! Money comes back without a node, and a node that has lost its records does not pay again.

use std::{
    fs,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use trias_node::SignedPlan;

use super::testnet::Testnet;
use crate::rig::{CHAIN, HEADER, PAID_ONCE, PARTIES, Project, eventually};

#[test]
fn a_sponsor_gets_its_money_back_with_the_command_line_alone() {
    let net = Testnet::start();
    let project = net.project();
    for words in
        ["deploy", "sync --yes", "mission plan mission.toml", "mission approve mission.plan.json --yes"]
    {
        project.shell(words).exits(0);
    }
    let (treasury, sponsor) = (project.address("treasury"), project.split_off("treasury"));
    let id = project.shell("mission approve mission.plan.json --json").json()["id"].take();
    let reclaim = format!("mission reclaim {}", id.as_str().unwrap());
    sponsor.shell(&reclaim).exits(2).says("never funded");
    sponsor.shell("mission fund mission.plan.json --yes").exits(0).says("is funded");
    sponsor.shell("mission fund mission.plan.json --yes").exits(0).says("was funded before");
    assert_eq!(net.usdc(&treasury), 0);
    project
        .shell(&format!("{reclaim} --cancel --as governor"))
        .exits(1)
        .says(&format!("only {treasury} may"));
    drop(project);
    fs::remove_file(sponsor.path("mission.plan.json")).unwrap();

    sponsor.shell(&reclaim).exits(3).says("end it with --cancel");
    sponsor.shell(&format!("{reclaim} --cancel")).exits(3).says("reclaim 2.5 USDC after");
    assert_eq!(net.usdc(&treasury), 0);
    net.cast(&["rpc", "evm_increaseTime", &(4 * 86_400).to_string()]);
    net.cast(&["rpc", "evm_mine"]);
    for _ in 0..2 {
        sponsor.shell(&reclaim).exits(0);
        assert_eq!(net.usdc(&treasury), 2_500_000);
    }
    sponsor.shell("withdraw").exits(0).says("owe treasury nothing");
}

#[test]
fn a_sponsor_that_cannot_pay_is_told_what_it_lacks_and_sends_nothing() {
    let net = Testnet::start();
    let project = net.project();
    project.edit("mission.toml", "2.50", "4");
    project.shell("deploy").exits(0);
    project.shell("run mission.toml").exits(1).says("it lacks 1.5 USDC");
    project.shell("mission fund mission.plan.json --yes").exits(1).says("it lacks 1.5 USDC");
    assert_eq!(net.nonce(&project.address("treasury")), 0);
}

#[test]
fn a_database_from_before_a_mission_does_not_pay_it_again() {
    let project = Project::scripted();
    let mission = project.read("mission.toml");
    project.edit("mission.toml", "finance_officer", "risk_council");
    project.run().exits(1);
    let backup = fs::read(project.path(".trias/node.sqlite")).unwrap();
    project.write("mission.toml", mission);
    let id = project.run().exits(0).json()["id"].take();

    for name in ["node.sqlite-wal", "node.sqlite-shm"] {
        fs::remove_file(project.path(".trias").join(name)).ok();
    }
    project.write(".trias/node.sqlite", backup);
    // A newer plan, which is admitted as it is, must not hide the lost one.
    project.write("other.toml", project.read("mission.toml").replace("\"test\"", "\"other\""));
    for words in ["plan other.toml", "approve other.plan.json --yes", "submit other.plan.json"] {
        project.shell(&format!("mission {words}")).exits(0);
    }
    assert_eq!(project.run().exits(0).json()["id"], id);
    assert_eq!(project.calls(), [1, 1, 1]);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);

    assert_ne!(project.shell("run mission.toml --again --json").exits(0).json()["id"], id);
    assert_eq!(project.calls(), [2, 2, 2]);
}

/// Funds `mission.toml` behind the node's back, which leaves its database as an older backup would.
fn fund_unseen(project: &Project, deadline: &str) -> Option<SignedPlan> {
    project.write("mission.toml", format!("{HEADER}{CHAIN}").replace("1d", deadline));
    ["plan mission.toml --force", "approve mission.plan.json --yes", "fund mission.plan.json --yes"]
        .iter()
        .all(|words| project.shell(&format!("mission {words}")).code == Some(0))
        .then(|| SignedPlan::read(&project.path("mission.plan.json")).unwrap())
}

#[test]
fn no_way_of_handing_in_a_file_plans_a_lost_mission_anew() {
    let project = Project::scripted();
    project.shell("deploy").exits(0);
    project.shell("sync").exits(0);

    // The shortest deadline that this machine can fund a mission within.
    let lost =
        ["2s", "8s", "32s"].iter().find_map(|deadline| fund_unseen(&project, deadline)).unwrap().mission;
    let deadline = UNIX_EPOCH + Duration::from_secs(lost.header().deadline.unix().unsigned_abs());
    eventually("the deadline has passed", || SystemTime::now() > deadline);
    let reclaim = format!("trias mission reclaim {}", lost.id());
    for words in ["mission submit mission.toml", "run mission.toml"] {
        project.shell(words).exits(2).says("the node's database has lost").says(&reclaim);
        // From here on, the node's own copy is all that tells.
        fs::remove_file(project.path("mission.plan.json")).ok();
    }
    project.shell("mission submit mission.toml").exits(2).says(&reclaim);
    assert_eq!(project.shell("mission list --json").exits(0).stdout, "");

    // One that is still in time is taken up.
    let id = fund_unseen(&project, "1d").unwrap().mission.id();
    fs::rename(project.path("mission.plan.json"), project.path(&format!(".trias/plans/{id}.json"))).unwrap();
    assert_eq!(project.shell("mission submit mission.toml --json").exits(0).json()["id"], id.to_string());
}
