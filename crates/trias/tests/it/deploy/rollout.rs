//! `trias deploy` and `trias sync`.

use std::net::TcpListener;

use serde_json::json;
use trias_testkit::Anvil;

use super::testnet::{Testnet, USDC, cast};
use crate::rig::{PARTIES, Project, Running, eventually};

#[test]
fn init_deploy_and_run_are_all_that_a_local_anvil_takes() {
    let anvil = Anvil::start(&["--network", "optimism"]);
    let project = Project::init(&["--rpc-url", anvil.url()]);
    project.shell("deploy").exits(0).says("hold the code of this release");
    project.shell("deploy").exits(0).says("already deployed");
    assert!(!project.run().exits(0).stderr.contains("deploy the contracts"));
    assert_eq!(project.balances(PARTIES), ["9960", "12.375", "19.8", "7.425"]);
}

#[test]
fn a_project_without_a_chain_keeps_the_one_that_it_is_deployed_on() {
    let anvil = Anvil::start(&[]);
    let project = Project::init(&[]);
    project.shell(&format!("deploy --dry-run --rpc-url {}", anvil.url())).exits(0);
    assert!(!project.read("trias.toml").contains(anvil.url()));
    project.shell(&format!("deploy --rpc-url {}", anvil.url())).exits(0);
    project.shell("gov show").exits(0);
    assert!(!project.path(".trias/chain").exists());
}

#[test]
fn nothing_is_sent_until_chain_governor_token_and_balance_are_right() {
    let net = Testnet::start();
    let project = net.project();
    let governor = project.address("governor");
    project.shell("deploy --network op-sepolia").exits(2).says("chain 84532").says("chain 11155420");
    project.shell(&format!("deploy --token {governor}")).exits(2).says("there is no token at");
    project.edit("trias.toml", "governor = ", "# governor = ");
    project.shell("deploy").exits(2).says("does not say who governs");
    project.edit("trias.toml", "# governor = ", "governor = ");

    // An oracle that asks 100,000,000 wei as the L1 fee, and as much as the operator fee.
    let oracle = "0x420000000000000000000000000000000000000F";
    net.cast(&["rpc", "anvil_setCode", oracle, "0x6305f5e10060005260206000f3"]);
    let dry = Running::start(project.prepare("deploy --dry-run --json").env_remove("TRIAS_PASSWORD")).wait();
    let quote = dry.exits(0).json()["quote"].take();
    assert_eq!((&quote["transactions"], &quote["l1_fee"]), (&json!(8), &json!("0.0000000016")));

    // One wei less than the quote is refused, and the quote is enough.
    let needed: u128 = cast(&["to-wei", quote["needed"].as_str().unwrap()]).parse().unwrap();
    net.cast(&["rpc", "anvil_setBalance", &governor, &format!("{:#x}", needed - 1)]);
    project.shell("deploy").exits(1).says(&format!("send {governor} at least 0.000000000000000001 more"));
    assert_eq!(net.nonce(&governor), 0);
    net.cast(&["rpc", "anvil_setBalance", &governor, &format!("{needed:#x}")]);
    project.shell("deploy").exits(0);
}

#[test]
fn the_deployer_keeps_no_power_and_the_manifest_lets_others_verify() {
    let net = Testnet::start();
    let project = net.project();
    let deployer =
        project.shell("key new deployer --json").json()["keys"][0]["address"].as_str().unwrap().to_owned();
    net.give_ether(&deployer);
    project.shell("deploy --as deployer").exits(0).says("it keeps no power");
    let grant = "gov grant approver deployer --as deployer";
    project.shell(grant).exits(3).says("deployer: grant the approver role").says("add --yes");
    project.shell(&format!("{grant} --yes")).exits(1).says("may do this");

    let (manifest, input) =
        (project.json_file("deployment.json"), project.json_file("deployment.input.json"));
    let management = manifest["contracts"]["management"].as_str().unwrap();
    assert_eq!(net.cast(&["call", management, "governor()(address)"]), project.address("governor"));
    assert_eq!(manifest["contracts"]["token"].as_str().unwrap().to_lowercase(), USDC.to_lowercase());
    let first = manifest["contracts"]["first_block"].as_u64().unwrap();
    let sources = manifest["sources"].as_array().unwrap();
    assert_eq!(sources.len(), 7);
    for (block, source) in (first..).zip(sources) {
        let text = |key: &str| source[key].as_str().unwrap();
        assert!(input["sources"].get(text("contract").split_once(':').unwrap().0).is_some());
        let link = format!("https://sepolia.basescan.org/address/{}", text("address"));
        assert!(text("explorer").eq_ignore_ascii_case(&link));
        let creation =
            net.cast(&["rpc", "eth_getTransactionByBlockNumberAndIndex", &format!("{block:#x}"), "0x0"]);
        assert!(creation.contains(&format!("{}\"", &text("constructor_arguments")[2..])));
    }

    net.cast(&["rpc", "anvil_setCode", manifest["contracts"]["gate"].as_str().unwrap(), "0x00"]);
    project.shell("deploy").exits(1).says("does not hold the Gate contract");
}

