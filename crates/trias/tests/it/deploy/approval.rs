//! Approval by a key elsewhere, a body's quorum, a wallet and a Safe.

use std::{fs::File, process::Stdio};

use super::testnet::{FAUCET, PASSWORD, Testnet, artifact, cast};
use crate::rig::Project;

const PLAN: &str = "mission.plan.json";
const SAFE: &str = "../../node_modules/@safe-global/safe-contracts/build/artifacts/contracts";
const ZERO: &str = "0x0000000000000000000000000000000000000000";

/// Runs `trias mission approve` and types `answer`.
fn answer(project: &Project, answer: &str) -> Option<i32> {
    project.write("answer", answer);
    let mut approve = project.prepare("mission approve mission.plan.json");
    approve.stdin(File::open(project.path("answer")).unwrap()).stdout(Stdio::null()).stderr(Stdio::null());
    approve.status().unwrap().code()
}

fn signatures(project: &Project) -> usize {
    project.json_file(PLAN)["approval"]["signatures"].as_array().unwrap().len()
}

/// `cast wallet sign` with one of the project's keystores.
fn sign(project: &Project, id: &str, what: &[&str]) -> String {
    let keystore = project.path(&format!("keys/{id}.json"));
    cast(
        &[&["wallet", "sign", "--keystore", keystore.to_str().unwrap(), "--password", PASSWORD], what]
            .concat(),
    )
}

#[track_caller]
fn runs_and_pays(net: &Testnet, project: &Project) {
    project.shell("run mission.toml").exits(0).says("COMPLETED");
    assert_eq!(net.usdc(&project.address("ledger_vendor")), 2_475_000);
}

#[test]
fn an_approver_reads_the_plan_is_asked_and_cannot_be_misled_by_its_names() {
    let net = Testnet::start();
    let project = net.project();
    project.shell("deploy").exits(0);
    let approver = project.split_off("finance_officer");
    project.shell("run mission.toml").exits(3).says("finance_officer must approve the mission").says(PLAN);
    project.shell("mission fund mission.plan.json --yes").exits(3).says("must approve");
    project.share_with(&approver);

    let (sound, vendor) = (approver.read(PLAN), project.address("ledger_vendor"));
    for (old, new, refusal) in [
        (vendor.to_lowercase().as_str(), FAUCET, "as the account of `ledger_vendor`"),
        ("\"decimals\": 6", "\"decimals\": 9", "misstates the token"),
        ("\"chain_id\": 84532", "\"chain_id\": 1", "another deployment"),
    ] {
        approver.edit(PLAN, old, new);
        approver.shell("mission approve mission.plan.json --yes").exits(2).says(refusal);
        approver.write(PLAN, &sound);
    }
    (approver.shell("mission approve mission.plan.json").exits(3))
        .says(&format!("pays ledger_vendor ({vendor})"))
        .says("sum-payments, for 2.5 USDC")
        .says("charter designates finance_officer for routine_spending");
    assert_eq!((answer(&approver, "no\n"), signatures(&approver)), (Some(1), 0));
    assert_eq!((answer(&approver, "y\n"), signatures(&approver)), (Some(0), 1));
    approver.shell("mission plan mission.toml").exits(2).says("--force");

    project.write(PLAN, approver.read(PLAN).replace("\"price\": \"2.5\"", "\"price\": \"2.4\""));
    project.shell("mission fund mission.plan.json --yes").exits(2).says("changed after it was signed");
    approver.share_with(&project);
    runs_and_pays(&net, &project);
}

