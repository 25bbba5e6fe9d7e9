//! JSON documents: typed reading, finding an item, and cutting a large one into parts.

use std::fmt;

use serde::de::{Deserialize, DeserializeOwned, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::Diagnostic;
use crate::path::{self, Fault, Segment};
use crate::text::normalized;

const ITEMS_PER_PART: usize = 4096;

pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    // Tracking the path costs time, so only a failure is read again for it.
    serde_json::from_str(text).map_err(|error| {
        let tracked = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text));
        let path = tracked.err().map(|error| path::render(error.path())).unwrap_or_default();
        fault(text, path, &error)
    })
}

fn fault(text: &str, path: String, error: &serde_json::Error) -> Fault {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message);
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let offset = Some(line_start + error.column().saturating_sub(1));
    let error = if error.is_data() {
        Diagnostic::from_serde(message)
    } else if error.is_eof() {
        Diagnostic::new("the JSON ends too early").with_help("look for a missing quote or bracket")
    } else {
        Diagnostic::new(format!("this is not valid JSON: {message}"))
            .with_help("look for a missing or extra comma, quote or bracket")
    };
    Fault { offset, path, error }
}

/// The members of an object, unread, in order, repeated keys included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

fn members(text: &str) -> Vec<(String, &RawValue)> {
    serde_json::from_str::<Members<'_>>(text).map(|members| members.0).unwrap_or_default()
}

fn items(text: &str) -> Vec<&RawValue> {
    serde_json::from_str(text).unwrap_or_default()
}

fn offset_in(text: &str, inner: &str) -> usize {
    inner.as_ptr().addr() - text.as_ptr().addr()
}

/// Where the item at `path` starts, or the nearest one around it.
pub(crate) fn locate(text: &str, path: &str) -> Option<usize> {
    let mut found = None;
    let mut inner = text;
    for segment in path::segments(path) {
        let next = match segment {
            Segment::Key(key) => {
                members(inner).into_iter().find(|(name, _)| name == key).map(|member| member.1)
            }
            Segment::Index(index) => items(inner).get(index).copied(),
        };
        let Some(next) = next else { break };
        inner = next.get();
        found = Some(offset_in(text, inner));
    }
    found
}

/// Calls `visit` with the key and the offset of each item of each top-level list.
pub(crate) fn outline(text: &str, mut visit: impl FnMut(&str, usize)) {
    for (key, list) in members(text) {
        for item in items(list.get()) {
            visit(&key, offset_in(text, item.get()));
        }
    }
}

/// Reads each top-level member as a document of its own, and a long list as several.
pub(crate) fn parse_in_parts<T: DeserializeOwned>(text: &str, mut visit: impl FnMut(T)) -> Result<(), Fault> {
    let Members(members) = serde_json::from_str(text).map_err(|error| fault(text, String::new(), &error))?;
    let mut seen = std::collections::HashSet::new();
    for (key, value) in &members {
        let value = value.get();
        if !seen.insert(key) {
            let error = Diagnostic::from_serde(&format!("duplicate field `{key}`"));
            return Err(Fault { offset: Some(offset_in(text, value)), path: String::new(), error });
        }
        let mut read = |open: &str, body: &str, close: &str| {
            let head = format!("{{{}:{open}", serde_json::Value::from(key.as_str()));
            parse(&format!("{head}{body}{close}}}")).map(&mut visit).map_err(|fault| Fault {
                offset: fault.offset.map(|at| offset_in(text, body) + at.saturating_sub(head.len())),
                path: key.clone(),
                ..fault
            })
        };
        let items = items(value);
        if items.is_empty() {
            read("", value, "")?;
        }
        for run in items.chunks(ITEMS_PER_PART) {
            if let (Some(first), Some(last)) = (run.first(), run.last()) {
                let span = offset_in(text, first.get())..offset_in(text, last.get()) + last.get().len();
                read("[", text.get(span).unwrap_or_default(), "]")?;
            }
        }
    }
    Ok(())
}

/// The same document with every key trimmed and in lower case.
pub(crate) fn fold_keys(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, inside)) = rest.split_once('"') {
        let mut escaped = false;
        let end = inside.bytes().position(|byte| {
            let closes = byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            closes
        });
        let Some((string, after)) = end.and_then(|end| Some((inside.get(..end)?, inside.get(end + 1..)?)))
        else {
            break;
        };
        let is_key =
            after.trim_start().starts_with(':') && string.is_ascii() && !string.contains(['\\', '\n']);
        folded.extend([before, "\"", &if is_key { normalized(string) } else { string.into() }, "\""]);
        rest = after;
    }
    folded + rest
}
