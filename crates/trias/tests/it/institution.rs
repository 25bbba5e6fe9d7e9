//! `trias institution lint`, `graph` and `import`, and `trias schema`, on bare files.

use std::{fs, path::Path};

use serde_json::{Value, json};
use trias_input::Source;

use crate::rig::Project;

fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
}

fn from_manual(language: &str) -> String {
    block("authority", language)
}

/// The first block in this language on a page of the manual.
fn block(page: &str, language: &str) -> String {
    let page = fs::read_to_string(repository().join(format!("docs/{page}.md"))).unwrap();
    page.split_once(&format!("```{language}\n")).unwrap().1.split("```").next().unwrap().to_owned()
}

/// The manual's two files, with no project around them.
fn example() -> Project {
    let dir = Project::empty();
    dir.write("institution.toml", from_manual("toml"));
    dir.write("record.json", from_manual("json"));
    dir
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[test]
fn the_example_of_the_manual_prints_what_the_manual_shows() {
    let session = from_manual("console");
    let (command, shown) = session.strip_prefix("$ trias ").unwrap().split_once('\n').unwrap();
    assert_eq!(example().trias(&words(command)).exits(1).stdout, shown);
}

#[test]
fn so_does_the_example_of_alignment_up_to_its_evidence() {
    let (dir, session) = (Project::empty(), block("alignment", "console"));
    dir.write("payment.json", block("alignment", "json"));
    let (command, shown) = session.strip_prefix("$ trias ").unwrap().split_once('\n').unwrap();
    dir.trias(&words(command)).exits(1).says(shown);
}

#[test]
fn lint_exits_by_its_gravest_remark() {
    let dir = example();
    let lint = |more: &str| dir.trias(&words(&format!("institution lint institution.toml {more}")));
    lint("--notice 7").exits(3).says("warning captured_approver").says("(institution.toml:9)");
    assert_eq!(lint("--actor Treasury --json").exits(1).json()["remarks"][0]["level"], "error");
    lint("--actor tresury").exits(2).says("did you mean `treasury`?");
    lint("--at 03/04/2025").exits(2).says("ambiguous");

    dir.edit("institution.toml", "percent = 60", "percent = 60, routine = true");
    lint("--actor treasury").exits(0).says("note routine");
}

#[test]
fn with_no_file_the_institution_is_the_projects() {
    Project::init(&[]).trias(&words("institution lint --actor treasury")).exits(1).says("risk_council");
    Project::empty().trias(&words("institution graph")).exits(2).says("name the institution's file");
}

#[test]
fn graph_draws_the_facts_or_the_evidence_of_one_record() {
    let dir = example();
    let graph = |more: &str| dir.trias(&words(&format!("institution graph institution.toml {more}")));
    graph("--format dot").exits(0).says("n1 -> n3 [label=\"funds 60%\"");
    assert_eq!(graph("--around charter --json").exits(0).json()["nodes"].as_array().unwrap().len(), 3);
    graph("--record record.json").exits(0).says("==>|\"captured_approver\"|");

    dir.append("record.json", &from_manual("json").replace("grant-42", "grant-43"));
    graph("--record record.json").exits(2).says("--sample");
    graph("--record record.json --sample grant-43").exits(0).says("flowchart");
    graph("--record record.json --sample grant-44").exits(2).says("no record with that sample_id");
}

#[test]
fn imported_sheets_give_the_verdict_that_the_written_institution_gives() {
    let dir = example();
    let entities = "id;kind;root;phone\ncharter;charter;constitutional\ncouncil;body\n\
                    fondación;organization\ntreasury;organization\n";
    dir.write("who.csv", entities.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    dir.write("mandates.csv", "id,independent\noversight,yes\n");
    dir.write("chain.csv", "from,to,mandate\ncharter,council,oversight\n");
    dir.write(
        "ties.csv",
        b"from,kind,to\r\nfondaci\xf3n,controls,treasury\r\nFONDACI\xd3N,funds,council\r\n",
    );
    let check = || dir.trias(&words("check record.json --institution made.toml --config authority"));

    let made = dir.trias(&words("institution import who.csv mandates.csv chain.csv"));
    made.exits(0).says("who.csv:1: the column `phone` is not carried over");
    dir.write("made.toml", &made.stdout);
    check().exits(0);

    dir.append(
        "made.toml",
        &dir.trias(&words("institution import ties.csv --base made.toml")).exits(0).stdout,
    );
    check().exits(1).says("fondación funds 100% of the income of council");

    let refused = dir.trias(&words("institution import ties.csv --base institution.toml"));
    assert_eq!(refused.exits(2).says("ties.csv:2: there is no entity `fondación`").stdout, "");
}

#[test]
fn each_schema_takes_a_good_file_and_refuses_a_bad_one() {
    let project = Project::init(&[]);
    project.write("record.json", from_manual("json"));
    for (kind, file, key, bad) in [
        ("record", "record.json", "approver", json!({"approval": {"approval_method": "psychic"}})),
        ("institution", "institution.toml", "entities", json!([{"id": "a", "kind": "person", "alias": []}])),
        ("mission", "mission.toml", "tasks", json!("none")),
        ("project", "trias.toml", "servises", json!([])),
    ] {
        let schema = Project::empty().trias(&["schema", kind, "--json"]).exits(0).json();
        let validator = jsonschema::validator_for(&schema).unwrap();
        // JSON has no dates, so an editor hands them over as strings.
        let text = project.read(file).replace("= 2024-01-01", "= \"2024-01-01\"");
        let mut value: Value = Source::new(file, text).parse().unwrap();
        assert_eq!(validator.validate(&value).map_err(|error| error.to_string()), Ok(()), "{kind}");
        value[key] = bad;
        assert!(!validator.is_valid(&value), "{kind}");
    }
}
