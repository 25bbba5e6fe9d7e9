//! Damaged files are judged, or refused with a place, and never panic. `TRIAS_FUZZ` multiplies the rounds.

use trias_check::authority::{Decimal, Facts};
use trias_check::{Checker, Diagnostic, Institution, Records, Source, Timestamp};
use trias_testkit::damaged;

use crate::cases::{folders, source};

const INSTITUTION: &str = r#"
policy = { control_percent = "50 %", cooling_off_days = 365, incompatible_roles = [["clerk", "approver"]] }
entities = [
    { id = "law", kind = "charter", root = "statute" },
    { id = "firm", kind = "organization", aliases = ["Société"], keys = [{ address = "0xa", until = 2030-01-01 }] },
    { id = "board", kind = "body", quorum = 1, roles = ["approver"] },
    { id = "ana", kind = "person", roles = ["clerk"] },
    { id = "bot", kind = "agent" },
]
relationships = [
    { from = "ana", kind = "owns", to = "firm", percent = 50.5, since = "15 April 2020" },
    { from = "firm", kind = "funds", to = "board", percent = "12,5", until = 2031-01-01T10:00:00+02:00 },
    { from = "ana", kind = "member_of", to = "board" },
    { from = "firm", kind = "operates", to = "bot" },
]
approvals = [{ proposer = "bot", approver = "board", at = 1750000000, usd = "1,234.50" }]

[[mandates]]
id = "spend"
max_total_usd = 1e5
independent = true

[[designations]]
from = "law"
to = "board"
mandate = "spend"
"#;

const PAYMENT: &str = r#"[{"human_intent": "Pay 25 USDC", "metadata": {"chain_id": 1, "block_time_unix": 1750000000},
  "proposed_tx": {"operation": "transfer", "asset": "USDC", "amount": 25.0, "validTo": "2030-01-01", "transactions": [
    {"to": "0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48", "value": "0x0", "operation": 0, "data": "0xa9059cbb000000000000000000000000222222222222222222222222222222222222222200000000000000000000000000000000000000000000000000000000017d7840"}]}},
{"record": {"sample_id": "é"}}]"#;

fn judge_all(checker: Checker<'_>, bytes: &[u8]) {
    for record in Records::new("damaged", bytes) {
        match record {
            Ok(record) => assert!(!checker.check(&record, Timestamp::default()).reasoning.is_empty()),
            Err(bad) => assert_eq!(bad.error.file(), Some("damaged"), "{bad}"),
        }
    }
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn records() {
    for folder in folders() {
        let institution = Institution::load(&source(&folder, "institution.toml")).unwrap();
        for line in source(&folder, "records.jsonl").text().lines() {
            damaged(line.as_bytes(), 5).for_each(|bytes| judge_all(Checker::new(Some(&institution)), &bytes));
        }
    }
    let alignment = Checker::new(None).config(trias_check::Config::Alignment);
    for sound in [PAYMENT.into(), utf16(PAYMENT)] {
        damaged(&sound, 300).for_each(|bytes| judge_all(alignment, &bytes));
    }
}

#[test]
fn institutions() {
    let json = serde_json::to_vec_pretty(&Facts::read(&Source::new("sound", INSTITUTION)).unwrap()).unwrap();
    let mut loaded = 0;
    for bytes in [INSTITUTION.into(), utf16(INSTITUTION), json].iter().flat_map(|sound| damaged(sound, 300)) {
        match Source::from_reader("damaged", bytes.as_slice()).and_then(|source| Institution::load(&source)) {
            Ok(institution) => {
                let remarks = institution.lint(&[], 30, Timestamp::from_unix(1_750_000_000));
                assert!(remarks.iter().all(|remark| !remark.steps.is_empty()));
                loaded += 1;
            }
            Err(error) => assert!(error.to_string().starts_with("damaged:"), "{error}"),
        }
    }
    assert!(loaded > 10, "{loaded}");
}

#[test]
fn numbers_and_dates() {
    fn reads_back<T: std::str::FromStr<Err = Diagnostic> + ToString + PartialEq + std::fmt::Debug>(
        sound: &str,
    ) {
        for bytes in damaged(sound.as_bytes(), 500) {
            let text = String::from_utf8_lossy(&bytes);
            match text.parse::<T>() {
                Ok(value) => assert_eq!(value.to_string().parse(), Ok(value), "{text}"),
                Err(error) => assert!(error.help().is_some(), "{error}"),
            }
        }
    }
    ["1,234,567.50", "-0.0e-12", "１ ２３４,5"].into_iter().for_each(reads_back::<Decimal>);
    let dates =
        ["9999-12-31T23:59:59.5-02:00", "Tue, 15th Apr 2025 10:30 pm GMT+2", "00000101", "1750000000"];
    dates.into_iter().for_each(reads_back::<Timestamp>);
}