#[test]
fn the_members_of_a_body_sign_in_turn_by_keystore_and_by_wallet() {
    let net = Testnet::start();
    let project = net.project();
    let add = |list: &str, item: &str| {
        project.edit("institution.toml", &format!("{list} = ["), &format!("{list} = [\n{{ {item} }},"));
    };
    add("entities", "id = \"board\", kind = \"body\", quorum = 2");
    for id in ["cy", "bo", "ann"] {
        add("entities", &format!("id = \"{id}\", kind = \"person\""));
        add("relationships", &format!("from = \"{id}\", kind = \"member_of\", to = \"board\""));
    }
    project.edit("institution.toml", "to = \"finance_officer\"\n", "to = \"board\"\n");
    project.edit("trias.toml", "finance_officer", "board");
    project.edit("mission.toml", "finance_officer", "board");
    project.shell("key new --enroll ann bo cy").exits(0);
    project.shell("deploy").exits(0);
    project.shell("sync --yes").exits(0).says("record the members of board");
    project.shell("mission plan mission.toml").exits(0);
    let [ann, bo, _] = ["ann", "bo", "cy"].map(|id| project.split_off(id));

    for _ in 0..2 {
        ann.shell("mission approve mission.plan.json --yes").exits(3).says("by 1 more of bo, cy");
    }
    ann.share_with(&project);
    project.shell("mission fund mission.plan.json --yes").exits(3).says("by 1 more of bo, cy");
    project.shell("mission approve mission.plan.json --yes --as treasury").exits(2).says("not among those");

    let typed = project.shell("mission approve mission.plan.json --typed-data").exits(0).json().to_string();
    let import =
        |signature: String| project.shell(&format!("mission approve {PLAN} --signature {signature}"));
    import(sign(&project, "treasury", &["--data", &typed])).exits(2).says("it needs bo or cy");
    // As some hardware wallets end it.
    let signature = sign(&bo, "bo", &["--data", &typed]);
    let (rest, parity) = signature.split_at(130);
    import(format!("{rest}{}", if parity == "1b" { "00" } else { "01" })).exits(0).says("Approved");
    assert_eq!(signatures(&project), 2);
    runs_and_pays(&net, &project);
}

#[test]
fn a_safe_approves_at_its_threshold() {
    let net = Testnet::start();
    let project = net.project();
    let create = |name: &str, arguments: &str| {
        let code = artifact(&format!("{SAFE}/{name}.json"), "bytecode") + arguments;
        net.send(FAUCET, &["--create", &code])["contractAddress"].as_str().unwrap().to_owned()
    };
    let singleton = create("Safe.sol/Safe", "");
    let handler = create("handler/CompatibilityFallbackHandler.sol/CompatibilityFallbackHandler", "");
    let safe = create("proxies/SafeProxy.sol/SafeProxy", &format!("{:0>64}", &singleton[2..]));
    let new_key = |id| {
        (
            project.shell(&format!("key new {id} --json")).json()["keys"][0]["address"]
                .as_str()
                .unwrap()
                .to_lowercase(),
            id,
        )
    };
    let mut owners = ["owner_1", "owner_2"].map(new_key);
    owners.sort();
    let setup = "setup(address[],uint256,address,bytes,address,address,uint256,address)";
    let list = format!("[{},{}]", owners[0].0, owners[1].0);
    net.send(FAUCET, &[&safe, setup, &list, "2", ZERO, "0x", &handler, ZERO, "0", ZERO]);

    project.edit("institution.toml", &project.address("finance_officer"), &safe);
    project.shell("deploy").exits(0);
    project.shell("run mission.toml").exits(3).says("finance_officer must approve");

    // What only the Safe can send comes as a call for it.
    project.shell("gov mandate treasury treasury").exits(2).says("is no contract");
    let call =
        project.shell("gov mandate finance_officer treasury --json").exits(3).json()["waiting"][0].take();
    net.cast(&["rpc", "anvil_impersonateAccount", &safe]);
    net.give_ether(&safe);
    net.send(&safe, &["to", "data"].map(|key| call[key].as_str().unwrap()));
    project.shell("gov mandate finance_officer treasury").exits(0).says("already so");

    let id = project.shell("mission approve mission.plan.json --json").exits(3).json()["id"].take();
    let hash = net.cast(&["call", &safe, "getMessageHash(bytes)", id.as_str().unwrap()]);
    let [first, second] = owners.map(|(_, owner)| sign(&project, owner, &["--no-hash", &hash]));
    project.shell(&format!("mission approve {PLAN} --signature {first}")).exits(2).says("not a signature");
    project.shell(&format!("mission approve {PLAN} --signature {first}{}", &second[2..])).exits(0);
    runs_and_pays(&net, &project);
}
