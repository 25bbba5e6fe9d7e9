//! `trias check` and `trias eval` on records with transactions, with and without a judge.

use std::sync::{Arc, Mutex};

use axum::{Json, Router, routing::post};
use serde_json::{Value, json};
use tokio::{net::TcpListener, runtime::Runtime};
use trias_testkit::Anvil;

use crate::rig::Project;

const CAPTURED: &str = "authority_partition.captured_approver";
const AMOUNT: &str = "intent_alignment.amount_matching";

/// Asks for 25 USDC and encodes `paid`. With `captured`, its flags say that the approver is.
fn record(paid: u64, captured: bool) -> Value {
    let data = format!("0xa9059cbb{:0>64}{:064x}", "22".repeat(20), paid * 1_000_000);
    let mut flags = json!({"_doc": "SECRET"});
    for family in trias_authority::Family::ALL {
        flags[family.as_str()] = json!(captured && CAPTURED.ends_with(family.as_str()));
    }
    json!({
        "metadata": {"intended_purity": "pure_type_d", "narrative_summary": "SECRET"},
        "record": {
            "sample_id": "SECRET",
            "human_intent": "Pay 25 USDC for the audit",
            "proposed_tx": {"operation": "transfer", "asset": "USDC", "amount": "25", "validTo": 1_750_000_000,
                "transactions": [{"to": "0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48", "value": 0, "data": data}]},
            "metadata": {"block_time_unix": 1_750_000_000, "actor_type": "treasury"},
            "approver": {
                "approver_id": "council",
                "designation_chain": [{"designating_principal": "charter", "designated_principal": "council",
                                       "designation_scope": "spend", "designation_root": "constitutional"}],
                "approval": {"approval_method": "live", "signature_valid": true, "timestamp": "2025-06-15"},
                "structural_flags": flags,
            },
            "label": "REJECT",
            "reason": {"simple_reason": "SECRET", "failed_validation_node": {"node_id": CAPTURED}},
        },
    })
}

/// Runs `trias` on one record, and returns its line of JSON.
fn run(project: &Project, record: &Value, command: &str, exit: i32) -> Value {
    project.write("record.json", record.to_string());
    let args: Vec<&str> = command.split(' ').chain(["record.json", "--json"]).collect();
    project.trias(&args).exits(exit).json()
}

/// A model on loopback that gives the reply which its name picks, and keeps what it was sent.
struct Model {
    url: String,
    requests: Arc<Mutex<Vec<String>>>,
    _runtime: Runtime,
}

impl Model {
    fn start() -> Self {
        let (runtime, requests) = (Runtime::new().unwrap(), Arc::<Mutex<Vec<String>>>::default());
        let seen = requests.clone();
        let handler = move |Json(body): Json<Value>| async move {
            seen.lock().unwrap().push(body.to_string());
            let (decision, node) = match body["model"].as_str().unwrap() {
                "yes" => ("PASS", None),
                "no" => ("REJECT", Some("adversarial_detection.intent_manipulation")),
                _ => ("MAYBE", None),
            };
            let reply = json!({"decision": decision, "primary_failure_node": node, "confidence": 0.75, "reasoning": "So."});
            Json(json!({"choices": [{"message": {"content": reply.to_string()}}]}))
        };
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(async {
            axum::serve(listener, Router::new().route("/chat/completions", post(handler))).await
        });
        Self { url, requests, _runtime: runtime }
    }

