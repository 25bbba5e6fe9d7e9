//! MCP tools as services of a project.

use crate::rig::Project;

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
