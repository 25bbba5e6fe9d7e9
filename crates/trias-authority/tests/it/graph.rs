//! Pictures of an institution and of evidence.

use trias_authority::{Approval, History, Institution, Request};
use trias_input::Source;

fn institution() -> Institution {
    let text = r#"
        entities = [
            { id = "charter", kind = "charter", root = "law" },
            { id = "council", kind = "body" },
            { id = "foundation", kind = "organization" },
            { id = "treasury", kind = "organization", aliases = ["fund"] },
        ]
        relationships = [
            { from = "foundation", kind = "funds", to = "council", percent = 60 },
            { from = "foundation", kind = "controls", to = "treasury" },
            { from = "treasury", kind = "lends_to", to = "foundation", until = 2020-01-01, routine = true },
        ]
        mandates = [{ id = "oversight", independent = true }]
        designations = [{ from = "charter", to = "council", mandate = "oversight" }]
    "#;
    Institution::load(&Source::new("test.toml", text)).unwrap()
}

#[test]
fn an_institution_is_drawn_whole_at_a_time_or_around_an_entity() {
    let institution = institution();
    let ended = r#"n3 -> n2 [label="lends_to until 2020-01-01 (routine)", style=solid];"#;
    assert!(institution.graph(None).dot().contains(ended));
    assert!(!institution.graph(Some(crate::random::now())).dot().contains(ended));

    let near = institution.graph(None).around(institution.entity("charter").unwrap());
    let expected = r#"flowchart LR
  n0[/"charter"/]
  n1[["council"]]
  n2["foundation"]
  n2 -->|"funds 60%"| n1
  n0 -.->|"designates for oversight"| n1
"#;
    assert_eq!(near.mermaid(), expected);
}

#[test]
fn evidence_is_drawn_without_the_facts_that_play_no_part() {
    let (institution, now) = (institution(), crate::random::now());
    let request = with!(
        Request::default(),
        actor = Some("FUND".into()),
        approver = Some("council".into()),
        chain = institution.designation_chains("council", now).remove(0),
        approval = Some(Approval::default()),
    );
    let graph = institution.graph_of(&request, &institution.explain(&request, &History::default(), now));
    let expected = r#"flowchart LR
  n0[["council<br>approver"]]
  n1["treasury<br>actor"]
  n2[/"charter"/]
  n3["foundation"]
  n4>"3d<br>council must be independent of treasury, but is tied to its group"]
  n2 -.->|"designates for oversight"| n0
  n3 -->|"funds 60%"| n0
  n3 -->|"controls"| n1
  n4 ==>|"captured_approver"| n0
"#;
    assert_eq!(graph.mermaid(), expected);
}

#[test]
fn a_name_stays_text() {
    let text = r#"entities = [{ id = "a\"] <b>&%%\\\nz", kind = "organization" }]"#;
    let graph = Institution::load(&Source::new("test.toml", text)).unwrap().graph(None);
    assert!(graph.mermaid().ends_with("n0[\"a#34;#93; #60;b#62;#38;#37;#37;#92;#92;nz\"]\n"));
    assert!(graph.dot().contains(r#"n0 [label="a\"] <b>&amp;%%\\\\nz", shape=box];"#));
}
