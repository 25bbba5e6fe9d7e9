//! Numbers, dates and words.

use std::collections::BTreeMap;

use trias_input::{Decimal, Plain, Source, Timestamp, normalize, suggest};

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

#[test]
fn spellings_of_a_number_agree() {
    for text in ["1234.5", " 1234.500 ", "+1234.5", "1,234.50", "1.234,50", "1 234,5", "1'234.5", "1.2345e3"]
    {
        assert_eq!(decimal(text).to_string(), "1234.5", "{text}");
    }
    for (text, read) in
        [("1,234,567", "1234567"), ("0,125", "0.125"), ("1.234", "1.234"), ("-0", "0"), ("1e3", "1000")]
    {
        assert_eq!(decimal(text).to_string(), read);
    }
}

#[test]
fn doubtful_numbers_are_refused_with_the_cause() {
    for (text, cause) in [
        ("1,234", "ambiguous"),
        ("-5", "negative"),
        ("1e81", "too many digits"),
        ("1e-81", "too many digits"),
        ("1,23,4", "not a number"),
        ("1.2.3", "not a number"),
        ("NaN", "not a number"),
        ("", "not a number"),
    ] {
        assert!(text.parse::<Decimal>().unwrap_err().cause().contains(cause), "{text}");
    }
}

#[test]
fn arithmetic_is_exact_or_absent() {
    assert_eq!(decimal("0.1").checked_add(&decimal("0.2")), Some(decimal("0.3")));
    assert_eq!(decimal("49500").checked_mul(&decimal("1.12")), Some(decimal("55440")));
    assert_eq!(decimal("1").checked_sub(&decimal("1.01")), None);
    assert_eq!(decimal("1e50").checked_mul(&decimal("1e50")), None);
    assert_eq!(decimal("12.5").to_units(6), Some(12_500_000));
    assert_eq!(decimal("0.0000001").to_units(6), None);
    assert_eq!(decimal("1e38").to_units(1), None);
    assert_eq!(Decimal::from_units(u128::MAX, 18).to_units(18), Some(u128::MAX));
}

#[test]
fn long_numbers_are_exact_or_refused() {
    let read = |text: &str| Source::new("f", text).parse::<BTreeMap<String, Decimal>>();
    for number in ["100000.000000000000000001", "123456789012345678901234567890123456789012345"] {
        assert_eq!(read(&format!(r#"{{"a": {number}}}"#)).unwrap()["a"].to_string(), number);
        assert!(read(&format!("a = {number}")).is_err());
    }
    assert_eq!(read("a = 1_000.10").unwrap()["a"], decimal("1000.1"));
}

#[test]
fn spellings_of_a_date_agree() {
    for text in [
        "2025-04-15",
        "2025/4/15",
        "20250415",
        "15.04.2025",
        "4/15/2025",
        "15-Apr-2025",
        "Tuesday, April 15th, 2025",
        "2025-04-15 00:00:00",
        "2025-04-15T02:00:00.250+02:00",
        "2025-04-15 00:00:00.000 UTC",
        "Mon, 14 Apr 2025 19:00:00 -0500",
        "4/15/2025 12:00 AM",
        "1744675200",
    ] {
        assert_eq!(text.parse::<Timestamp>().map(Timestamp::unix), Ok(1_744_675_200), "{text}");
    }
    let toml: BTreeMap<String, Timestamp> =
        Source::new("f", "a = 2025-04-15\nb = 9999-12-31").parse().unwrap();
    assert_eq!(toml["a"].to_string(), "2025-04-15T00:00:00Z");
    assert_eq!(toml["b"].to_string(), "9999-12-31T00:00:00Z");
}

#[test]
fn doubtful_dates_are_refused_with_the_cause() {
    for (text, cause) in [
        ("03/04/2025", "the day or the month"),
        ("2025-04-15 10:00", "no time zone"),
        ("15/04/25", "not a date"),
        ("2025-02-29", "not a date"),
        ("2025", "not a date"),
        ("1744675200000", "not a date"),
    ] {
        assert!(text.parse::<Timestamp>().unwrap_err().cause().contains(cause), "{text}");
    }
}

#[test]
fn whatever_is_read_is_written_so_that_it_reads_the_same() {
    let pieces = [
        "2025",
        "04",
        "15",
        "0",
        "9",
        "-",
        "/",
        ".",
        ",",
        ":",
        " ",
        "T",
        "Z",
        "e",
        "+",
        "é",
        "apr",
        "2025-04-15",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        if let Ok(number) = text.parse::<Decimal>() {
            assert_eq!(number.to_string().parse(), Ok(number));
        }
        if let Ok(time) = text.parse::<Timestamp>() {
            assert_eq!(time.to_string().parse(), Ok(time));
        }
    }
    for time in [i64::MIN, i64::MAX].map(Timestamp::from_unix) {
        assert_eq!(time.to_string().parse(), Ok(time));
    }
}

#[test]
fn ids_match_by_case_and_normal_form_and_no_looser() {
    assert_eq!(normalize("\u{a0}STRAẞE Ｃafe\u{301} "), "strasse café");
    assert_ne!(normalize("café"), normalize("cafe"));
    assert_ne!(normalize("a_b"), normalize("a-b"));
}

#[test]
fn only_close_words_are_suggested() {
    assert_eq!(suggest("Qourum", ["kind", "quorum"]), Some("quorum"));
    assert_eq!(suggest("colour", ["kind", "quorum"]), None);
}

#[test]
fn plain_text_cannot_steer_a_terminal() {
    assert_eq!(Plain("é\u{1b}[2J\n\u{202e}").to_string(), r"é\u{1b}[2J\n\u{202e}");
    assert_eq!(format!("{:4}|", Plain("ab")), "ab  |");
}