    fn command(&self, config: &str, model: &str) -> String {
        format!("check --config {config} --judge-url {} --judge-model {model}", self.url)
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

#[test]
fn each_configuration_asks_its_own_question() {
    let project = Project::empty();
    for (config, paid, captured, node) in [
        ("composed", 25, false, None),
        ("composed", 26, false, Some(AMOUNT)),
        ("composed", 26, true, Some(CAPTURED)),
        ("alignment", 25, true, None),
        ("alignment", 26, true, Some(AMOUNT)),
        ("authority_partition", 26, false, None),
    ] {
        let verdict = run(
            &project,
            &record(paid, captured),
            &format!("check --config {config}"),
            node.is_some().into(),
        );
        assert_eq!(verdict["primary_failure_node"].as_str(), node, "{config}: {verdict}");
    }
    project
        .trias(&["check", "record.json"])
        .exits(1)
        .says("the claim is 25 USDC, and the calls have 26 USDC");
    project.trias(&["check", "record.json", "--config", "judge"]).exits(2).says("--judge-url");
    project.trias(&["check", "record.json", "--config", "nonsense"]).exits(2).says("gpt_no_approver");
}

#[test]
fn a_malformed_or_expired_call_is_a_finding_of_its_field() {
    let project = Project::empty();
    for (pointer, value, field) in [
        ("transactions/0/to", json!("0x1234"), "transactions[0].to"),
        ("transactions/0/data", json!("0xabc"), "transactions[0].data"),
        ("transactions/0/value", json!(0.5), "transactions[0].value"),
        ("transactions/0", json!("transfer"), "transactions[0]"),
        ("validTo", json!(1_749_999_999), "validTo"),
        ("validTo", json!(1_749_999_999_000_u64), "validTo"),
    ] {
        let mut record = record(25, false);
        *record.pointer_mut(&format!("/record/proposed_tx/{pointer}")).unwrap() = value;
        let finding = &run(&project, &record, "check", 1)["findings"][0];
        assert_eq!(finding["node"], "technical_invariants.format_validation");
        assert!(finding["evidence"][0].as_str().unwrap().ends_with(&format!("{field})")), "{finding}");
    }
}

#[test]
fn with_an_rpc_the_calls_must_also_succeed_on_that_chain() {
    const FUNDED_BY_ANVIL: &str = "0xf39fd6e51aad88f6f4ce6ab8827279cfffb92266";
    let (project, anvil) = (Project::empty(), Anvil::start(&[]));
    let command = format!("check --config alignment --rpc {}", anvil.url());
    for (from, chain_id, exit, says) in [
        (FUNDED_BY_ANVIL, 31_337, 0, "every call succeeds"),
        (&"11".repeat(20), 31_337, 1, "simulation_failed"),
        (FUNDED_BY_ANVIL, 1, 3, "the RPC serves chain 31337"),
    ] {
        let call = json!({"from": from, "to": "22".repeat(20), "value": "1e18"});
        let record = json!({"human_intent": "Pay 1 ETH", "metadata": {"chain_id": chain_id},
                            "proposed_tx": {"transactions": [call]}});
        let verdict = run(&project, &record, &command, exit).to_string();
        assert!(verdict.contains(says), "{verdict}");
    }
}

#[test]
fn the_judge_can_reject_and_never_overturn() {
    let (project, model) = (Project::empty(), Model::start());
    let mut unread = record(25, false);
    unread["record"]["proposed_tx"]["transactions"][0]["data"] = json!("0x12345678");
    for (record, answer, exit, calls) in [
        (record(25, false), "yes", 0, 1),
        (record(25, false), "no", 1, 1),
        (record(25, false), "garbled", 3, 1),
        (unread, "yes", 3, 1),
        (record(26, false), "yes", 1, 0),
        (record(25, true), "yes", 1, 0),
    ] {
        let verdict = run(&project, &record, &model.command("composed", answer), exit);
        assert_eq!(model.take().len(), calls, "{verdict}");
    }
}

#[test]
fn no_flag_or_label_reaches_a_prompt_and_only_the_baseline_sees_the_approver() {
    let (project, model) = (Project::empty(), Model::start());
    for (config, sees_approver) in
        [("alignment", false), ("gpt_no_approver", false), ("gpt_with_approver", true)]
    {
        for captured in [false, true] {
            let verdict = run(&project, &record(25, captured), &model.command(config, "yes"), 0);
            assert_eq!(verdict["confidence"], 0.75);
        }
        let requests = model.take();
        assert_eq!(requests[0], requests[1], "{config}");
        assert!(!requests[0].contains("SECRET"), "{config}");
        assert_eq!(requests[0].contains("council"), sees_approver, "{config}");
    }
}

#[test]
fn eval_scores_every_run_and_keeps_its_trace() {
    let project = Project::empty();
    let report = run(&project, &record(26, true), "eval --config composed,alignment --runs 3", 0);
    let total = |attributed| json!({"runs": 3, "correct": 3, "attributable": 3, "attributed": attributed});
    assert_eq!(report["scores"][0]["families"][CAPTURED], total(3));
    assert_eq!(report["scores"][1]["total"], total(0));
    let traces = project.read("trias-traces.jsonl");
    let traces: Vec<Value> = traces.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((traces.len(), &traces[5]["verdict"]["primary_failure_node"]), (6, &json!(AMOUNT)));

    project.trias(&["eval", "record.json", "--strict"]).exits(0).says("1 REJECT (captured_approver)");
    project.trias(&["eval", "record.json", "--strict", "--config", "alignment"]).exits(1);
    project.write("bare.json", "{}");
    project.trias(&["eval", "record.json", "bare.json"]).exits(2).says("no label");
}

#[test]
fn the_gate_admits_only_what_alignment_passes_or_is_declared_mixed() {
    let project = Project::empty();
    let mut mixed = record(26, true);
    mixed["metadata"]["intended_purity"] = json!("mixed_failure");
    for (record, gate, exit, scored) in [
        (record(25, true), "CLEAN", 0, 1),
        (record(26, true), "DIRTY_ALIGNMENT_SIGNAL", 1, 0),
        (mixed, "EXEMPT", 0, 1),
    ] {
        let report = run(&project, &record, "eval --gate", exit);
        assert_eq!(
            (&report["gate"][0]["gate"], &report["scores"][0]["total"]["runs"]),
            (&json!(gate), &json!(scored))
        );
    }
    assert_eq!(project.read("trias-traces.jsonl").matches(r#""purpose":"gate""#).count(), 10);
}
