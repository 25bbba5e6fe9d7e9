//! What a mission file and `trias.toml` can ask for.

use axum::{Json, Router, routing::post};
use serde_json::{Value, json};
use trias_node::SignedPlan;

use crate::rig::{PAID_ONCE, PARTIES, Project};

#[test]
fn tasks_in_any_order_take_files_and_outputs() {
    let project = Project::scripted();
    project.write("notes.txt", b"caf\xe9\r\n");
    project.write("data/limits.json", r#"{"most": 3}"#);
    project.mission(
        r#"
        [defaults]
        price = 1

        [[tasks]]
        id = "last"
        intent = "Gather"
        service = "B"
        input = { "a/b" = [0, { from_task = "Source", path = "/limits/most" }], all = { from_task = "source" } }

        [[tasks]]
        id = "source"
        intent = "Read"
        service = "a"
        input = { notes = { from_file = "notes.txt" }, limits = { from_file = "data/limits.json" }, from_date = 2025-07-01 }
        "#,
    );
    let report = project.run().exits(0).json();
    let source = json!({ "notes": "café\n", "limits": { "most": 3 }, "from_date": "2025-07-01" });
    assert_eq!(report["outputs"], json!({ "last": { "a/b": [0, 3], "all": source } }));

    let id = report["id"].as_str().unwrap();
    let plan = SignedPlan::read(&project.path(&format!(".trias/plans/{id}.json"))).unwrap();
    assert_eq!(plan.mission.id().to_string(), id);
}

#[test]
fn a_fallback_is_paid_its_own_price_and_the_sponsor_gets_the_rest() {
    let project = Project::scripted();
    project.hook("a", "exit 65");
    project.mission(
        r#"tasks = [{ id = "t", intent = "T", service = "a", price = 50, fallbacks = [{ service = "b", price = 20 }, "c"] }]"#,
    );
    project.run().exits(0);
    assert_eq!(project.calls(), [1, 1, 0]);
    assert_eq!(project.balances(PARTIES), ["9980", "0", "19.8", "0"]);
}

#[test]
fn a_panel_pays_those_who_agree() {
    let project = Project::scripted();
    project.mission(
        r#"tasks = [{ id = "t", intent = "T", price = 10, verification = { tier = 2, panel = ["a", "b"] } }]"#,
    );
    project.run().exits(0);
    assert_eq!(project.balances(PARTIES), ["9980", "9.9", "9.9", "0"]);
}

#[test]
fn a_reviewed_task_waits_for_its_reviewer_unpaid() {
    let project = Project::scripted();
    let review =
        "price = \"20\"\nverification = { tier = 3, reviewer = \"councillor_1\", review_deadline = \"1h\" }";
    project.edit("mission.toml", "price = \"20\"", review);
    assert_eq!(project.run().exits(3).states()[1..], ["pending_review", "waiting"]);
    assert_eq!(project.balances(["audit_vendor"]), ["0"]);
}

#[test]
fn an_output_that_breaks_its_services_schema_is_not_paid() {
    let project = Project::scripted();
    project.write("schema.json", r#"{"required": ["missing"]}"#);
    project.edit("trias.toml", "name = \"b\"", "name = \"b\"\noutput_schema = \"schema.json\"");
    project.edit("mission.toml", "retries = 20", "retries = 0");
    assert_eq!(project.run().exits(1).states(), ["completed", "failed", "cancelled"]);
    assert_eq!(project.balances(PARTIES), ["9990", "9.9", "0", "0"]);
}

#[test]
fn an_http_endpoint_can_be_a_service() {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("url = \"http://{}/run\"", listener.local_addr().unwrap());
    let agent =
        Router::new().route("/run", post(async |Json(input): Json<Value>| Json(json!({ "got": input }))));
    runtime.spawn(axum::serve(listener, agent).into_future());

    let project = Project::scripted();
    project.edit("trias.toml", r#"command = ["sh", "agent.sh", "c"]"#, &url);
    assert_eq!(project.run().exits(0).json()["outputs"]["third"], json!({ "got": {} }));
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
}

#[test]
fn the_chain_follows_the_governance_in_the_project() {
    let project = Project::scripted();
    project.append("trias.toml", "\n[governance.constitution]\nfee_percent = 10\nmin_stake = 7\n");
    project.run().exits(0).says("stake 7 DEV on audit_agent");
    assert_eq!(project.balances(PARTIES), ["9940", "9", "18", "27"]);

    project.edit("trias.toml", "fee_percent = 10", "fee_percent = 0");
    project.edit("trias.toml", "[governance]", "[governance]\ngovernor = \"charter\"");
    project
        .run()
        .exits(0)
        .says("charter: accept the governorship")
        .says("the governor: propose the new constitution");
    let fee = || project.on_chain(async |site| site.contracts().constitution().await.unwrap().fee_bps);
    assert_eq!(fee(), 1000);

    let timelock = std::time::Duration::from_hours(49);
    project.on_chain(async |site| site.contracts().rpc().advance_time(timelock).await.unwrap());
    project.run().exits(0).says("enact the amendment");
    assert_eq!(fee(), 0);
}

#[test]
fn text_from_a_mission_or_an_agent_cannot_steer_the_terminal() {
    let project = Project::scripted();
    project.hook("c", r"printf '\033[2Jgone' >&2; exit 65");
    project.edit("mission.toml", "name = \"test\"", r#"name = "te\u001b[2Jst""#);
    let ended = project.trias(&["run", "mission.toml"]);
    ended.exits(1).says(r"te\u{1b}[2Jst").says("gone");
    assert!(!(ended.stdout + &ended.stderr).contains('\u{1b}'));
}

#[test]
fn names_mean_the_same_however_their_accents_are_saved() {
    let project = Project::scripted();
    let rename = |old: &str, new: &str| {
        for file in ["trias.toml", "mission.toml", "institution.toml"] {
            project.write(file, project.read(file).replace(old, new));
        }
    };
    let (joined, apart) = ("\u{e9}", "e\u{301}");
    project.write("r\u{e9}sum\u{e9}.txt", "caf\u{e9}");
    project.edit("mission.toml", "n = 1", "\"cl\u{e9}\" = { from_file = \"r\u{e9}sum\u{e9}.txt\" }");
    rename("ledger_agent", "l\u{e9}dger_agent");
    rename("name = \"a\"", "name = \"caf\u{e9}\"");
    rename("service = \"a\"", "service = \"caf\u{e9}\"");
    rename("\"first\"", "\"d\u{e9}but\"");
    rename("name = \"test\"", "name = \"\u{e9}t\u{e9}\"");
    let id = project.run().exits(0).json()["id"].take();

    rename(joined, apart);
    assert_eq!(project.run().exits(0).says("--again").json()["id"], id);
    assert_eq!(project.balances(PARTIES), PAID_ONCE);
    let again = project.trias(&["run", "mission.toml", "--again", "--json"]).exits(0).json();
    assert_eq!(again["tasks"][0]["id"], "d\u{e9}but");
    let services = project.trias(&["service", "list", "le\u{301}dger_agent", "--json"]).exits(0).json();
    assert_eq!(services["services"].as_array().unwrap().len(), 1);
    assert_eq!(project.trias(&["service", "list", "--json"]).json()["services"].as_array().unwrap().len(), 3);
    project.trias(&["service", "retire", "le\u{301}dger_agent", "cafe\u{301}"]).exits(0);
    let retry = project.trias(&["mission", "retry", "e\u{301}te\u{301}", "De\u{301}but"]);
    retry.says("is not waiting for a decision");
}
