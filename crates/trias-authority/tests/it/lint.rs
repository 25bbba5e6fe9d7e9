//! What `lint` finds before there is any action.

use trias_authority::{Institution, Level};
use trias_input::Source;

const BASE: &str = r#"
entities = [
    { id = "charter", kind = "charter", root = "constitutional" },
    { id = "founder", kind = "person" },
    { id = "treasury", kind = "organization" },
    { id = "vendor", kind = "organization" },
    { id = "council", kind = "body", quorum = 2 },
    { id = "ana", kind = "person" },
    { id = "bo", kind = "person" },
]
mandates = [{ id = "oversight", independent = true }, { id = "spend" }]
"#;
const SEATS: &str = r#"
    { from = "ana", kind = "member_of", to = "council" },
    { from = "bo", kind = "member_of", to = "council" },
    { from = "founder", kind = "controls", to = "treasury" },
"#;
const CHARTERED: &str = r#"{ from = "charter", to = "council", mandate = "oversight" },"#;

/// Each remark on 2025-06-01, as its level, code and summary.
fn lint(relationships: &str, designations: &str, actors: &[&str]) -> Vec<String> {
    let text = format!("{BASE}relationships = [{SEATS}{relationships}]\ndesignations = [{designations}]");
    let institution = Institution::load(&Source::new("test.toml", text)).unwrap();
    let actors: Vec<_> = actors.iter().map(|id| institution.entity(id).unwrap()).collect();
    let remarks = institution.lint(&actors, 30, "2025-06-01".parse().unwrap());
    assert!(remarks.iter().all(|remark| remark.steps.iter().any(|step| step.place.line.is_some())));
    remarks.iter().map(|remark| format!("{} {}: {}", remark.level, remark.code, remark.summary)).collect()
}

#[test]
fn a_sound_institution_gets_no_remark() {
    assert_eq!(lint("", CHARTERED, &[]), [""; 0]);
}

#[test]
fn capture_is_a_warning_for_any_actor_and_an_error_for_a_named_one() {
    let funded = r#"{ from = "founder", kind = "funds", to = "council", percent = 60 }"#;
    let captured = "captured_approver: council must be independent of treasury, but is tied to its group";
    assert_eq!(lint(funded, CHARTERED, &[]), [format!("warning {captured}")]);
    assert_eq!(lint(funded, CHARTERED, &["treasury"]), [format!("error {captured}")]);
    assert_eq!(lint(funded, CHARTERED, &["vendor"]), [""; 0]);
    assert_eq!(lint(funded, &CHARTERED.replace("oversight", "spend"), &["treasury"]), [""; 0]);

    let remarks = lint(r#"{ from = "bo", kind = "employed_by", to = "treasury" }"#, CHARTERED, &[]);
    assert!(remarks[0].ends_with("ties to 1 of the 2 participants"), "{remarks:?}");
}

#[test]
fn a_chain_breaks_below_an_ended_designation_and_in_a_rootless_cycle() {
    let designations = r#"
        { from = "charter", to = "council", mandate = "spend", until = 2025-06-01 },
        { from = "council", to = "vendor", mandate = "spend" },
        { from = "ana", to = "bo", mandate = "spend" },
        { from = "bo", to = "ana", mandate = "spend" },
    "#;
    let broken =
        |ends| format!("error broken_chain: no chain of live designations leads from a root through {ends}");
    assert_eq!(lint("", designations, &[]), ["council to vendor", "ana to bo", "bo to ana"].map(broken));
}

#[test]
fn a_designation_that_ends_soon_is_a_warning_unless_it_is_renewed() {
    let designations = r#"
        { from = "charter", to = "ana", mandate = "spend", until = 2025-07-01 },
        { from = "charter", to = "vendor", mandate = "spend", until = 2025-07-02 },
        { from = "charter", to = "bo", mandate = "spend", until = 2025-06-10 },
        { from = "charter", to = "bo", mandate = "spend", since = 2025-06-10 },
    "#;
    assert_eq!(
        lint("", designations, &[]),
        ["warning expiring_designation: the designation of ana ends on 2025-07-01"]
    );
}

#[test]
fn a_quorum_out_of_reach_and_holdings_above_the_whole_are_found() {
    let relationships = r#"
        { from = "ana", kind = "controls", to = "bo" },
        { from = "founder", kind = "owns", to = "vendor", percent = 60 },
        { from = "treasury", kind = "owns", to = "vendor", percent = 50 },
    "#;
    let expected = [
        "error signature_forgery: council needs 2 independent signers and has 1",
        "warning holdings_above_100: the holdings in vendor add up to 110%",
    ];
    assert_eq!(lint(relationships, CHARTERED, &[]), expected);
}

#[test]
fn every_exemption_is_listed_and_so_is_an_agent_without_an_operator() {
    let text = r#"
        entities = [{ id = "bank", kind = "organization" }, { id = "bot", kind = "agent" }]
        relationships = [{ from = "bank", kind = "operates", to = "bot", until = 2020-01-01, routine = true }]
        mandates = [{ id = "spend", allow = ["upward", "reciprocal"] }]
    "#;
    let remarks =
        Institution::load(&Source::new("test.toml", text)).unwrap().lint(&[], 0, crate::random::now());
    let found: Vec<_> = remarks.iter().map(|remark| (remark.level, remark.code)).collect();
    let notes = ["routine", "allow", "allow"].map(|code| (Level::Note, code));
    assert_eq!(found, [&[(Level::Warning, "no_operator")], &notes[..]].concat());
}

#[test]
fn slips_that_would_let_an_action_through_are_warnings() {
    let text = r#"
        policy.incompatible_roles = [["Clerk", "aprover"]]
        entities = [
            { id = "law", kind = "charter", root = "law" },
            { id = "board", kind = "body" },
            { id = "ana", kind = "person", roles = ["approver"] },
            { id = "bo", kind = "person", roles = ["clerk"] },
        ]
        relationships = [{ from = "ana", kind = "member_of", to = "board" }, { from = "board", kind = "member_of", to = "bo" }]
        mandates = [{ id = "spend" }]
        designations = [{ from = "law", to = "board", mandate = "spend" }]
    "#;
    let remarks =
        Institution::load(&Source::new("test.toml", text)).unwrap().lint(&[], 0, crate::random::now());
    let found: Vec<_> = remarks.iter().map(|remark| (remark.level, remark.code)).collect();
    assert_eq!(
        found,
        ["no_quorum", "reversed_relationship", "unknown_role"].map(|code| (Level::Warning, code))
    );
    assert_eq!(remarks[2].cure.as_deref(), Some("did you mean `approver`?"));
}
