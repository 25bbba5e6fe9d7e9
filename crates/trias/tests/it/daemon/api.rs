//! What the API says, and the signatures that it takes.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Node, REVIEWED, RUNTIME, send, wallet_sign};
use crate::rig::{PAID_ONCE, PARTIES, Project, eventually};

/// The OpenAPI document, made stricter: an answer may have no field that it leaves out.
fn document(node: &Node) -> Value {
    let mut document = send(node.request(Method::GET, "/openapi.json")).json();
    for (name, schema) in document["components"]["schemas"].as_object_mut().unwrap() {
        assert!(!name.ends_with(char::is_numeric), "two types share the name of {name}");
        if schema["type"] == "object" {
            schema["unevaluatedProperties"] = false.into();
        }
    }
    document
}

#[track_caller]
fn check(document: &Value, template: &str, method: &str, answer: Value) -> Value {
    let content = &document["paths"][template][method]["responses"]["200"]["content"];
    let mut schema = content["application/json"]["schema"].clone();
    assert!(schema["$ref"].is_string(), "{template} has no schema");
    schema["components"] = document["components"].clone();
    if let Err(error) = jsonschema::validate(&schema, &answer) {
        panic!("{template} breaks its schema: {error}");
    }
    answer
}

/// Reads a route as a viewer, and holds the answer to the route's schema.
#[track_caller]
fn read(node: &Node, document: &Value, template: &str, path: &str) -> Value {
    check(document, template, "get", node.get(path))
}

fn column<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap()).collect()
}

