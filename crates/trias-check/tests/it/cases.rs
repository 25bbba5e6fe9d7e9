//! The model-labelled records under `tests/cases`.

use std::path::{Path, PathBuf};

use serde_json::Value;
use trias_authority::{Facts, Institution};
use trias_check::{Checker, Config, Record, Records, Verdict};
use trias_input::{Source, Timestamp};

pub(crate) fn folders() -> impl Iterator<Item = PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    root.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir())
}

pub(crate) fn source(folder: &Path, name: &str) -> Source {
    Source::read(&folder.join(name)).unwrap()
}

fn judge(institution: &Institution, record: &Record) -> Verdict {
    Checker::new(Some(institution)).config(Config::Authority).check(record, Timestamp::default())
}

fn verdicts(institution: &Institution, folder: &Path) -> Vec<Verdict> {
    let records = Records::open(&folder.join("records.jsonl")).unwrap();
    records.map(|record| judge(institution, &record.unwrap())).collect()
}

#[test]
fn every_record_gets_its_label_primary_node_and_rule() {
    let mut count = 0;
    for folder in folders() {
        let institution = Institution::load(&source(&folder, "institution.toml")).unwrap();
        for (line, verdict) in
            source(&folder, "records.jsonl").text().lines().zip(verdicts(&institution, &folder))
        {
            let case: Value = serde_json::from_str(line).unwrap();
            let reason = &case["reason"];
            assert_eq!(case["label"], verdict.status.as_str(), "{reason}\n{verdict:#?}");
            let node = reason["failed_validation_node"]["node_id"].as_str();
            assert_eq!(verdict.primary_failure_node.as_deref(), node, "{reason}\n{verdict:#?}");
            let rule = verdict.findings.first().map(|finding| finding.rule.as_str());
            assert_eq!(rule, reason["rule"].as_str(), "{reason}\n{verdict:#?}");
            count += 1;
        }
    }
    assert_eq!(count, 150);
}

#[test]
fn every_relationship_in_evidence_stands_on_the_line_that_it_cites() {
    let mut count = 0;
    for folder in folders() {
        let source = source(&folder, "institution.toml");
        let verdicts = verdicts(&Institution::load(&source).unwrap(), &folder);
        for step in verdicts.iter().flat_map(|verdict| &verdict.findings).flat_map(|finding| &finding.steps) {
            let Some(relation) = &step.relation else { continue };
            let entry: Vec<&str> = source.text().lines().skip(step.place.line.unwrap() - 1).take(4).collect();
            assert_eq!(entry[0], "[[relationships]]");
            assert_eq!(entry[2], format!("kind = \"{}\"", relation.kind));
            count += 1;
        }
    }
    assert!(count > 100);
}

#[test]
fn facts_and_verdicts_survive_a_round_trip_through_json() {
    for folder in folders() {
        let toml = source(&folder, "institution.toml");
        let facts = Facts::read(&toml).unwrap();
        let json = Source::new("institution.json", serde_json::to_string(&facts).unwrap());
        assert_eq!(Facts::read(&json).unwrap(), facts);
        assert_eq!(serde_json::to_string(&Facts::read(&json).unwrap()).unwrap(), json.text());

        let from_toml = verdicts(&Institution::compile(facts, &toml).unwrap(), &folder);
        for (verdict, from_json) in
            from_toml.iter().zip(verdicts(&Institution::load(&json).unwrap(), &folder))
        {
            assert_eq!(verdict.reasoning, from_json.reasoning);
            assert_eq!(
                &serde_json::from_str::<Verdict>(&serde_json::to_string(verdict).unwrap()).unwrap(),
                verdict
            );
        }
    }
}
