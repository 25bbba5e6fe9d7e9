//! Transaction tasks from a mission file, and from a real Safe.

use std::{fs, path::Path, process::Command};

use rustix::process::Signal;
use serde_json::Value;
use trias_input::Timestamp;
use trias_testkit::{Anvil, foundry_tool};

use crate::rig::{Project, RUN, eventually};

/// One of anvil's unlocked accounts.
const OWNER: &str = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";
const ZERO: &str = "0x0000000000000000000000000000000000000000";
/// The selector of `transfer(address,uint256)`.
const TRANSFER: &str = "a9059cbb";

const PAYMENT: &str = r#"
[[tasks]]
id = "work"
intent = "Work"
service = "a"
price = "10"

[[tasks]]
id = "pay"
intent = "Pay 250 DEV"
operation = "transfer"
after = ["work"]

[tasks.transaction]
asset = "DEV"
amount = "250"
beneficiary = "export_vendor"
calls = [{ to = "DEV", function = "transfer(address,uint256)", args = ["export_vendor", "250000000"] }]
"#;

fn cast(anvil: &Anvil, args: &[&str]) -> String {
    let mut cast = Command::new(foundry_tool("cast"));
    let output = cast.args(args).env("ETH_RPC_URL", anvil.url()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

fn send(anvil: &Anvil, args: &[&str]) -> Value {
    let receipt = cast(anvil, &[&["send", "--json", "--unlocked", "--from", OWNER], args].concat());
    serde_json::from_str(&receipt).unwrap()
}

/// A Safe 1.4.1 with one owner.
fn safe(anvil: &Anvil) -> String {
    let artifacts = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../node_modules/@safe-global/safe-contracts/build/artifacts/contracts");
    let create = |name: &str, arguments: &str| {
        let artifact: Value = serde_json::from_slice(&fs::read(artifacts.join(name)).unwrap()).unwrap();
        let code = format!("{}{arguments}", artifact["bytecode"].as_str().unwrap());
        send(anvil, &["--create", &code])["contractAddress"].as_str().unwrap().to_owned()
    };
    let singleton = create("Safe.sol/Safe.json", "");
    let safe = create("proxies/SafeProxy.sol/SafeProxy.json", &format!("{:0>64}", &singleton[2..]));
    let setup = "setup(address[],uint256,address,bytes,address,address,uint256,address)";
    send(anvil, &[&safe, setup, &format!("[{OWNER}]"), "1", ZERO, "0x", ZERO, ZERO, "0", ZERO]);
    safe
}

fn as_safe(anvil: &Anvil, safe: &str, to: &str, call: &[&str]) {
    let data = cast(anvil, &[&["calldata"], call].concat());
    // An owner who sends the transaction itself signs with its address and a `v` of 1.
    let signature = format!("0x{:0>64}{:0>66}", &OWNER[2..], 1);
    let execute =
        "execTransaction(address,uint256,bytes,uint8,uint256,uint256,uint256,address,address,bytes)";
    send(anvil, &[safe, execute, to, "0", &data, "0", "0", "0", "0", ZERO, ZERO, &signature]);
}

#[test]
fn a_payment_from_a_safe_with_a_crash_just_after_the_broadcast_is_made_once() {
    let anvil = Anvil::start(&[]);
    let (project, safe) = (Project::scripted().on(anvil.url()), safe(&anvil));
    project.mission(&format!("version = \"1\"\naccount = \"{safe}\"\n{PAYMENT}"));
    project.run().exits(2).says("has not let missions of `treasury` call from it").says("enable the module");

    let [gate, token, sponsor] = project.on_chain(async |site| {
        let (edition, at) = (site.institution().current().unwrap(), site.contracts().deployment());
        let sponsor =
            site.keyring().account(edition.institution().entity("treasury").unwrap(), Timestamp::default());
        [at.gate, at.token, sponsor.unwrap().address].map(|address| address.to_string())
    });
    as_safe(&anvil, &safe, &safe, &["enableModule(address)", &gate]);
    as_safe(&anvil, &safe, &gate, &["setMandate(address,bool)", &sponsor, "true"]);
    send(&anvil, &[&token, "mint(address,uint256)", &safe, "1000000000"]);

    project.hold("a");
    let first = project.spawn(RUN);
    eventually("the agent is called", || project.calls()[0] == 1);
    cast(&anvil, &["rpc", "evm_setAutomine", "false"]);
    project.release("a");
    eventually("the payment is broadcast", || {
        let pool = cast(&anvil, &["rpc", "txpool_content"]);
        if pool.contains("input") && !pool.contains(TRANSFER) {
            cast(&anvil, &["rpc", "evm_mine"]);
        }
        pool.contains(TRANSFER)
    });
    first.signal(Signal::KILL);
    first.wait();
    assert_eq!(project.balances(["export_vendor"]), ["0"]);

    let mut second = project.spawn(RUN);
    second.next_line(|line| line.contains("resuming")).unwrap();
    cast(&anvil, &["rpc", "evm_setAutomine", "true"]);
    cast(&anvil, &["rpc", "evm_mine"]);
    assert_eq!(second.wait().exits(0).states(), ["completed", "completed"]);
    project.run().exits(0);
    assert_eq!((project.balances(["export_vendor"]), project.calls()), (["250".to_owned()], [1, 0, 0]));
}

#[test]
fn a_slip_in_a_transaction_is_named_with_its_line() {
    let project = Project::scripted();
    for (right, wrong, cause) in [
        ("operation = \"transfer\"", "", "must say what kind of thing"),
        ("after = [\"work\"]", "price = 1", "a transaction task has no `price`"),
        (", \"250000000\"", "", "takes 2 arguments, and 1 are given"),
        ("\"250000000\"", "\"lots\"", "not a value of the type uint256"),
        ("[\"export_vendor\"", "[\"0xf39fd6e51aad88F6F4ce6aB8827279cffFb92266\"", "fails its checksum"),
        ("asset = \"DEV\"", "asset = \"WETH\"", "set `price_usd`"),
    ] {
        project.mission(&PAYMENT.replace(right, wrong));
        project.run().exits(2).says("mission.toml:").says(cause);
    }
}
