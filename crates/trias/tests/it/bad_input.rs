//! A mistake gets the file, the line, the cause and the mend, and nothing is escrowed.

use std::os::unix::fs::symlink;

use crate::rig::{CHAIN, Project};

/// The text to replace and its replacement, whose last line is at fault; then the cause and the mend.
type Case = [&'static str; 4];

#[track_caller]
fn refuses(project: &Project, file: &str, cases: &[Case]) {
    let sound = project.read(file);
    for [old, new, cause, mend] in cases {
        project.edit(file, old, new);
        let line = sound[..sound.find(old).unwrap()].matches('\n').count() + new.lines().count().max(1);
        project.run().exits(2).says(&format!("{file}:{line}: ")).says(cause).says(mend);
        project.write(file, &sound);
    }
    assert_eq!(project.calls(), [0, 0, 0]);
}

#[test]
fn a_mission_that_is_wrong_in_itself_is_refused_before_anything_starts() {
    let project = Project::scripted();
    let input = "input = { n = 1 }";
    refuses(
        &project,
        "mission.toml",
        &[
            [input, "after = [\"third\"]", "cycle: first -> third -> second -> first", "remove one"],
            ["service = \"b\"", "service = \"bb\"", "there is no service `bb`", "did you mean `b`?"],
            ["\"1d\"", "\"1d\"\nbudget = 59.5", "the tasks can cost 60", "raise it to 60"],
            ["price = \"20\"", "prise = \"20\"", "unknown key `prise`", "did you mean `price`?"],
            ["[\"second\"]", "[\"secnd\"]", "there is no task `secnd`", "did you mean `second`?"],
            ["id = \"third\"", "id = \"First\"", "already a task `First`", "rename"],
            ["from_task", "from-task", "would be sent to the agent", "did you mean `from_task`?"],
            [input, "input = { from_task = \"third\", path = \"n\" }", "not a JSON Pointer", "slash"],
            [input, "input = { from_task = \"third\", pth = \"/n\" }", "unknown key `pth`", "`path`"],
            [input, "input = { from_file = \"nope.csv\" }", "`nope.csv` cannot be read", "give a path"],
            [input, "input = { n = 9007199254740993 }", "would lose digits", "as a string"],
            [input, "output_schema = { type = \"objekt\" }", "not a usable JSON Schema", "correct it"],
            [input, "timeout = 30", "not a length of time", "\"30s\""],
            [input, "max_output = \"5 MiB\"", "out of range", "\"4 MiB\""],
            ["retries = 20", "retries = 100", "defaults.retries", "0 to 99"],
            [input, "verification = { tier = 3 }", "needs a reviewer", "add `reviewer`"],
            [input, "verification = { tier = 1, panel = [\"b\"] }", "only tier 2", "`tier = 2`"],
            [input, "fallbacks = [{ servce = \"b\" }]", "unknown key `servce`", "did you mean `service`?"],
            [input, "command = [\"sh\"]", "unknown key `command`", "use one of"],
            ["name = \"test\"", "novelty = 1\nversion = 2", "format version 2", "upgrade Trias"],
        ],
    );
    assert!(!project.path(".trias").exists());
}

#[test]
fn a_mission_that_does_not_fit_the_institution_or_the_chain_is_refused_before_escrow() {
    let project = Project::scripted();
    refuses(
        &project,
        "mission.toml",
        &[
            ["\"treasury\"", "\"tresury\"", "no entity `tresury`", "did you mean `treasury`?"],
            ["\"treasury\"", "\"risk_council\"", "has no live key", "`keys`"],
            ["\"1d\"", "\"1d\"\nmandate = \"routine\"", "no mandate `routine`", "`routine_spending`?"],
            ["\"1d\"", "2020-01-01", "has passed", "later"],
            ["\"1d\"", "\"400d\"", "at most 366 days", "earlier"],
            ["\"1d\"", "\"1d\"\ntoken_price_usd = 0", "above zero", "one DEV"],
            [
                "input = { n = 1 }",
                "verification = { tier = \"3\", reviewer = \"ledger_vendor\" }",
                "its own `a`",
                "not paid",
            ],
            ["\"20\"", "\"0.0000001\"", "cannot be paid in DEV", "6 decimals"],
        ],
    );
    project.edit(
        "mission.toml",
        "input = { n = 1 }",
        "verification = { tier = 2, panel = [\"b\"], quorum = 3 }",
    );
    project.run().exits(2).says("mission.toml:13").says("needs a quorum of at least 2 and at most");
    assert_eq!(project.locked(), "0");

    project.mission(&CHAIN.replace("true", "\"yes\"").replace("= 20", "= \"20\""));
    project.trias(&["mission", "plan", "mission.toml"]).exits(0);
    project.trias(&["run", "mission.plan.json"]).exits(2).says("this is a plan").says("mission submit");
    project.trias(&["mission", "fund", "mission.toml"]).exits(2).says("not a plan").says("mission.plan.json");
    project.trias(&["mission", "reclaim", "test"]).exits(2).says("neither a mission's full id");
    project.trias(&["withdraw", "--as", "tresury"]).exits(2).says("did you mean `treasury`?");

    // Neither command may write over a plan of a later release.
    project.edit("mission.plan.json", "\"version\": 1", "\"version\": 2, \"novelty\": 1");
    let newer = project.read("mission.plan.json");
    project.run().exits(2).says("upgrade Trias");
    project.trias(&["mission", "plan", "mission.toml"]).exits(2).says("--force");
    assert_eq!(project.read("mission.plan.json"), newer);
}

#[test]
fn a_mission_meets_a_limit_before_it_fills_the_memory() {
    let project = Project::scripted();
    project.write("large.json", format!(r#"{{"description": "{}"}}"#, "x".repeat(1 << 20)));
    let task = |id, rest: &str| {
        format!("[[tasks]]\nid = {id}\nintent = \"T\"\nservice = \"a\"\nprice = 1\n{rest}\n")
    };

    project.mission(&task(0, &format!("input = [{}]", r#"{ from_file = "large.json" },"#.repeat(2000))));
    project.run().exits(2).says("tasks[0].input[15]: ").says("the limit of 16 MiB");
    project.mission(&(0..2000).map(|id| task(id, r#"output_schema = "large.json""#)).collect::<String>());
    project.run().exits(2).says("tasks[255]: ").says("the limit of 256 MiB");
    project.mission(&task(0, &"#".repeat(64 << 20)));
    project.run().exits(2).says("the limit of 64 MiB");
}

#[test]
fn a_wrong_project_file_is_refused() {
    let project = Project::scripted();
    let (command, top) = (r#"["sh", "agent.sh", "a"]"#, "[governance]");
    refuses(
        &project,
        "trias.toml",
        &[
            ["adjudicators", "adjudicaters", "unknown key", "did you mean `adjudicators`?"],
            [command, "[]", "names no program", "list the program"],
            [command, "\"sh agent.sh a\"", "is one text", "list the program"],
            ["name = \"b\"", "name = \"A\"", "already a service `A`", "rename"],
            [top, "[governance]\nconstitution = { fee_percent = 11 }", "do not take this value", "0 to 10"],
            ["\"arbiter_2\"]", "\"arbiter_2\"]\n[node]\nbatch = 100000", "out of range", "give 1 to"],
            ["\"arbiter_2\"", "\"arbiter_3\"", "no entity `arbiter_3`", "did you mean"],
            ["\"audit_agent\"", "\"audit_vendor\"", "is not an agent", "operates"],
        ],
    );
    let sound = project.read("trias.toml");
    for (program, mend) in [("./agent.sh", "chmod +x"), ("pyhton3", "install it")] {
        project.edit("trias.toml", r#""sh", "agent.sh", "c""#, &format!("{program:?}"));
        project.run().exits(2).says("trias.toml:14: ").says("no executable file").says(mend);
        project.write("trias.toml", &sound);
    }
    assert_eq!(project.calls(), [0, 0, 0]);
    project.edit("trias.toml", "name = \"a\"", "name = \"a\"\ninput_schema = { required = [\"m\"] }");
    project.run().exits(2).says("mission.toml:18").says("`a` does not take this input");
    Project::empty().run().exits(2).says("there is no project here").says("trias init");
}

#[test]
fn a_mission_cannot_send_an_agent_the_projects_secrets_or_files_from_elsewhere() {
    let (project, elsewhere) = (Project::scripted(), Project::empty());
    elsewhere.write("private.txt", "private");
    project.write(".env", "private");
    symlink(elsewhere.path("private.txt"), project.path("out.txt")).unwrap();
    symlink("keys/dev.seed", project.path("in.txt")).unwrap();
    let absolute = elsewhere.path("private.txt");
    let sound = project.read("mission.toml");
    for (name, cause) in [
        ("keys/dev.seed", "may hold secrets"),
        ("data/../keys/dev.seed", "may hold secrets"),
        ("in.txt", "may hold secrets"),
        ("trias.toml", "may hold secrets"),
        (".env", "may hold secrets"),
        ("out.txt", "is outside"),
        (absolute.to_str().unwrap(), "is outside"),
        ("data", "is not a file"),
    ] {
        project.write("mission.toml", sound.replace("{ n = 1 }", &format!("{{ from_file = \"{name}\" }}")));
        project.run().exits(2).says(cause);
    }
}

#[test]
fn an_emptied_institution_is_named_as_such() {
    let project = Project::init(&[]);
    project.write("institution.toml", "\n");
    project.run().exits(2).says("the file is empty");
}
