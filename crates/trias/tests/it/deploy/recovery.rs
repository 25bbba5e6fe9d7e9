//! Money comes back without a node, and a node that has lost its records does not pay again.

use std::fs;

use super::testnet::Testnet;
use crate::rig::{PAID_ONCE, PARTIES, Project};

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
    assert_eq!(project.run().exits(0).json()["id"], id);
    assert_eq!(project.calls(), [1, 1, 1]);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);

    assert_ne!(project.shell("run mission.toml --again --json").exits(0).json()["id"], id);
    assert_eq!(project.calls(), [2, 2, 2]);
}