#[test]
fn the_example_missions_read_as_the_document_says() {
    let project = Project::init(&[]);
    let node = Node::start(&project);
    for (file, code) in [("mission.toml", 0), ("refused.toml", 1), ("frozen.toml", 1)] {
        project.trias(&["run", file]).exits(code);
    }
    let document = document(&node);
    let get = |path: &str| read(&node, &document, path.split('?').next().unwrap(), path);
    let of = |mission: &str, rest: &str| {
        let template = format!("/v1/missions/{{mission}}{}", rest.split('?').next().unwrap());
        read(&node, &document, &template, &format!("/v1/missions/{mission}{rest}"))
    };

    let page = get("/v1/missions?limit=2");
    assert_eq!(column(&page["items"], "status"), ["frozen", "refused"]);
    let rest = get(&format!("/v1/missions?cursor={}", page["next"]));
    assert_eq!((column(&rest["items"], "name"), &rest["next"]), (vec!["spending-review"], &Value::Null));
    assert_eq!(column(&get("/v1/missions?status=refused")["items"], "name"), ["oversight-audit"]);

    let mission = of("spending-review", "");
    assert_eq!(of(&mission["id"].as_str().unwrap()[..10], ""), mission);
    assert_eq!(of("spending-review", "/graph")["tasks"][2]["after"], json!([0, 1]));
    assert_eq!(of("spending-review", "/tasks?cursor=1&limit=1")["next"], 2);
    assert_eq!(column(&of("ledger-export", "/tasks?state=completed")["items"], "id"), ["totals"]);
    assert_eq!(of("spending-review", "/log")["items"].as_array().unwrap().len(), mission["entries"]);
    assert_eq!(of("spending-review", "/report")["reconciled"], true);
    for stopped in ["oversight-audit", "ledger-export"] {
        assert_eq!(of(stopped, "/log")["items"][0]["plan"], of(stopped, "/plan")["plan"]);
        assert_eq!(of(stopped, "/report")["status"], of(stopped, "")["status"]);
    }
    let task = read(
        &node,
        &document,
        "/v1/missions/{mission}/tasks/{task}",
        "/v1/missions/spending-review/tasks/report",
    );
    assert_eq!(
        column(&task["timeline"], "event"),
        ["admitted", "funded", "cleared", "delivered", "verified", "settled"]
    );
    assert!(task["timeline"][5]["transaction"].is_string() && task["output"].is_object(), "{task}");
    let steps = &of("oversight-audit", "/refusals")["items"][0]["verdict"]["findings"][0]["steps"];
    assert!(steps.as_array().unwrap().iter().any(|step| step["relation"]["from"] == "treasury"), "{steps}");

    // The plan's id is its hash, so handing it in again changes nothing.
    let again = node.post(&node.operator, "/v1/missions", &of("spending-review", "/plan")).is(200).json();
    assert_eq!((&again["id"], &again["paid"]), (&mission["id"], &mission["paid"]));
    let compared = node.post(&node.operator, "/v1/missions/spending-review/reconcile", &json!({}));
    let compared = check(&document, "/v1/missions/{mission}/reconcile", "post", compared.is(200).json());
    assert_eq!(compared["differences"], json!([]));

    let overview = get("/v1/overview");
    assert_eq!(column(&overview["attention"], "kind"), ["freeze", "refusal"]);
    assert_eq!((&overview["missions"]["total"], &overview["unanchored"]), (&json!(3), &json!("0")));
    let paid = |series: &Value| {
        series.as_array().unwrap().iter().map(|it| it["tasks"].as_u64().unwrap()).sum::<u64>()
    };
    assert_eq!((paid(&overview["last_hour"]), paid(&overview["last_day"])), (4, 4));
    assert_eq!(column(&get("/v1/freezes")["items"], "subject"), ["agent export_agent"]);
    let frozen =
        |list: Value| list["items"].as_array().unwrap().iter().filter(|it| it["frozen"] == true).count();
    assert_eq!((frozen(get("/v1/agents")), frozen(get("/v1/services"))), (1, 1));
    assert_eq!(get("/v1/treasury")["staked"], "100");
    assert_eq!(get("/v1/reconciliation")["divergences"], json!([]));
    node.post(&node.viewer, "/v1/check", &json!({ "sample_id": "bare" })).is(200).says("Rule 3a");

    let metrics = send(node.request(Method::GET, "/metrics"));
    metrics.is(200).says("trias_ready 1").says("trias_task_events_total{event=\"settled\"} 4");
    assert!(!metrics.says("trias_attention{kind=\"freeze\"} 1").text.contains("0x"));

    // A token is no approval, even where the daemon has the approver's key.
    let mut unsigned = of("spending-review", "/plan");
    unsigned["plan"]["header"]["name"] = "unsigned".into();
    unsigned["approval"]["signatures"] = json!([]);
    assert_eq!(node.post(&node.operator, "/v1/missions", &unsigned).is(200).json()["status"], "refused");
    let overview = get("/v1/overview");

    // The figures are those of the logs, and not of this process.
    node.stop().exits(0);
    let after = project.trias(&["status", "--json"]).exits(3).json();
    assert_eq!((&after["attention"], paid(&after["last_hour"])), (&overview["attention"], 4));
}

#[test]
fn a_wallet_signs_a_review_and_a_ruling_and_a_token_does_not() {
    let project = Project::scripted();
    project.edit("mission.toml", "price = \"20\"", REVIEWED);
    let node = Node::start(&project);
    let order = json!({ "target": { "kind": "service", "service": "c" }, "reason": "a doubt" });
    let case = node.post(&node.operator, "/v1/freezes", &order).is(200).json();
    let case = format!("/v1/cases/{}", case["id"].as_str().unwrap());
    project.trias(&["mission", "submit", "mission.toml"]).exits(0);

    node.until("/v1/reviews", "/items/0/task", "second");
    let review = "/v1/missions/test/tasks/second/review";
    let form = read(&node, &document(&node), "/v1/missions/{mission}/tasks/{task}/review", review);
    assert_eq!(form["output"], json!({ "n": 1 }));
    let signed = |entity| json!({ "signature": wallet_sign(&project, entity, &form["accept"]) });
    node.post(&node.operator, review, &signed("councillor_2")).is(403).says("not the reviewer's");
    node.post(&node.viewer, review, &signed("councillor_1")).is(200);
    node.until("/v1/missions/test/tasks/third", "/waiting_for", "ruling");

    node.until(&case, "/stage", "open");
    let (ruling, form) = (format!("{case}/ruling"), node.get(&format!("{case}/ruling?decision=lift")));
    let ballot = |entity| json!({ "decision": "lift", "signature": wallet_sign(&project, entity, &form["typed_data"]) });
    node.post(&node.operator, &ruling, &ballot("finance_officer")).is(403);
    for _ in 0..2 {
        let standing = node.post(&node.viewer, &ruling, &ballot("arbiter_1")).is(200).json();
        assert_eq!(
            (standing["backers"].as_array().unwrap().len(), &standing["transaction"]),
            (1, &Value::Null)
        );
    }
    assert_eq!(project.calls(), [1, 1, 0]);
    assert!(node.post(&node.viewer, &ruling, &ballot("arbiter_2")).is(200).json()["transaction"].is_string());
    node.until(&case, "/active", false);
    eventually("every party has been paid", || project.balances(PARTIES) == PAID_ONCE);
}

