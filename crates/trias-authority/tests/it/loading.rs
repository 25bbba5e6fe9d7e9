//! Which institutions are refused, and that large ones read like small ones.

use std::fmt::Write;

use trias_authority::{Approval, Facts, History, Institution, Request};
use trias_input::Source;

const ENTITIES: &str = r#"entities = [
    { id = "ana", kind = "person" },
    { id = "acme", kind = "organization" },
"#;

#[test]
fn each_contradiction_is_refused_with_its_line_and_cause() {
    let bot = r#"{ id = "bot", kind = "agent" }"#;
    let fact =
        |from, kind, to, more| format!(r#"{{ from = "{from}", kind = "{kind}", to = "{to}"{more} }},"#);
    for (entity, relationships, line, says) in [
        (r#"{ id = "bo", kind = "person", alias = [] }"#, String::new(), 4, "did you mean `aliases`?"),
        (r#"{ id = "bo", kind = "person", aliases = [" ANA"] }"#, String::new(), 4, "used twice"),
        (r#"{ id = "bo", kind = "person", keys = ["0x1"] }"#, String::new(), 4, "such as { address = "),
        (bot, String::new(), 4, "has no operator"),
        (bot, fact("bot", "operates", "bot", ""), 5, "cycle of operators"),
        (bot, fact("ana", "operates", "bot", "") + &fact("acme", "operates", "bot", ""), 5, "two operators"),
        ("", fact("ana", "family", "acne", ""), 5, "did you mean `acme`?"),
        ("", fact("ana", "owns", "acme", ""), 5, "needs its size"),
        ("", fact("ana", "owns", "acme", ", percent = 100.5"), 5, "is not a percent"),
        ("", fact("ana", "paid", "acme", ""), 5, "needs its date"),
        ("", fact("ana", "funds", "acme", "").repeat(2), 5, "twice at the same time"),
        ("", fact("ana", "family", "acme", ", since = 2025-01-02, until = 2025-01-01"), 5, "ends before"),
    ] {
        let text = format!("{ENTITIES}{entity}]\nrelationships = [{relationships}]");
        let error = Institution::load(&Source::new("test.toml", text)).unwrap_err();
        assert!(error.line() == Some(line) && error.to_string().contains(says), "{says}: {error}");
    }
}

#[test]
fn a_third_incompatible_role_is_refused_and_not_dropped() {
    let source = Source::new("test.toml", "[policy]\nincompatible_roles = [['a', 'b', 'c']]");
    let error = Institution::load(&source).unwrap_err();
    assert_eq!((error.line(), error.cause()), (Some(2), "a pair has two roles, and this has 3"));
}

#[test]
fn a_later_format_is_refused_for_its_version() {
    let read = |text: &str| Institution::load(&Source::new("institution.toml", text));
    assert!(
        read("version = 1\nentities = [{ id = 'ana', kind = 'person' }]").unwrap().entity("ana").is_some()
    );
    let error = read("version = 2\nacronyms = []").unwrap_err();
    assert_eq!((error.line(), error.help()), (Some(1), Some("upgrade Trias")), "{error}");
}

#[test]
fn an_empty_file_is_not_an_empty_institution() {
    let source = Source::new("test.toml", "\n");
    assert_eq!(Institution::load(&source).unwrap_err().cause(), "the file is empty");
    assert_eq!(Facts::read(&source).unwrap_err().cause(), "the file is empty");
}

/// Both files are large enough to be read in parts.
#[test]
fn control_reaches_down_a_chain_of_5000_until_one_link_ends() {
    let mut toml = String::from("[[entities]]\nid = 'c0'\nkind = 'organization'\n");
    for n in 1..=5000 {
        let until = if n == 1234 { "until = 2030-01-01" } else { "" };
        writeln!(
            toml,
            "[[relationships]]\nfrom = 'c{}'\nkind = 'owns'\nto = 'c{n}'\npercent = 51\n{until}",
            n - 1
        )
        .unwrap();
        writeln!(toml, "[[entities]]\nid = 'c{n}'\nkind = 'organization'").unwrap();
    }
    let toml = Source::new("chain.toml", toml);
    let json = Source::new("chain.json", serde_json::to_string_pretty(&Facts::read(&toml).unwrap()).unwrap());
    for source in [toml, json] {
        let institution = Institution::load(&source).unwrap();
        let same_side = |approver: &str, time: &str| {
            let request = with!(
                Request::default(),
                approver = Some(approver.into()),
                proposer = Some("c5000".into()),
                actor = Some(approver.into()),
                approval = Some(Approval::default()),
            );
            let explanation = institution.explain(&request, &History::default(), time.parse().unwrap());
            explanation.evidence.into_iter().find(|evidence| evidence.rule == "6b").map(|it| it.steps)
        };
        let steps = same_side("c0", "2029-12-31").unwrap();
        assert_eq!(steps.iter().filter(|step| step.relation.is_some()).count(), 5000);
        let last = source.text().lines().skip(steps[4999].place.line.unwrap()).take(3).collect::<String>();
        assert!(last.contains("c4999") && last.contains("c5000"), "{last}");
        assert!(same_side("c1233", "2030-01-01").is_none());
        assert!(same_side("c1234", "2030-01-01").is_some());
    }
}
