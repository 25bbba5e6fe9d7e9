//! What each release has stored, opened by this one. `scripts/make-fixture` adds a release.

use std::{fs, path::Path, process::Command};

use serde_json::Value;
use trias_testkit::Postgres;

use crate::rig::Project;

const MISSIONS: [(&str, i32); 4] = [("mission", 0), ("frozen", 1), ("refused", 1), ("payment", 0)];
const PARTIES: [&str; 4] = ["treasury", "ledger_vendor", "audit_vendor", "report_vendor"];

fn releases() -> Vec<Project> {
    let fixtures = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases")).unwrap();
    let unpack = |fixture: fs::DirEntry| {
        let project = Project::empty();
        let mut tar = Command::new("tar");
        assert!(tar.arg("-xzf").arg(fixture.path()).current_dir(project.dir()).status().unwrap().success());
        project
    };
    let projects: Vec<_> = fixtures.map(Result::unwrap).map(unpack).collect();
    assert!(!projects.is_empty());
    projects
}

/// A later release may add fields, and must keep each that there was.
#[track_caller]
fn assert_keeps(new: &Value, old: &Value) {
    match (new, old) {
        (Value::Object(_), Value::Object(old)) => {
            old.iter().for_each(|(key, old)| assert_keeps(&new[key], old));
        }
        (Value::Array(new), Value::Array(old)) if new.len() == old.len() => {
            new.iter().zip(old).for_each(|(new, old)| assert_keeps(new, old));
        }
        _ => assert_eq!(new, old),
    }
}

/// The report that the release itself gave.
fn expected(project: &Project, mission: &str) -> Value {
    serde_json::from_str(&project.read(&format!("expected/{mission}.json"))).unwrap()
}

fn assert_reports_as_before(project: &Project) {
    for (name, code) in MISSIONS {
        let old = expected(project, name);
        // Only a funded run is remembered: a refused one is checked again.
        let new = match name {
            "refused" => project.trias(&["mission", "show", old["id"].as_str().unwrap(), "--json"]).json(),
            _ => project.trias(&["run", &format!("{name}.toml"), "--json"]).exits(code).json(),
        };
        for key in ["id", "status", "reconciled", "paid", "payments", "tasks"] {
            assert_keeps(&new[key], &old[key]);
        }
    }
}

#[test]
fn a_used_project_opens_whole_pays_nothing_again_and_goes_on() {
    for project in releases() {
        // First, since a sidecar that starts forgets the missions that have closed.
        let claims = fs::read_dir(project.path(".trias/agents")).unwrap().map(|dir| {
            let runtime = tokio::runtime::Runtime::new().unwrap();
            runtime.block_on(trias_agent::claims(&dir.unwrap().path(), 0, 9)).unwrap().len()
        });
        assert!(claims.sum::<usize>() > 0);

        let balances = project.balances(PARTIES);
        project.trias(&["audit", "verify", "audit.jsonl"]).exits(0).says("VERIFIED");
        project.trias(&["audit", "verify", "proof.jsonl"]).exits(0).says("entry 3: under the root");
        project.trias(&["reconcile"]).exits(0);
        assert_reports_as_before(&project);
        assert_eq!(project.balances(PARTIES), balances);
        project.trias(&["status"]).says("kept in the fixture");

        for (name, _) in MISSIONS {
            let id = expected(&project, name)["id"].take();
            let plan = project.path(&format!(".trias/plans/{}.json", id.as_str().unwrap()));
            assert_eq!(id, trias_node::SignedPlan::read(&plan).unwrap().mission.id().to_string());
        }

        project.trias(&["run", "payment.toml", "--again"]).exits(0);
        project.trias(&["audit", "export", "new.jsonl"]).exits(0);
        project.trias(&["audit", "verify", "new.jsonl"]).exits(0);
    }
}

#[test]
fn its_database_moves_to_postgresql() {
    for project in releases() {
        let server = Postgres::start();
        project.edit("trias.toml", "[node]", &format!("[node]\ndatabase_url = \"{}\"", server.url()));
        project.trias(&["store", "move"]).exits(0);
        assert_reports_as_before(&project);
    }
}
