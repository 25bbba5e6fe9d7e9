//! Statements in the shape of BODS 0.4.

use serde_json::{Value, json};
use trias_authority::Institution;
use trias_import::{Import, import};
use trias_input::{Diagnostic, Source, Timestamp};
use trias_testkit::damaged;

fn statement(record: &str, kind: &str, date: &str, details: &Value) -> Value {
    json!({
        "recordId": record,
        "recordType": kind,
        "statementDate": date,
        "publicationDetails": {"bodsVersion": "0.4", "publicationDate": date},
        "recordDetails": details,
    })
}

fn company(record: &str, name: &str) -> Value {
    statement(record, "entity", "2020-01-01", &json!({"name": name, "entityType": {"type": "legalEntity"}}))
}

/// A statement about the one record of `party`'s interests in `subject`.
fn holds(party: &str, subject: &str, date: &str, interests: &Value) -> Value {
    let details = json!({"interestedParty": party, "subject": subject, "interests": interests});
    statement(&format!("{party}-{subject}"), "relationship", date, &details)
}

fn shares(percent: u8, since: &str) -> Value {
    json!({"type": "shareholding", "share": {"exact": percent}, "startDate": since})
}

fn with(mut object: Value, key: &str, value: &str) -> Value {
    object[key] = value.into();
    object
}

/// Ana (`p`), Upper (`u`) and Lower (`l`) take the first three lines.
fn read(more: &[Value]) -> Result<Import, Diagnostic> {
    let names =
        json!({"names": [{"type": "former", "fullName": "Anna"}, {"type": "legal", "fullName": "Ana"}]});
    let parties =
        [statement("p", "person", "2020-01-01", &names), company("u", "Upper"), company("l", "Lower")];
    let lines: Vec<String> = parties.iter().chain(more).map(Value::to_string).collect();
    import(&[Source::new("register.jsonl", lines.join("\n"))], None)
}

/// The relationships in short, and the notes.
fn summary(more: &[Value]) -> (Vec<String>, String) {
    let import = read(more).unwrap();
    Institution::load(&Source::new("out.toml", import.to_toml())).unwrap();
    let day = |time: Option<Timestamp>| time.map(|time| format!("{time:.10}")).unwrap_or_default();
    let lines = import.facts.relationships.iter().map(|fact| {
        let percent = fact.percent.map(|percent| format!(" {percent}%")).unwrap_or_default();
        format!("{} {} {}{percent} {}..{}", fact.from, fact.kind, fact.to, day(fact.since), day(fact.until))
    });
    (lines.collect(), import.notes.iter().map(Diagnostic::cause).collect::<Vec<_>>().join("\n"))
}

#[test]
fn a_later_statement_ends_an_earlier_and_the_past_is_kept() {
    let statements = [
        with(holds("p", "l", "2024-06-01", &json!([shares(10, "2022-02-01")])), "recordStatus", "closed"),
        holds("p", "l", "2020-01-05", &json!([shares(100, "2020-01-01"), {"type": "boardChair"}])),
        holds("p", "l", "2021-01-05", &json!([shares(100, "2020-01-01"), {"type": "boardChair"}])),
        holds("p", "l", "2022-03-01", &json!([shares(40, "2022-02-01")])),
        holds("p", "l", "2023-03-01", &json!([shares(10, "2022-02-01")])),
    ];
    let expected = [
        "Ana owns Lower 100% 2020-01-01..2022-02-01",
        "Ana owns Lower 40% 2022-02-01..2023-03-01",
        "Ana owns Lower 10% 2023-03-01..2024-06-01",
        "Ana member_of Lower ..2022-03-01",
    ];
    assert_eq!(summary(&statements), (expected.map(String::from).into(), String::new()));
}

#[test]
fn an_end_date_comes_before_the_closing_date_and_a_correction_leaves_no_trace() {
    let ended = json!([with(shares(30, "2020-01-01"), "endDate", "2021-04-03")]);
    let (facts, _) = summary(&[
        holds("p", "l", "2020-01-05", &json!([shares(3, "2002-01-01")])),
        holds("p", "l", "2020-01-05", &json!([shares(30, "2020-01-01")])),
        with(holds("p", "l", "2021-09-01", &ended), "recordStatus", "closed"),
    ]);
    assert_eq!(facts, ["Ana owns Lower 30% 2020-01-01..2021-04-03"]);
}

#[test]
fn classes_of_shares_add_up_but_shares_and_their_votes_do_not() {
    let votes = with(shares(45, "2020-01-01"), "type", "votingRights");
    let interests = json!([shares(30, "2020-01-01"), shares(20, "2021-01-01"), votes]);
    let (facts, _) = summary(&[holds("p", "l", "2022-01-01", &interests)]);
    assert_eq!(facts, ["Ana owns Lower 45% 2020-01-01..2021-01-01", "Ana owns Lower 50% 2021-01-01.."]);
}

#[test]
fn a_range_is_taken_at_its_top_and_noted() {
    for (share, percent) in [
        (json!({"exclusiveMinimum": 50, "maximum": 75}), "75"),
        (json!({"minimum": 0, "exclusiveMaximum": 5}), "4.99"),
        (json!({"exclusiveMinimum": 50}), "50.01"),
    ] {
        let interests = json!([{"type": "shareholding", "share": share}]);
        let (facts, notes) = summary(&[holds("p", "l", "2020-01-01", &interests)]);
        assert_eq!(facts, [format!("Ana owns Lower {percent}% ..")]);
        assert!(notes.contains(&format!("is a range, and is taken as {percent}%")), "{notes}");
    }
}

