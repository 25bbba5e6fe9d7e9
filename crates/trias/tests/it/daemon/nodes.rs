//! Three real nodes on one PostgreSQL, and the move to it.

use std::{fs, time::Duration};

use reqwest::Method;

use rustix::process::Signal;
use trias_testkit::{Anvil, Postgres};

use super::{NODE, Node, send};
use crate::rig::{HEADER, Project, eventually};

const TASKS: &str = r#"tasks = [
    { id = "first", intent = "Work", service = "a", price = 10, timeout = "10m" },
    { id = "second", intent = "Work", service = "a", price = 10, after = ["first"] },
]"#;

/// Another machine, with the project's files and a node of its own.
fn machine(home: &Project) -> (Project, Node) {
    let project = Project::empty();
    for dir in ["keys", ".trias"] {
        fs::create_dir(project.path(dir)).unwrap();
    }
    for file in ["trias.toml", "institution.toml", "keys/dev.seed", ".trias/deployment.json"] {
        fs::copy(home.path(file), project.path(file)).unwrap();
    }
    let node = Node::start_with(&project, project.command(NODE).arg("--node-only"));
    (project, node)
}

fn submit(project: &Project, name: &str) {
    project.write("mission.toml", HEADER.replacen("test", name, 1) + TASKS);
    let id = project.trias(&["mission", "submit", "mission.toml", "--json"]).exits(0).json()["id"].take();
    project
        .trias(&["mission", "fund", "--yes", &format!(".trias/plans/{}.json", id.as_str().unwrap())])
        .exits(0);
}

#[test]
fn missions_outlive_a_killed_node_a_paused_one_and_a_crash_of_the_database() {
    let (anvil, database) = (Anvil::start(&[]), Postgres::start());
    let home = Project::scripted().on(anvil.url());
    home.mission(TASKS);
    home.run().exits(0);
    home.append("trias.toml", &format!("\n[node]\ndatabase_url = \"{}\"\n", database.url()));
    home.run().exits(2).says("trias store move");
    home.trias(&["store", "move"]).exits(0).says("Missions moved: 1");

    home.hold("a");
    let mut sidecar = home.spawn(&["agent", "serve", "ledger_agent", "--listen", "127.0.0.1:0"]);
    sidecar.next_line(|line| line.starts_with("Serving")).unwrap();
    let [(_paused_home, paused), (_killed_home, killed)] =
        [("paused", 3), ("killed", 4)].map(|(name, calls)| {
            let (project, node) = machine(&home);
            submit(&project, name);
            eventually("the node has called the agent", || home.calls()[0] == calls);
            node.process.signal(Signal::STOP);
            (project, node)
        });
    killed.process.signal(Signal::KILL);

    let (_last_home, last) = machine(&home);
    for name in ["paused", "killed"] {
        last.until(&format!("/v1/missions/{name}/report"), "/checks", 2);
    }
    paused.process.signal(Signal::CONT);
    database.restart();
    home.release("a");
    eventually("all has run", || home.calls()[0] >= 6);
    for (node, name) in [(&last, "paused"), (&paused, "killed")] {
        // A request may still meet a connection that the crash has broken.
        let report =
            || node.request(Method::GET, &format!("/v1/missions/{name}/report")).bearer_auth(&node.viewer);
        eventually("it has ended", || {
            std::thread::sleep(Duration::from_millis(100));
            send(report()).json()["reconciled"] == true
        });
    }
    home.trias(&["withdraw", "--as", "ledger_vendor"]).exits(0);
    assert_eq!((home.calls(), home.balances(["ledger_vendor"])), ([6, 0, 0], ["59.4".to_owned()]));
}
