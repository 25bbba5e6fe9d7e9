//! The very commands of the manual for a real network: docs/deploy.md, from empty wallets to withdrawals, and
//! then those of an auditor and of a new agent's owner.

use std::{collections::BTreeMap, net::TcpListener};

use super::testnet::{FAUCET, PASSWORD, PUBLIC_RPC, Testnet, USDC};
use crate::{
    manual::{AGENTS, AUDIT, block, script},
    rig::{Project, Running},
};

const GUIDE: &str = include_str!("../../../../../docs/deploy.md");

/// Runs the commands of one section, each in its party's own directory, and gives those directories.
fn follow(heading: &str, net: &Testnet) -> BTreeMap<&'static str, Project> {
    let section = GUIDE.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let lines: Vec<_> = section.lines().filter_map(|line| line.split_once("$ trias ")).collect();
    let machines: BTreeMap<_, _> = lines.iter().map(|(party, _)| (*party, Project::empty())).collect();
    let mut background = Vec::new();
    for (party, line) in lines {
        let (machine, (words, remark)) =
            (&machines[party], line.split_once("# exits ").unwrap_or((line, "0")));
        if let Some(words) = words.strip_suffix('&') {
            let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
            let mut sidecar = Running::start(&mut machine.prepare(&words.replace("127.0.0.1:7421", &free)));
            assert!(sidecar.next_line(|line| line.contains("Serving")).is_some());
            background.push(sidecar);
            continue;
        }
        println!("{party}$ trias {line}");
        machine.shell(words).exits(remark[..1].parse().unwrap());
        if words.starts_with("init") {
            net.adopt(machine);
        } else if words.contains("--dry-run") {
            net.faucet(machine);
        }
        for other in machines.values() {
            machine.share_with(other);
        }
    }
    machines
}

/// The price has gone from the sponsor to the vendor, less the fee of one percent.
#[track_caller]
fn assert_paid(net: &Testnet, project: &Project) {
    assert_eq!(["treasury", "ledger_vendor"].map(|id| net.usdc(&project.address(id))), [0, 2_475_000]);
}

/// The operator exports, and a stranger checks.
fn audit(net: &Testnet, project: &Project) {
    Running::start(&mut script(project, block(AUDIT, "trias audit export"))).wait().exits(0);
    let stranger = Project::empty();
    stranger.write("audit.jsonl", project.read("audit.jsonl"));
    let id = project.shell("mission list --json").exits(0).json()["id"].take();
    for (commands, result) in [("verify audit.jsonl", "VERIFIED"), ("audit prove", "entry 3: under the root")]
    {
        let commands = block(AUDIT, commands).replace(PUBLIC_RPC, net.url());
        let commands = commands.replace("0x3fa1", &id.as_str().unwrap()[..6]);
        Running::start(&mut script(&stranger, &commands)).wait().exits(0).says(result);
    }
}

/// An owner with nothing of the project but its manifest registers an agent, and serves it.
fn join(net: &Testnet, project: &Project) {
    let home = Project::empty();
    home.write("deployment.json", project.read("deployment.json"));
    let start = |commands: &str| Running::start(script(&home, commands).env("TRIAS_PASSWORD", PASSWORD));
    let made = start(&block(AGENTS, "trias key new").replace(PUBLIC_RPC, net.url())).wait();
    let acme = &made.exits(0).stdout[..42];
    net.give_ether(acme);
    net.send(FAUCET, &[USDC, "mint(address,uint256)", acme, "1000000"]);

    let serve = block(AGENTS, "trias agent serve").replace("127.0.0.1:7421", "127.0.0.1:0");
    let mut sidecar = start(&format!("exec {serve}"));
    assert!(sidecar.next_line(|line| line.contains("Serving")).is_some(), "{}", sidecar.wait().stderr);
    let agent = home.shell("agent show summarizer --json").exits(0).json();
    assert_eq!([&agent["stake"], &agent["services"][0]["endpoint"]], ["1", "https://agent.example/"]);
}

#[test]
fn one_machine_goes_from_an_empty_wallet_to_a_paid_mission() {
    let net = Testnet::start();
    let project = &follow("On one machine", &net)[""];
    assert_paid(&net, project);
    audit(&net, project);
    join(&net, project);

    // With the node's whole directory gone, the plan beside the mission file still tells that it has run.
    std::fs::remove_dir_all(project.path(".trias")).unwrap();
    net.faucet(project);
    project.shell("run mission.toml").exits(0).says("already ended");
    assert_eq!(net.usdc(&project.address("treasury")), 2_500_000);
}

#[test]
fn separate_parties_do_the_same_with_only_their_own_keys() {
    let net = Testnet::start();
    let machines = follow("With separate parties", &net);
    assert_paid(&net, &machines["vendor"]);
    let keys = machines["operator"].shell("key list --json").json();
    assert_eq!((keys["keys"].as_array().unwrap().len(), keys["keys"][0]["name"].as_str()), (1, Some("node")));
}
