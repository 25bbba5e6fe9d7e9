//! Spreadsheets as people save them.

use trias_authority::{Facts, Institution};
use trias_import::{Import, import};
use trias_input::{Diagnostic, Source};
use trias_testkit::damaged;

const ENTITIES: &str = "id,kind,aliases,roles,keys,root
law,charter,,,,constitutional
zoë,person,,approver; clerk,0xA,
northwind,organization,\"Northwind, Inc.|NW\",,,
";
const SHARES: &str = "from,kind,to,percent,since,until,routine
zoë,owns,northwind,33.333,2025-04-15,,
zoë,member_of,northwind,,,2025-12-31,true
";

fn read(sheets: &[&str]) -> Result<Import, Diagnostic> {
    let sources = (1..).zip(sheets).map(|(number, text)| Source::new(format!("{number}.csv"), *text));
    import(&sources.collect::<Vec<_>>(), None)
}

#[test]
fn four_sheets_make_an_institution() {
    let mandates = "id,max_usd,operations,allow\nspend,\"10,000.00\",\"transfer, swap\",Related party";
    let import = read(&[SHARES, "from,to,mandate\nlaw,zoë,spend", mandates, ENTITIES]).unwrap();
    assert_eq!(import.notes, []);
    let expected = r#"
        entities = [
            { id = "law", kind = "charter", root = "constitutional" },
            { id = "zoë", kind = "person", roles = ["approver", "clerk"], keys = [{ address = "0xA" }] },
            { id = "northwind", kind = "organization", aliases = ["Northwind, Inc.", "NW"] },
        ]
        relationships = [
            { from = "zoë", kind = "owns", to = "northwind", percent = 33.333, since = 2025-04-15 },
            { from = "zoë", kind = "member_of", to = "northwind", until = 2025-12-31, routine = true },
        ]
        mandates = [{ id = "spend", max_usd = 10000, operations = ["transfer", "swap"], allow = ["related_party"] }]
        designations = [{ from = "law", to = "zoë", mandate = "spend" }]
    "#;
    let written = Source::new("out.toml", import.to_toml());
    assert_eq!(Facts::read(&written), Facts::read(&Source::new("expected.toml", expected)));
    assert!(Institution::load(&written).unwrap().entity("nw").is_some());
}

#[test]
fn a_sheet_reads_the_same_however_it_was_saved() {
    let clean = read(&[ENTITIES, SHARES]).unwrap().facts;
    for saved in [
        "sep=;\nFROM;Kind;To;Percent;Since;Until;Routine\r\nzoë;Owns;northwind;33,333;15.04.2025;;\r\n\
         zoë;Member of;northwind;;;31.12.2025;TRUE\r\n;;;;;;\r\n",
        "Register of interests,,\n\n,,\n to , type , from , % , Start date , End date , routine,\n\
         \"northwind\", \"owns\", zoë , 33.333% ,15 April 2025,N/A\n\n\
         to,type,from,%,Start date,End date,routine\nnorthwind,member-of,zoë,-,,12/31/2025,yes,",
        &SHARES.replace(',', "\t"),
        &SHARES.replace("33.333", "３３．３３３"),
    ] {
        assert_eq!(read(&[ENTITIES, saved]).unwrap().facts, clean, "{saved}");
    }
}

#[test]
fn a_fault_is_reported_on_its_line_with_the_mend() {
    for (sheet, line, says) in [
        ("from,kind,to,since\n\nzoë,paid,nw,03/04/2025", 3, "since: `03/04/2025` is ambiguous"),
        ("from,kind,to,since\nzoë,paid,nw,45762", 2, "a spreadsheet's number for a day"),
        ("from,kind,to,untill\nzoë,family,nw,2025-01-01", 1, "did you mean `until`?"),
        ("from,kind,to\nzoë,famly,nw", 2, "did you mean `family`?"),
        ("from,kind,to\nzoë,family,nw\nzoë,family,northwnd", 3, "did you mean `northwind`?"),
        ("from,kind,to\nzoë,family,", 2, "the cell for `to` is empty"),
        ("from,kind,to\nzoë,owns,nw", 2, "a holding needs its size"),
        ("from,kind,to,percent\nzoë,owns,nw,12,5", 2, "more cells than the header"),
        ("from,kind,to,percent\nzoë,owns,nw,5\nzoë,owns,nw,6", 3, "twice at the same time"),
        ("from,kind,to,memo\nzoë,family,nw,\"open\nzoë,controls,nw,", 2, "a quote is never closed"),
        ("from,kind,to,to\nzoë,family,nw,nw", 1, "given twice"),
        ("Title\nform,kind,to\nzoë,family,nw", 2, "there is no header"),
        ("from,kind,to\n", 1, "no row below the header"),
        ("id,max_usd\nspend,100\nTotal:,100", 3, "is not the id of a mandate"),
        ("id;max_usd\nspend;100.000", 2, "write 100000 or 100.0000"),
    ] {
        let error = read(&[ENTITIES, sheet]).unwrap_err();
        assert_eq!((error.file(), error.line()), (Some("2.csv"), Some(line)), "{error}");
        assert!(error.to_string().contains(says), "{error}");
    }
}

#[test]
fn a_sheet_alone_says_what_it_still_needs() {
    let note = |sheet| read(&[sheet]).unwrap().notes.remove(0).to_string();
    assert!(note(SHARES).contains("it needs entities northwind, zoë"));
    assert!(note("id,kind\nbot,agent").contains("an operator for each of the agents bot"));
}

#[test]
fn with_a_base_only_what_is_new_is_written_and_it_must_fit() {
    let base = Source::new("base.toml", read(&[ENTITIES]).unwrap().to_toml());
    let shares = [Source::new("shares.csv", SHARES)];
    let added = import(&shares, Some(&base)).unwrap();
    assert!(added.facts.entities.is_empty() && added.notes.is_empty());

    let whole = Source::new("base.toml", format!("{}{}", base.text(), added.to_toml()));
    let again = import(&shares, Some(&whole)).unwrap_err();
    assert_eq!((again.file(), again.line()), (Some("shares.csv"), Some(2)), "{again}");
}

#[test]
fn damaged_sheets_are_refused_by_name_or_give_facts_that_read_back() {
    let mandates = "Caps\nid;operations;max_usd;allow\nspend;transfer|swap;1.234,50;upward\n";
    for sound in [ENTITIES, SHARES, mandates] {
        for bytes in damaged(sound.as_bytes(), 200) {
            match Source::from_reader("sheet.csv", bytes.as_slice())
                .and_then(|source| import(&[source], None))
            {
                Ok(import) => {
                    let facts = Facts::read(&Source::new("out.toml", import.to_toml())).unwrap();
                    assert_eq!(
                        (facts.entities, facts.mandates),
                        (import.facts.entities, import.facts.mandates)
                    );
                    assert_eq!(facts.relationships, import.facts.relationships);
                }
                Err(error) => assert_eq!(error.file(), Some("sheet.csv"), "{error}"),
            }
        }
    }
}
