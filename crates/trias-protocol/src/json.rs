//! JSON in the canonical form of RFC 8785, so that equal documents have equal hashes.

use std::{fmt, sync::Arc};

use alloy_primitives::{B256, keccak256};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::{Value, value::RawValue};

/// RFC 8785 reads every number as a double, which holds whole numbers exactly up to here.
const MAX_EXACT_INTEGER: f64 = 9_007_199_254_740_991.0;

/// Leaves room under the parser's limit of 128 for the messages and log entries that wrap a document.
const MAX_DEPTH: usize = 100;

/// A canonical JSON document. Cheap to clone.
#[derive(Clone)]
pub struct Json(Arc<RawValue>);

/// Why a document has no canonical form.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JsonError {
    /// It is not JSON.
    #[error("not JSON: {0}")]
    Syntax(#[from] serde_json::Error),
    /// It has a number that would be rounded.
    #[error("the number {0} is beyond 2^53 and would lose digits; write it as a string")]
    Inexact(serde_json::Number),
    /// It nests too deeply.
    #[error("the JSON nests deeper than {MAX_DEPTH} levels; flatten it")]
    TooDeep,
}

impl Json {
    /// The canonical form of `value`.
    pub fn new(value: &Value) -> Result<Self, JsonError> {
        check(value, 0)?;
        Ok(Self(RawValue::from_string(serde_json_canonicalizer::to_string(value)?)?.into()))
    }

    /// The canonical form of a JSON text, with or without a byte-order mark.
    pub fn parse(text: &[u8]) -> Result<Self, JsonError> {
        Self::new(&serde_json::from_slice(text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text))?)
    }

    /// The canonical text.
    pub fn as_str(&self) -> &str {
        self.0.get()
    }

    /// The Keccak-256 of the canonical text.
    pub fn hash(&self) -> B256 {
        keccak256(self.as_str())
    }

    /// The document as a tree.
    #[expect(
        clippy::expect_used,
        clippy::missing_panics_doc,
        reason = "`new` wrote the text and bounded its depth"
    )]
    pub fn to_value(&self) -> Value {
        serde_json::from_str(self.as_str()).expect("canonical JSON parses")
    }
}

fn check(value: &Value, depth: usize) -> Result<(), JsonError> {
    match value {
        _ if depth > MAX_DEPTH => Err(JsonError::TooDeep),
        Value::Number(number) if number.as_f64().is_none_or(|n| n.abs() > MAX_EXACT_INTEGER) => {
            Err(JsonError::Inexact(number.clone()))
        }
        Value::Array(items) => items.iter().try_for_each(|item| check(item, depth + 1)),
        Value::Object(fields) => fields.values().try_for_each(|field| check(field, depth + 1)),
        _ => Ok(()),
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Json {}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(&Value::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_does_not_change_the_document() {
        let json = Json::parse(b"\xEF\xBB\xBF{ \"b\": [1.0, 2e1], \"a\": \"\\u0041\" }").unwrap();
        assert_eq!(json.as_str(), r#"{"a":"A","b":[1,20]}"#);
    }

    #[test]
    fn refuses_what_it_would_round_or_could_not_read_back() {
        assert_eq!(Json::parse(b"9007199254740991").unwrap().as_str(), "9007199254740991");
        assert!(matches!(Json::parse(b"[9007199254740993]"), Err(JsonError::Inexact(_))));
        assert!(matches!(Json::parse(b"1000000000000000000001"), Err(JsonError::Inexact(_))));
        let deep = format!("{}{}", "[".repeat(110), "]".repeat(110));
        assert!(matches!(Json::parse(deep.as_bytes()), Err(JsonError::TooDeep)));
    }
}