#[test]
fn a_vote_on_chain_completes_a_quorum_that_a_signature_began() {
    let project = Project::scripted();
    let node = Node::start(&project);
    let freeze = |service| {
        let order = json!({ "target": { "kind": "service", "service": service }, "reason": "a doubt" });
        let case = node.post(&node.operator, "/v1/freezes", &order).is(200).json();
        let case = format!("/v1/cases/{}", case["id"].as_str().unwrap());
        node.until(&case, "/stage", "open");
        case
    };
    let [_, _, case] = ["a", "b", "c"].map(freeze);
    let first_page = node.get("/v1/freezes?limit=1");

    let form = node.get(&format!("{case}/ruling?decision=lift"));
    let ballot =
        json!({ "decision": "lift", "signature": wallet_sign(&project, "arbiter_1", &form["typed_data"]) });
    node.post(&node.viewer, &format!("{case}/ruling"), &ballot).is(200);
    project.trias(&["unfreeze", "c", "--as", "arbiter_2"]).says("vote to lift");
    node.until(&case, "/active", false);

    // The freeze that has left the first page takes none off the second.
    let rest = node.get(&format!("/v1/freezes?cursor={}", first_page["next"]));
    assert_eq!(column(&rest["items"], "subject"), ["service b", "service a"]);
}

/// The ids and kinds of a stream's events, up to the first that holds `wanted`.
fn events_until(node: &Node, last: Option<&str>, wanted: &str) -> Vec<(String, String)> {
    let request = node.request(Method::GET, "/v1/events").bearer_auth(&node.viewer);
    let request = last.into_iter().fold(request, |request, id| request.header("last-event-id", id));
    RUNTIME.block_on(async {
        let (mut response, mut text) = (request.send().await.unwrap(), String::new());
        while !(text.contains(wanted) && text.ends_with("\n\n")) {
            text += &String::from_utf8_lossy(&response.chunk().await.unwrap().unwrap());
        }
        let field =
            |event: &str, name| event.lines().find_map(|line| line.strip_prefix(name)).map(str::to_owned);
        text.split("\n\n").filter_map(|event| field(event, "id: ").zip(field(event, "event: "))).collect()
    })
}

#[test]
fn the_stream_resumes_by_id_or_says_that_it_cannot() {
    let project = Project::scripted();
    let node = Node::start(&project);
    let (start, kind) = events_until(&node, None, "reset").remove(0);
    assert_eq!(kind, "reset");
    project.run().exits(0);
    let missed = events_until(&node, Some(&start), "\"completed\"");
    assert!(missed.iter().all(|(_, kind)| kind != "reset"), "{missed:?}");

    project.trias(&["freeze", "--service", "a", "--reason", "a doubt"]).exits(0);
    let later = events_until(&node, Some(&missed.last().unwrap().0), "a doubt");
    assert!(
        later.iter().all(|event| !missed.contains(event)) && later.iter().any(|(_, kind)| kind == "case")
    );

    drop(node);
    assert_eq!(events_until(&Node::start(&project), Some(&start), "reset")[0].1, "reset");
}