#[test]
fn an_indirect_holding_counts_once_with_its_chain_or_without() {
    let indirect = json!([with(shares(30, "2020-01-01"), "directOrIndirect", "indirect")]);
    let mut statements = vec![
        holds("u", "l", "2020-01-01", &json!([shares(30, "2020-01-01")])),
        holds("p", "l", "2020-01-01", &indirect),
    ];
    let (facts, notes) = summary(&statements);
    assert_eq!(facts, ["Ana owns Lower 30% 2020-01-01..", "Upper owns Lower 30% 2020-01-01.."]);
    assert!(notes.contains("no chain joins them"), "{notes}");

    // Counted twice, the 30% would now give Ana control.
    statements.push(holds("p", "u", "2020-01-01", &json!([shares(100, "2020-01-01")])));
    let (facts, notes) = summary(&statements);
    assert_eq!(facts, ["Ana owns Upper 100% 2020-01-01..", "Upper owns Lower 30% 2020-01-01.."]);
    assert!(notes.contains("is left out"), "{notes}");
}

#[test]
fn whatever_is_not_carried_over_is_noted() {
    let interests =
        json!([{"type": "trustee"}, {"type": "rightsGrantedByContract"}, {"type": "shareholding"}, {}]);
    let unnamed = json!({"subject": "u", "interestedParty": {"reason": "unknown"}});
    let (facts, notes) = summary(&[
        holds("p", "l", "2020-01-01", &interests),
        statement("r", "relationship", "2020-01-01", &unnamed),
    ]);
    assert_eq!(facts, ["Ana controls Lower .."]);
    assert_eq!(
        notes,
        "the interest of Ana in Lower (rightsGrantedByContract) is not carried over\n\
         the interest of Ana in Lower (shareholding) has no size, and is not carried over\n\
         the interest of Ana in Lower (no type) is not carried over\n\
         nobody is named as having an interest in Upper (unknown)"
    );
}

#[test]
fn namesakes_stay_apart_and_a_state_is_sovereign() {
    let state = statement("s", "entity", "2020-01-01", &json!({"entityType": {"type": "state"}}));
    let entities = read(&[company("u2", "UPPER"), state]).unwrap().facts.entities;
    let ids: Vec<_> = entities.iter().map(|it| (&*it.id, it.aliases.join(""), it.sovereign)).collect();
    let expected =
        [("Ana", "p", false), ("u", "", false), ("Lower", "l", false), ("u2", "", false), ("s", "", true)];
    assert_eq!(ids, expected.map(|(id, alias, sovereign)| (id, alias.to_owned(), sovereign)));
}

#[test]
fn a_share_that_was_divided_in_floating_point_is_read() {
    let interests = json!([{"type": "shareholding", "share": {"exact": 0.01 / 3.0}}]);
    let (facts, _) = summary(&[holds("p", "l", "2020-01-01", &interests)]);
    assert_eq!(facts, ["Ana owns Lower 0.00333333333333333% .."]);
}

#[test]
fn one_publishers_record_does_not_replace_anothers() {
    let file = |name: &str, publisher: &str| {
        let mut statement = company("1", name);
        statement["publicationDetails"]["publisher"] = json!({"name": publisher});
        Source::new(format!("{name}.json"), statement.to_string())
    };
    let error = import(&[file("Upper", "North"), file("Lower", "South")], None).unwrap_err();
    assert!(error.cause().ends_with("from another publisher, at Upper.json:1"), "{error}");
    let renamed = import(&[file("Upper", "North"), file("Lower", "North")], None).unwrap();
    assert_eq!(renamed.facts.entities[0].id, "Lower");
}

#[test]
fn damaged_statements_are_refused_or_give_an_institution_that_loads() {
    let indirect = json!([with(shares(30, "2020-01-01"), "directOrIndirect", "indirect")]);
    let range = json!([{"type": "votingRights", "share": {"minimum": 0, "exclusiveMaximum": 5}}, {"type": "trustee"}]);
    let statements = json!([
        statement("p", "person", "2020-01-01", &json!({"names": [{"type": "legal", "fullName": "Ana"}]})),
        company("u", "Upper"),
        company("l", "Lower"),
        holds("p", "u", "2020-01-05", &json!([with(shares(100, "2020-01-01"), "endDate", "2021-04-03")])),
        holds("p", "l", "2020-01-05", &indirect),
        holds("u", "l", "2020-01-05", &range),
        with(holds("u", "l", "2022-06-01", &json!([shares(10, "2021-02-01")])), "recordStatus", "closed"),
    ]);
    let (mut read, mut refused) = (0, 0);
    for bytes in damaged(format!("{statements:#}").as_bytes(), 300) {
        match Source::from_reader("register.json", bytes.as_slice())
            .and_then(|source| import(&[source], None))
        {
            Ok(import) => {
                Institution::load(&Source::new("out.toml", import.to_toml())).unwrap();
                read += 1;
            }
            Err(error) => refused += usize::from(error.file() == Some("register.json")),
        }
    }
    assert!(read > 10 && refused > 10, "{read} read, {refused} refused");
}

#[test]
fn a_bad_statement_is_refused_on_its_line() {
    for (bad, says) in [
        (json!({"statementID": "1", "statementType": "entityStatement"}), "not a statement of BODS 0.4"),
        (company("p", "Ana Ltd"), "a record of another type"),
        (holds("ghost", "l", "2020-01-01", &json!([])), "no statement about the entity or person `ghost`"),
        (holds("p", "l", "2020-01-01", &json!([shares(101, "2020-01-01")])), "101 is not a percent"),
    ] {
        let error = read(&[bad]).unwrap_err();
        assert!(error.line() == Some(4) && error.cause().contains(says), "{error}");
    }
}
