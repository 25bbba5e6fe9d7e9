//! MCP tools as services of a project.

use std::{env, fs, os::unix::fs::symlink, path::Path, process::Command};

use crate::rig::{Project, Running};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[test]
fn the_manual_leads_from_an_mcp_server_to_its_first_payment_in_five_commands() {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/agents.md")).unwrap();
    let script = page.split_once("```sh\n").unwrap().1.split_once("```").unwrap().0;
    assert!(script.split("\n\n").count() <= 5);

    // `npx` takes the pinned server from a package above its directory, and may fetch nothing.
    let dir = Project::empty();
    symlink(Path::new(ROOT).join("node_modules"), dir.path("node_modules")).unwrap();
    fs::copy(Path::new(ROOT).join("package.json"), dir.path("package.json")).unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_trias")).parent().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).current_dir(dir.dir()).env("npm_config_offline", "true");
    shell
        .env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()))
        .env_remove("TRIAS_PROJECT");
    Running::start(&mut shell).wait().exits(0).says("The sum of 2 and 3 is 5");
    let agent = dir.trias(&["--project", "shop", "agent", "show", "ledger_agent", "--json"]).exits(0).json();
    assert_eq!(agent["balance"], "4.95");
}

/// An MCP server whose tool states the schemas in the file `schemas`, and always gives `{"n": 1}`.
const SERVER: &str = r#"require("readline").createInterface(process.stdin).on("line", (line) => {
  const { id, method } = JSON.parse(line);
  const result = {
    "initialize": { protocolVersion: "2025-06-18", capabilities: {}, serverInfo: { name: "s", version: "1" } },
    "tools/list": { tools: [{ name: "t", ...JSON.parse(require("fs").readFileSync("schemas")) }] },
    "tools/call": { content: [], structuredContent: { n: 1 } },
  }[method];
  const answer = result ? { result } : { error: { code: -32601, message: "no" } };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, ...answer }));
});"#;

#[test]
fn a_tools_own_schemas_bind_its_tasks_and_cannot_change_unannounced() {
    let project = Project::scripted();
    project.write("server.js", SERVER);
    project.edit("trias.toml", r#"["sh", "agent.sh", "a"]"#, "[\"node\", \"server.js\"]\nmcp_tool = \"t\"");
    let states = |output: &str| {
        let schema = |key| format!(r#"{{"type": "object", "required": ["{key}"]}}"#);
        project.write(
            "schemas",
            format!(r#"{{"inputSchema": {}, "outputSchema": {}}}"#, schema("q"), schema(output)),
        );
    };
    let asks = |key: &str| {
        project.mission(&format!(
            r#"tasks = [{{ id = "t", intent = "T", service = "a", price = 10, input.{key} = 1 }}]"#
        ));
    };
    states("other");
    asks("x");
    project.run().exits(2).says("`a` does not take this input");
    asks("q");
    project.run().exits(1).says("does not match its schema");

    states("n");
    project.trias(&["run", "mission.toml", "--again"]).exits(2).says("trias service publish ledger_agent a");
    project.trias(&["service", "publish", "ledger_agent", "a"]).exits(0);
    project.trias(&["run", "mission.toml", "--again"]).exits(0);
    assert_eq!(project.balances(["ledger_vendor"]), ["9.9"]);
}

#[test]
fn a_credential_written_in_place_of_its_variable_is_not_repeated() {
    let project = Project::scripted();
    let backend = "url = \"https://agent.example\"\nheader_env = { Authorization = \"Bearer hunter2\" }";
    project.edit("trias.toml", r#"command = ["sh", "agent.sh", "a"]"#, backend);
    assert!(!project.run().exits(2).says("a variable's name").stderr.contains("hunter2"));
}
