//! JSON in the canonical form of RFC 8785, so that equal documents have equal hashes.

mod tree;

use std::{fmt, sync::Arc};

use alloy_primitives::{B256, keccak256};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::{Value, value::RawValue};

/// RFC 8785 reads every number as a double, which holds whole numbers exactly up to here.
const MAX_EXACT_INTEGER: f64 = 9_007_199_254_740_991.0;

/// Leaves room under the parser's limit of 128 for the messages and log entries that wrap a document.
const MAX_DEPTH: usize = 100;

/// As many as the largest output can have. In a tree, each takes far more room than its text.
const MAX_VALUES: usize = 1 << 21;

/// `serde_json` takes an object with such a key for one of its own, and parses the value as JSON.
const RESERVED: &str = "$serde_json::private::";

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
    /// It has too many values.
    #[error("the JSON has more than {MAX_VALUES} values; split it, or send the data as one string")]
    TooLarge,
    /// It has a key that would be read back as something else.
    #[error("a key may not start with `{RESERVED}`; rename it")]
    ReservedKey,
}

impl Json {
    /// The canonical form of `value`.
    pub fn new(value: &Value) -> Result<Self, JsonError> {
        if count(value, 0)? > MAX_VALUES {
            return Err(JsonError::TooLarge);
        }
        Ok(Self(RawValue::from_string(serde_json_canonicalizer::to_string(value)?)?.into()))
    }

    /// The canonical form of a JSON text, with or without a byte-order mark.
    pub fn parse(text: &[u8]) -> Result<Self, JsonError> {
        Self::new(&tree::parse(text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text))?)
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
        reason = "`new` wrote the text and bounded its size"
    )]
    pub fn to_value(&self) -> Value {
        tree::parse(self.as_str().as_bytes()).expect("canonical JSON parses")
    }
}

/// The number of values, if each can be made canonical.
fn count(value: &Value, depth: usize) -> Result<usize, JsonError> {
    let add = |sum, inner| Ok(sum + count(inner, depth + 1)?);
    match value {
        _ if depth > MAX_DEPTH => Err(JsonError::TooDeep),
        Value::Number(number) if number.as_f64().is_none_or(|n| n.abs() > MAX_EXACT_INTEGER) => {
            Err(JsonError::Inexact(number.clone()))
        }
        Value::Array(items) => items.iter().try_fold(1, add),
        Value::Object(fields) if fields.keys().any(|key| key.starts_with(RESERVED)) => {
            Err(JsonError::ReservedKey)
        }
        Value::Object(fields) => fields.values().try_fold(1, add),
        _ => Ok(1),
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
        Self::new(&tree::read(deserializer)?).map_err(de::Error::custom)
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
    fn the_key_that_serde_json_would_act_on_is_refused_wherever_it_stands() {
        for text in [r#"{"a":1,"KEY":1}"#, r#"[{"KEY":"[1]"}]"#] {
            let text = text.replace("KEY", "$serde_json::private::RawValue");
            assert!(matches!(Json::parse(text.as_bytes()), Err(JsonError::ReservedKey)));
            assert!(serde_json::from_str::<Json>(&text).is_err());
        }
        let plain = r#"{"$a":[null,true,-1,0.5,"b"]}"#;
        assert_eq!(Json::parse(plain.as_bytes()).unwrap().to_value().to_string(), plain);
    }

    #[test]
    fn too_many_values_are_refused_before_the_rest_is_read() {
        let unfinished = format!("[{}", "0,".repeat(MAX_VALUES + 1));
        assert!(Json::parse(unfinished.as_bytes()).unwrap_err().to_string().contains("split it"));
        assert!(matches!(Json::new(&vec![(); MAX_VALUES].into()), Err(JsonError::TooLarge)));
        assert!(Json::parse(b"1 2").is_err());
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