#[test]
fn a_deployment_that_is_killed_at_every_step_sends_each_once() {
    let net = Testnet::start();
    let project = net.project();
    let governor = project.address("governor");
    net.cast(&["rpc", "evm_setAutomine", "false"]);
    let kill_with_a_transaction_in_the_pool = || {
        let _killed = Running::start(&mut project.prepare("deploy"));
        eventually("a step is sent", || !net.cast(&["rpc", "txpool_status"]).contains("\"pending\":\"0x0\""));
    };
    for step in 0..8 {
        kill_with_a_transaction_in_the_pool();
        if step == 3 {
            net.cast(&["rpc", "anvil_dropAllTransactions"]);
            project.shell("deploy --as treasury").exits(2).says("begun with another");
            kill_with_a_transaction_in_the_pool();
        }
        net.cast(&["rpc", "evm_mine"]);
    }
    project.shell("deploy").exits(0).says("0 transactions left of an interrupted deployment");
    assert_eq!(net.nonce(&governor), 8);
    net.cast(&["rpc", "evm_setAutomine", "true"]);
    project.shell("sync --yes").exits(0);
}

#[test]
fn an_api_key_in_an_rpc_url_is_never_printed() {
    const KEY: &str = "k3yk3yk3y";
    let net = Testnet::start();
    let project = net.project();
    let url = format!("{}/?apikey={KEY}", net.url());
    let check = |words: &str, code| {
        let ended = Running::start(project.prepare(words).env("TRIAS_LOG", "debug")).wait();
        ended.exits(code);
        assert!(!ended.stdout.contains(KEY) && !ended.stderr.contains(KEY), "{words}:\n{}", ended.stderr);
    };
    project.edit("trias.toml", net.url(), &url);
    check(&format!("deploy --network {url}"), 2);
    check(&format!("deploy --rpc-url ws{}", &url[4..]), 2);
    check(&format!("deploy --rpc-url {}/v2/{KEY}", net.url()), 1);
    check("deploy --json", 0);
    check("sync --yes", 0);
    check("gov show", 0);
    assert!(!project.read("deployment.json").contains(KEY));

    // A server of the test's own, which hangs up on everybody.
    let rude = TcpListener::bind("127.0.0.1:0").unwrap();
    let down = format!("http://user:{KEY}@{}/{KEY}", rude.local_addr().unwrap());
    std::thread::spawn(move || rude.incoming().for_each(drop));
    let sound = project.read("trias.toml");
    project.edit("trias.toml", &url, &down);
    check("gov show", 1);
    for slip in
        [format!("rpc_urls = \"{url}\""), format!("rpc_urls = [{url}]"), format!("rpc_url = [\"{url}\"]")]
    {
        project.write("trias.toml", sound.replace(&format!("rpc_urls = [\"{url}\"]"), &slip));
        check("gov show", 2);
    }
}

#[test]
fn sync_asks_first_lists_what_waits_and_revokes_what_the_file_drops() {
    let net = Testnet::start();
    let project = net.project();
    project.shell("deploy").exits(0);
    let governor = project.split_off("governor");
    Running::start(project.prepare("sync").env("TRIAS_PASSWORD", "wrong")).wait().exits(2).says("is wrong");
    project.shell("run mission.toml").exits(3).says("must apply version 1 of the institution");

    // What waits can be sent by any wallet that has the key.
    let waiting = project.shell("sync --json").exits(3).json()["waiting"].take();
    assert_eq!((waiting.as_array().unwrap().len(), &waiting[0]["signer"]["id"]), (7, &json!("governor")));
    net.cast(&["rpc", "anvil_impersonateAccount", &project.address("governor")]);
    net.send(&project.address("governor"), &["to", "data"].map(|key| waiting[0][key].as_str().unwrap()));
    governor.shell("institution apply --json").exits(0).says("\"taken\":[]");

    let before = net.nonce(&project.address("governor"));
    governor.shell("sync").exits(3).says("grant the approver role to finance_officer").says("add --yes");
    governor.shell("sync --dry-run --yes").exits(3);
    assert_eq!(net.nonce(&project.address("governor")), before);
    governor.shell("sync --yes").exits(0);
    project.shell("sync").exits(0).says("in line");

    // The two roles exclude each other, so the order of the steps matters.
    governor.edit("trias.toml", "[\"arbiter_1\", \"arbiter_2\"]", "[\"arbiter_1\"]");
    governor.edit("trias.toml", "[\"finance_officer\"]", "[\"arbiter_2\"]");
    governor.shell("sync --yes").exits(0).says("revoke the adjudicator role of arbiter_2");
    let management = project.json_file("deployment.json")["contracts"]["management"].take();
    let roles = |id| {
        net.cast(&["call", management.as_str().unwrap(), "rolesOf(address)(uint8)", &project.address(id)])
    };
    assert_eq!(["finance_officer", "arbiter_1", "arbiter_2", "node"].map(roles), ["0", "8", "16", "7"]);
}

#[test]
fn an_agent_whose_key_is_elsewhere_holds_up_no_other_vendor() {
    let project = Project::init(&[]);
    project.shell("key enroll audit_agent 0x00000000000000000000000000000000000000aa").exits(0);
    project.shell("deploy").exits(0);
    let ended = project.shell("sync --json");
    let waiting = ended.exits(3).says("register the service write-report").json()["waiting"].take();
    assert_eq!((waiting.as_array().unwrap().len(), &waiting[0]["signer"]["id"]), (1, &json!("audit_vendor")));
    project.run().exits(3).says("must register the agent audit_agent");
}
