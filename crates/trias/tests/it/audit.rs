//! `trias audit`, for an operator and for a stranger.

use std::{fs, os::unix::fs::PermissionsExt};

use serde_json::json;
use trias_testkit::Anvil;

use crate::rig::{Project, RUN, eventually};

const EXPORT: &[&str] = &["audit", "export", "audit.jsonl", "--json"];
const VERIFY: &[&str] = &["audit", "verify", "audit.jsonl"];

#[test]
fn promise_7_a_stranger_needs_only_the_file_and_an_rpc_url() {
    let anvil = Anvil::start(&["--network", "optimism"]);
    let (project, stranger) = (Project::scripted().on(anvil.url()), Project::empty());
    let audit = |args: &[&str]| stranger.trias(&[&["audit"], args, &["--rpc-url", anvil.url()]].concat());
    let hand_over = || {
        project.trias(EXPORT).exits(0);
        stranger.write("audit.jsonl", project.read("audit.jsonl"));
    };
    project.hold("b");
    let run = project.spawn(RUN);
    eventually("the second task runs", || project.calls()[1] == 1);
    hand_over();
    project.release("b");
    let id = run.wait().exits(0).json()["id"].as_str().unwrap().to_owned();
    audit(&["verify", "audit.jsonl"]).exits(3).says("exported before that block");

    hand_over();
    drop(project);
    let found = audit(&["verify", "audit.jsonl", "--json"]).exits(0).json();
    let mission = &found["missions"][0];
    assert_eq!((&found["findings"], &mission["anchored"]), (&json!([]), &mission["entries"]));
    assert_eq!(["verdicts", "signatures", "payments"].map(|key| &mission[key]), [4, 3, 3]);

    let proof = audit(&["prove", "audit.jsonl", "--mission", &format!("{}…", &id[..10]), "--entry", "3"]);
    stranger.write("proof.jsonl", &proof.exits(0).says("delivered").stdout);
    audit(&["verify", "proof.jsonl"]).exits(0).says("entry 3: under the root");
    for file in ["audit.jsonl", "proof.jsonl"] {
        stranger.edit(file, r#""output":{"n":1}"#, r#""output":{"n":2}"#);
        audit(&["verify", file]).exits(1).says("entry 3: ").says("CONTRADICTED");
    }

    stranger.trias(VERIFY).exits(2).says("give --rpc-url");
    let other = Anvil::start(&["--chain-id", "84532"]);
    stranger.trias(&[VERIFY, &["--rpc-url", other.url()]].concat()).exits(2).says("(84532) does not have it");
}

#[test]
fn a_project_on_the_embedded_chain_is_audited_in_place_and_no_other_file_is_overwritten() {
    let project = Project::init(&[]);
    project.trias(EXPORT).exits(2).says("not deployed yet");
    project.run().exits(0);
    project.trias(&["run", "refused.toml"]).exits(1);
    project.trias(&["run", "frozen.toml"]).exits(1);
    project.trias(&["run", "payment.toml"]).exits(0);
    project.trias(&["run", "misdirected.toml"]).exits(1);
    assert_eq!(project.trias(EXPORT).exits(0).json()["missions"], 5);
    assert_eq!(fs::metadata(project.path("audit.jsonl")).unwrap().permissions().mode() & 0o777, 0o600);
    project.trias(VERIFY).exits(0).says("spending-review").says("not anchored").says("VERIFIED");

    // Its agents had not registered by then, which is no fault of the file.
    project.trias(&[VERIFY, &["--block", "1"]].concat()).exits(0).says("only the node's word");

    let (export, mission) = (project.read("audit.jsonl"), project.read("mission.toml"));
    let saved_on_windows = format!("\u{feff}{}", export.replace('\n', "\r\n"));
    project
        .write("audit.jsonl", saved_on_windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    project.trias(VERIFY).exits(0);
    project.write("audit.jsonl", export.replacen(r#""version":1"#, r#""version":2"#, 1));
    project.trias(VERIFY).exits(2).says("upgrade Trias");
    project.trias(&["audit", "verify", "mission.toml"]).exits(2).says("does not begin as an audit export");
    project.trias(&["audit", "export", "mission.toml"]).exits(2).says("is not an audit export");
    assert_eq!(project.read("mission.toml"), mission);
}
