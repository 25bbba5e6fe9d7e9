//! Who gets an answer.

use reqwest::Method;
use serde_json::json;

use super::{HTTP, NODE, Node, cast, send};
use crate::rig::Project;

/// All that a viewer may post. None changes anything without the signature of another key.
const VIEWERS_POSTS: [&str; 3] = ["check_record", "sign_review", "sign_ruling"];
const OPEN: [&str; 4] = ["/healthz", "/metrics", "/readyz", "/session"];

#[test]
fn every_route_needs_its_token_and_no_other_site_is_answered() {
    let project = Project::scripted();
    let node = Node::start(&project);
    every_route(&node);
    links_and_sessions(&project, &node);
    other_sites(&node);
    limits(&node);

    project.trias(NODE).exits(1).says("another Trias process");
    let (operator, viewer) = (node.operator.clone(), node.viewer.clone());
    let ended = node.stop();
    let log = format!("{}{}", ended.exits(0).stdout, ended.stderr);
    assert!(!log.contains(&operator) && !log.contains(&viewer) && !log.contains("#code="), "{log}");
}

fn every_route(node: &Node) {
    let document = send(node.request(Method::GET, "/openapi.json")).is(200).json();
    let mut walked = 0;
    for (template, operations) in document["paths"].as_object().unwrap() {
        let path = template.replace("{mission}", "none").replace("{task}", "none").replace("{case}", "none");
        for (method, operation) in operations.as_object().unwrap() {
            let request = || node.request(method.to_uppercase().parse().unwrap(), &path);
            if !path.starts_with("/v1/") {
                assert!(OPEN.contains(&path.as_str()) && operation["security"] == json!([]), "{path}");
                continue;
            }
            assert_eq!(send(request()).is(401).headers["www-authenticate"], "Bearer");
            send(request().bearer_auth(&node.operator[1..])).is(401);
            let allowed =
                method == "get" || VIEWERS_POSTS.contains(&operation["operationId"].as_str().unwrap());
            let role = if allowed { "viewer" } else { "operator" };
            assert_eq!(operation["security"], json!([{ "token": [role] }]), "{method} {path}");
            // Without its body, since the event stream's has no end.
            let reply = super::RUNTIME.block_on(async { request().bearer_auth(&node.viewer).send().await });
            let status = reply.unwrap().status().as_u16();
            let expected: &[u16] = if allowed { &[200, 400, 404] } else { &[403] };
            assert!(expected.contains(&status), "{method} {path} gave a viewer {status}");
            walked += 1;
        }
    }
    assert!(walked >= 30, "the document has only {walked} operations");
    send(node.request(Method::GET, "/v1/nothing")).is(401);
    send(node.request(Method::DELETE, "/v1/freezes")).is(401);
    send(node.request(Method::DELETE, "/v1/freezes").bearer_auth(&node.operator)).is(405);
    assert_eq!(node.get("/v1/cases")["items"], json!([]));
}

fn links_and_sessions(project: &Project, node: &Node) {
    let sign_in = |code: &str| send(node.request(Method::POST, "/session").json(&json!({ "code": code })));
    let order = json!({ "target": { "kind": "agent", "agent": "nobody" }, "reason": "test" });
    for (flags, role, status) in [(&["--viewer"][..], "viewer", 403), (&[], "operator", 404)] {
        let link = project.trias(&[&["status", "--link"], flags].concat()).exits(0).stdout.clone();
        let code = link.trim().strip_prefix(&format!("{}/#code=", node.url)).unwrap();
        send(node.request(Method::GET, "/v1/overview").bearer_auth(code)).is(401);
        let session = sign_in(code).is(200).json();
        sign_in(code).is(401).says("has been used");

        let token = session["token"].as_str().unwrap();
        assert_eq!(session["role"], role);
        node.post(token, "/v1/freezes", &order).is(status);
        // A session cannot outlive itself.
        sign_in(token).is(401);
        node.post(token, "/v1/links", &json!({ "role": "viewer" })).is(403);
    }
}

fn other_sites(node: &Node) {
    let overview = || node.request(Method::GET, "/v1/overview").bearer_auth(&node.operator);
    send(overview().header("origin", &node.url)).is(200);
    let page = send(node.request(Method::GET, "/"));
    assert!(
        page.is(200).headers["content-security-policy"].to_str().unwrap().contains("frame-ancestors 'none'")
    );

    let height = || cast(&["block-number", "--rpc-url", &node.rpc_url], "").parse::<u64>().unwrap();
    let call = json!({ "jsonrpc": "2.0", "id": 1, "method": "anvil_mine", "params": [] });
    let (mine, before) = (|| HTTP.post(&node.rpc_url).json(&call), height());
    for (header, value) in
        [("origin", "https://other.example"), ("origin", "null"), ("host", "other.example")]
    {
        send(overview().header(header, value)).is(403);
        send(mine().header(header, value)).is(403);
    }
    send(HTTP.post(&node.rpc_url).header("content-type", "text/plain").body(call.to_string())).is(415);
    assert_eq!(height(), before);
    send(mine()).is(200);
    assert_eq!(height(), before + 1);
}

fn limits(node: &Node) {
    let (operator, long) = (&node.operator, "x".repeat(1 << 20));
    let freeze = |reason: &str| json!({ "target": { "kind": "everything" }, "reason": reason });
    node.post(operator, "/v1/freezes", &freeze(&long)).is(413).says("1 MiB");
    node.post(operator, "/v1/freezes", &freeze(" ")).is(400).says("needs a reason");
    let slip = json!({ "target": { "kind": "everything", "agent": "ledger_agent" }, "reason": "test" });
    node.post(operator, "/v1/freezes", &slip).is(400).says("agent");
    let form =
        node.request(Method::POST, "/v1/freezes").bearer_auth(operator).header("content-type", "text/plain");
    send(form.body(freeze("test").to_string())).is(415);
    for query in ["limit=0", "limit=1001", "cursor=x", "status=done", "limt=1"] {
        send(node.request(Method::GET, &format!("/v1/missions?{query}")).bearer_auth(operator)).is(400);
    }
    assert_eq!(node.get("/v1/freezes")["items"], json!([]));

    // A body of just the limit is read, and found to lack its fields.
    for (path, limit) in [("/v1/freezes", 1 << 20), ("/v1/missions", 64 << 20)] {
        let request = node.request(Method::POST, path).bearer_auth(operator).json(&());
        send(request.body(" ".repeat(limit - 2) + "{}")).is(400).says("missing");
    }
    super::RUNTIME.block_on(async {
        let (mut streams, open) =
            (Vec::new(), || node.request(Method::GET, "/v1/events").bearer_auth(operator));
        // The walk of the routes opened one, whose end the node may not have noticed yet.
        while let Ok(stream) = open().send().await.unwrap().error_for_status() {
            streams.push(stream);
            assert!(streams.len() <= 256);
        }
        assert!(streams.len() >= 255, "{}", streams.len());
    });
    node.get("/v1/overview");
}
