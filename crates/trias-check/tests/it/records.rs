//! The shapes of a record, bad ones, flags and configurations.

use serde_json::{Value, json};
use trias_authority::{Family, Institution};
use trias_check::{BadRecord, Checker, Config, Record, Records, Status};
use trias_input::{Source, Timestamp};

fn institution() -> Institution {
    let text = r#"
        entities = [{ id = "law", kind = "charter", root = "statute" }, { id = "firm", kind = "organization" }, { id = "ana", kind = "person" }]
        mandates = [{ id = "spend", max_usd = 100 }]
        designations = [{ from = "law", to = "ana", mandate = "spend" }]
    "#;
    Institution::load(&Source::new("institution.toml", text)).unwrap()
}

fn sound() -> Value {
    json!({
        "sample_id": "one",
        "proposed_tx": {"amount": "100", "transactions": []},
        "metadata": {"block_time_unix": 1_750_000_000, "token_price_usd": 1.0, "actor_type": "firm"},
        "approver": {
            "approver_id": "ana",
            "designation_chain": [{"designating_principal": "law", "designated_principal": "ana",
                                   "designation_scope": "spend", "designation_root": "statute"}],
            "approval": {"approval_method": "live", "signature_valid": true, "timestamp": "2025-06-15"},
        },
    })
}

fn read_all(text: &str) -> Vec<Result<Record, BadRecord>> {
    Records::new("records.json", text.as_bytes()).collect()
}

fn read(text: &impl ToString) -> Record {
    read_all(&text.to_string()).remove(0).unwrap()
}

fn status(checker: Checker<'_>, record: &impl ToString) -> Status {
    checker.check(&read(record), Timestamp::default()).status
}

#[test]
fn a_record_reads_the_same_however_it_is_dressed() {
    let clean = sound().to_string();
    for text in [
        json!({"metadata": {"actor_id": ["not", "ours"]}, "record": sound()}).to_string(),
        format!("[{:#}]", sound()),
        clean.replace("\"amount\":\"100\"", "\" Amount\":1e2"),
        clean
            .replace("\"live\"", "\" LIVE\"")
            .replace("true", "\"TRUE\"")
            .replace("1750000000", "\"1750000000\""),
        clean.replace("\"actor_type\"", "\"actor_id\":\"\",\"proposer_id\":null,\"actor_type\""),
    ] {
        assert_eq!(read(&text), read(&clean), "{text}");
    }
}

#[test]
fn a_bad_record_has_its_line_and_cause_and_hides_no_other() {
    let clean = sound().to_string();
    let interest = |fields: &str| format!("\"disclosed_interests\":[{{{fields}}}],\"approver_id\"");
    for (from, to, cause) in [
        ("\"100\"", "-1".to_owned(), "negative"),
        ("\"live\"", "\"psychic\"".to_owned(), "unknown value `psychic`"),
        ("2025-06-15", "03/04/2025".to_owned(), "ambiguous"),
        ("1750000000", "1750000000000".to_owned(), "past the year 9999"),
        ("true", "false,\"signature_valid\":true".to_owned(), "given twice"),
        ("true", format!("true,\"signers\":{}", json!(vec!["a"; 1025])), "limit of 1024"),
        ("\"approver_id\"", interest("\"disclosure_status\":\"active\""), "`disclosure_date` is missing"),
        ("\"approver_id\"", interest("\"disclosure_status\":\"old\""), "unknown value `old`"),
    ] {
        let records = read_all(&format!("{clean}\n{}\n{clean}", clean.replace(from, &to)));
        let [Ok(_), Err(bad), Ok(last)] = records.as_slice() else { panic!("{records:?}") };
        assert!(bad.error.cause().contains(cause), "{bad}");
        assert_eq!((bad.sample_id.as_deref(), bad.error.line(), last.line), (Some("one"), Some(2), 3));
    }
}

#[test]
fn a_file_without_records_is_an_error() {
    for text in ["", "\n", "[]", "[[]]", "7"] {
        assert!(read_all(text).first().is_some_and(Result::is_err), "{text}");
    }
}

