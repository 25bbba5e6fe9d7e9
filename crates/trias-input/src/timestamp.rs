//! Moments in time, from every spelling that can mean only one.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text::{clip, normalized};
use crate::{Diagnostic, lenient};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A moment in the years 0 to 9999, to the second, as block times are. It is written in RFC 3339.
///
/// It reads RFC 3339, Unix seconds, and dates such as `2025-04-15`, `2025/4/15`, `15.04.2025`,
/// `4/15/2025` and `15 April 2025`. A date alone is midnight UTC. It refuses `03/04/2025`, a year of two
/// digits, and a time of day with no zone.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// From seconds since 1970, held to the years 0 to 9999.
    pub fn from_unix(seconds: i64) -> Self {
        Self(seconds.clamp(-62_167_219_200, 253_402_300_799))
    }

    /// Seconds since 1970.
    pub fn unix(self) -> i64 {
        self.0
    }
}

enum Flaw {
    Malformed,
    DayOrMonth,
    NoZone,
    Serial,
}

impl FromStr for Timestamp {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        parse(&normalized(text)).map(Self::from_unix).map_err(|flaw| {
            let (why, help) = match flaw {
                Flaw::Malformed => ("is not a date", "write it as 2025-04-15 or 2025-04-15T10:30:00Z"),
                Flaw::Serial => {
                    ("looks like a spreadsheet's number for a day", "format the column as a date")
                }
                Flaw::DayOrMonth => {
                    ("is ambiguous: the day or the month may come first", "write it as YYYY-MM-DD")
                }
                Flaw::NoZone => {
                    ("is ambiguous: it has no time zone", "add Z for UTC, or an offset such as +02:00")
                }
            };
            Diagnostic::new(format!("`{}` {why}", clip(text.trim(), 40))).with_help(help)
        })
    }
}

fn parse(text: &str) -> Result<i64, Flaw> {
    // Fewer digits are a date or a year, and more are milliseconds.
    if let (9..=11, Some(seconds)) = (text.len(), number(text)) {
        return Ok(seconds);
    }
    if text.len() == 5 && number::<u32>(text).is_some() {
        return Err(Flaw::Serial);
    }
    let (date, time) = match text.find(':') {
        Some(colon) => {
            let date = text.split_at(colon).0.trim_end_matches(|c: char| c.is_ascii_digit());
            let time = seconds_from_midnight_utc(text.split_at(date.len()).1)?;
            (date.strip_suffix(['t', ' ']).ok_or(Flaw::Malformed)?, time)
        }
        None => (text, 0),
    };
    Ok(parse_date(date)?.at(0, 0, 0, 0).duration_since(EPOCH).as_secs() + time)
}

fn number<T: FromStr>(digits: &str) -> Option<T> {
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}

fn parse_date(text: &str) -> Result<Date, Flaw> {
    let is_short_for = |name: &str, word: &str| word.len() >= 3 && name.starts_with(word);
    let named =
        |word: &str| (1..).zip(MONTHS).find(|(_, name)| is_short_for(name, word)).map(|(month, _)| month);
    let small = |word: &str| {
        let digits = ["st", "nd", "rd", "th"].iter().find_map(|suffix| word.strip_suffix(suffix));
        number::<i8>(digits.unwrap_or(word))
    };
    let words: Vec<&str> = text
        .split(['-', '/', '.', ',', ' '])
        .filter(|word| !word.is_empty() && !WEEKDAYS.iter().any(|name| is_short_for(name, word)))
        .take(4)
        .collect();
    let (year, month, day) = match *words.as_slice() {
        [packed] if packed.len() == 8 && packed.is_ascii() => {
            let (year, rest) = packed.split_at(4);
            let (month, day) = rest.split_at(2);
            (year, number(month), number(day))
        }
        [year, month, day] if year.len() == 4 && number::<i16>(year).is_some() => {
            (year, named(month).or(number(month)), small(day))
        }
        [first, second, year] if year.len() == 4 => {
            match (named(first), named(second), small(first), small(second)) {
                (month @ Some(_), _, _, day) | (_, month @ Some(_), day, _) => (year, month, day),
                (_, _, Some(a @ 1..=12), Some(b @ 1..=12)) if a != b => return Err(Flaw::DayOrMonth),
                (_, _, a, b) => (year, a.min(b), a.max(b)),
            }
        }
        _ => return Err(Flaw::Malformed),
    };
    let date =
        number(year).zip(month).zip(day).and_then(|((year, month), day)| Date::new(year, month, day).ok());
    date.ok_or(Flaw::Malformed)
}

fn seconds_from_midnight_utc(text: &str) -> Result<i64, Flaw> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !matches!(c, ':' | '.' | ',')).unwrap_or(text.len());
    let (clock, rest) = text.split_at(end);
    let clock = clock.split(['.', ',']).next().unwrap_or_default();
    let fields: Option<Vec<i64>> = clock.split(':').map(number).collect();
    let (hour, minute, second) = match fields.as_deref() {
        Some(&[hour @ 0..24, minute @ 0..60]) => (hour, minute, 0),
        Some(&[hour @ 0..24, minute @ 0..60, second @ 0..=60]) => (hour, minute, second.min(59)),
        _ => return Err(Flaw::Malformed),
    };
    let (hour, zone) = match (rest.trim_start().split_at_checked(2), hour) {
        (Some(("am", zone)), 1..=12) => (hour % 12, zone),
        (Some(("pm", zone)), 1..=12) => (hour % 12 + 12, zone),
        _ => (hour, rest),
    };
    let local = hour * 3600 + minute * 60 + second;
    match zone.trim() {
        // Spreadsheets write a plain date so.
        "" if local == 0 => Ok(0),
        "" => Err(Flaw::NoZone),
        zone => Ok(local - offset_seconds(zone).ok_or(Flaw::Malformed)?),
    }
}

fn offset_seconds(zone: &str) -> Option<i64> {
    if matches!(zone, "z" | "utc" | "gmt") {
        return Some(0);
    }
    let zone = zone.strip_prefix("utc").or(zone.strip_prefix("gmt")).unwrap_or(zone);
    let (sign, digits) =
        zone.strip_prefix('+').map(|rest| (1, rest)).or(zone.strip_prefix('-').map(|rest| (-1, rest)))?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(halves) => halves,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let (hours, minutes): (i64, i64) = (number(hours)?, number(minutes)?);
    (hours < 24 && minutes < 60).then(|| sign * (hours * 3600 + minutes * 60))
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}Z", EPOCH.saturating_add(SignedDuration::from_secs(self.0))))
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        lenient::scalar(deserializer, "a date")?.parse().map_err(Diagnostic::into_serde)
    }
}

impl JsonSchema for Timestamp {
    fn schema_name() -> Cow<'static, str> {
        "Timestamp".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "A date (midnight UTC) such as \"2025-04-15\", or a time in RFC 3339.",
            "type": ["string", "integer"],
        })
    }
}
