//! TOML documents: typed reading, finding an item, and cutting a large one into parts.

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue, Deserializer};

use crate::Diagnostic;
use crate::path::{self, Fault, Segment};

/// The parser needs some fifty times the memory of its text, so large files are read piecewise.
const PART_BYTES: usize = 256 * 1024;
/// A list that is written inline cannot be cut.
const MAX_PART_BYTES: usize = 16 << 20;

pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    let offset = |error: &toml::de::Error| error.span().map(|span| span.start);
    let table = DeTable::parse(text).map_err(|error| Fault {
        offset: offset(&error),
        path: String::new(),
        error: Diagnostic::new(format!("this is not valid TOML: {}", error.message()))
            .with_help(mend(error.message())),
    })?;
    refuse_rounding(table.get_ref())?;
    serde_path_to_error::deserialize(Deserializer::from(table)).map_err(|error| Fault {
        offset: offset(error.inner()),
        path: path::render(error.path()),
        error: Diagnostic::from_serde(error.inner().message()),
    })
}

/// The parser says what it expected, which is seldom what to do.
fn mend(message: &str) -> &'static str {
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
    if says(&["duplicate key"]) {
        "keep one of them, or start the next entry with a [[header]] of its own"
    } else if says(&["key with no value"]) {
        "write `key = value`; this file must be TOML or JSON, and not YAML or CSV"
    } else if says(&["must be quoted", "unexpected key or value", "leading zero"]) {
        "put the value in double quotes"
    } else if says(&["invalid date"]) {
        "write a day that exists, as YYYY-MM-DD"
    } else {
        "look for a missing or extra comma, quote or bracket"
    }
}

/// A TOML float reaches serde as an `f64`, when the digits that it lost can no longer be missed.
fn refuse_rounding(table: &DeTable<'_>) -> Result<(), Fault> {
    let significant = |number: &str| {
        let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
        mantissa.chars().filter(char::is_ascii_digit).collect::<String>().trim_matches('0').to_owned()
    };
    let mut pending: Vec<_> = table.values().collect();
    while let Some(value) = pending.pop() {
        match value.get_ref() {
            DeValue::Table(table) => pending.extend(table.values()),
            DeValue::Array(items) => pending.extend(items.iter()),
            DeValue::Float(float) => {
                let written = float.as_str();
                if written
                    .parse::<f64>()
                    .is_ok_and(|read| significant(&format!("{read:e}")) != significant(written))
                {
                    let error = Diagnostic::new("this number has more digits than TOML can hold")
                        .with_help("put it in quotes to keep every digit");
                    return Err(Fault { offset: Some(value.span().start), path: String::new(), error });
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// Cuts the text before `[[list]]` headers into documents, each with its offset.
fn parts(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_header = |line: &str| {
        let name = line.trim_start().strip_prefix("[[").and_then(|rest| rest.split_once("]]"));
        name.is_some_and(|(name, _)| {
            name.trim().bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_')
        })
    };
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = text.get(start..).filter(|rest| !rest.is_empty())?;
        let mut length = 0;
        let mut quotes = 0;
        for line in rest.split_inclusive('\n') {
            // A cut inside a multi-line string would be a syntax error, never a misreading.
            if length >= PART_BYTES && quotes % 2 == 0 && is_header(line) {
                break;
            }
            quotes += line.matches("\"\"\"").count() + line.matches("'''").count();
            length += line.len();
        }
        let part = (start, rest.get(..length)?);
        start += length;
        Some(part)
    })
}

pub(crate) fn parse_in_parts<T: DeserializeOwned>(text: &str, mut visit: impl FnMut(T)) -> Result<(), Fault> {
    for (start, part) in parts(text) {
        if part.len() > MAX_PART_BYTES {
            let error = Diagnostic::new("more than the limit of 16 MiB follows with no [[header]]")
                .with_help("write long lists as [[tables]], or the file as JSON");
            return Err(Fault { offset: Some(start), path: String::new(), error });
        }
        visit(parse(part).map_err(|fault| Fault {
            offset: fault.offset.map(|offset| start + offset),
            // An index would count from the start of the part.
            path: if start == 0 { fault.path } else { String::new() },
            error: fault.error,
        })?);
    }
    Ok(())
}

/// Where the item at `path` starts, or the nearest one around it.
pub(crate) fn locate(text: &str, path: &str) -> Option<usize> {
    let mut found = None;
    let mut items_passed = 0;
    'parts: for (start, part) in parts(text) {
        let root = DeValue::Table(DeTable::parse_recoverable(part).0.into_inner());
        let mut value = &root;
        for (depth, segment) in path::segments(path).enumerate() {
            let next = match segment {
                Segment::Key(key) => value.get(key),
                Segment::Index(index) if depth == 1 => value.get(index - items_passed),
                Segment::Index(index) => value.get(index),
            };
            match (next, value) {
                (Some(next), _) => {
                    found = Some(start + next.span().start);
                    value = next.get_ref();
                }
                (None, DeValue::Array(items)) if depth == 1 => {
                    items_passed += items.len();
                    continue 'parts;
                }
                (None, _) if depth == 0 => continue 'parts,
                (None, _) => break,
            }
        }
        break;
    }
    found
}

/// Calls `visit` with the key and the offset of each item of each top-level list.
pub(crate) fn outline(text: &str, mut visit: impl FnMut(&str, usize)) {
    for (start, part) in parts(text) {
        for (key, value) in DeTable::parse_recoverable(part).0.get_ref() {
            for item in value.get_ref().as_array().into_iter().flat_map(|items| items.iter()) {
                visit(key.get_ref(), start + item.span().start);
            }
        }
    }
}