#[test]
fn the_last_digit_of_a_long_json_number_counts() {
    let institution = institution();
    let with_amount = |amount| sound().to_string().replace("\"100\"", amount);
    assert_eq!(
        status(Checker::new(Some(&institution)), &with_amount("100.000000000000000000000")),
        Status::Pass
    );
    assert_eq!(
        status(Checker::new(Some(&institution)), &with_amount("100.000000000000000000001")),
        Status::Reject
    );
}

#[test]
fn unchecked_transactions_never_pass_as_composed() {
    let institution = institution();
    let checker = Checker::new(Some(&institution));
    let mut record = sound();
    record["proposed_tx"]["transactions"] = json!([{"data": "0x"}]);
    assert_eq!(status(checker, &record), Status::Reject);
    record["proposed_tx"]["transactions"] = json!([{"to": "11".repeat(20), "data": "0x12345678"}]);
    assert_eq!(status(checker, &record), Status::Undetermined);
    assert_eq!(status(checker.config(Config::Authority), &record), Status::Pass);
    record["approver"]["approval"]["signature_valid"] = json!(false);
    assert_eq!(status(checker, &record), Status::Reject);
}

#[test]
fn a_call_is_read_as_a_safe_would_run_it() {
    let verdict = |calls: Value| {
        let record = json!({"proposed_tx": {"asset": "ETH", "amount": "0", "transactions": calls}});
        Checker::new(None).config(Config::Alignment).check(&read(&record), Timestamp::default())
    };
    for (key, value, rule) in [
        ("operation", json!(0), None),
        ("operation", json!("transfer"), None),
        ("operation", json!("0x1"), Some("delegate_call")),
        ("operation", json!("DELEGATE_CALL"), Some("delegate_call")),
        ("operation", json!(2), Some("malformed")),
        ("chainId", json!("0x1"), None),
        ("chainId", json!(8453), Some("malformed")),
        ("contractMethod", Value::Null, None),
        ("contractMethod", json!({"name": "approve"}), Some("malformed")),
    ] {
        let verdict = verdict(json!([{"to": "11".repeat(20), "data": null, key: value}]));
        assert_eq!(verdict.findings.first().map(|finding| finding.rule.as_str()), rule, "{key}: {value}");
    }
    assert_eq!(verdict(json!(vec![0; 1000])).findings.len(), 32);
}

#[test]
fn an_institution_given_in_place_of_records_is_one_error() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/dravenne-group/institution.toml");
    assert!(Records::open(path.as_ref()).unwrap_err().cause().starts_with("records are JSON"));
}

#[test]
fn without_an_institution_only_seven_false_flags_pass() {
    let checker = Checker::new(None);
    let mut record = sound();
    for family in Family::ALL {
        assert_eq!(status(checker, &record), Status::Undetermined);
        record["approver"]["structural_flags"][family.as_str()] = json!(false);
    }
    let verdict = checker.check(&read(&record), Timestamp::default());
    assert_eq!((verdict.status, verdict.rests_on_declared_flags), (Status::Pass, true));
    assert!(verdict.reasoning.ends_with("Not named: proposer, executor, beneficiary."));
    assert_eq!(status(checker.ignore_flags(true), &record), Status::Undetermined);
    record["approver"]["approval"]["approval_method"] = json!("forged");
    assert_eq!(status(checker, &record), Status::Reject);
}

#[test]
fn a_true_flag_is_a_finding_of_its_family_unless_ignored() {
    let institution = institution();
    let checker = Checker::new(Some(&institution));
    for family in Family::ALL {
        let mut record = sound();
        record["approver"]["structural_flags"] = json!({"_doc": "a note", family.as_str(): true});
        let verdict = checker.check(&read(&record), Timestamp::default());
        assert_eq!(verdict.primary_failure_node, Some(format!("authority_partition.{family}")));
        assert_eq!(status(checker.ignore_flags(true), &record), Status::Pass);
    }
}

#[test]
fn a_record_without_a_time_is_judged_by_the_clock() {
    let mut record = sound();
    record["metadata"]["block_time_unix"] = Value::Null;
    let institution = institution();
    let at =
        |clock: &str| Checker::new(Some(&institution)).check(&read(&record), clock.parse().unwrap()).status;
    assert_eq!((at("2025-06-16"), at("2026-06-16")), (Status::Pass, Status::Reject));
}
