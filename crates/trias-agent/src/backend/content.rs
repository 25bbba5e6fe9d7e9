//! MCP and A2A answer with a list of parts. A task's output is one JSON document.

use serde_json::{Value, json};
use trias_protocol::Json;

use super::Failure;

/// One part of an answer.
pub(super) enum Part {
    Text(String),
    Data(Value),
    /// A file, an image or a link, in the protocol's own words.
    Other(Value),
}

/// A lone document is the output, even with words beside it. Words alone become `{"text": …}`, and any
/// other mix `{"content": […]}`. Silence is a failure.
pub(super) fn output(mut parts: Vec<Part>) -> Result<Json, Failure> {
    parts.retain(|part| !matches!(part, Part::Text(text) if text.trim().is_empty()));
    let mut others = parts.iter().filter(|part| !matches!(part, Part::Text(_)));
    let value = match (others.next(), others.next()) {
        (None, _) if parts.is_empty() => return Err(Failure::Permanent("the agent gave no output".into())),
        (None, _) => json!({ "text": words(&parts) }),
        (Some(Part::Data(data)), None) => data.clone(),
        _ => json!({ "content": parts.into_iter().map(Part::into_value).collect::<Vec<_>>() }),
    };
    Json::new(&value).map_err(|error| Failure::Permanent(format!("the agent's output: {error}")))
}

/// The parts that are text, one to a line.
pub(super) fn words(parts: &[Part]) -> String {
    let texts = parts.iter().filter_map(|part| match part {
        Part::Text(text) => Some(text.as_str()),
        Part::Data(_) | Part::Other(_) => None,
    });
    texts.collect::<Vec<_>>().join("\n")
}

impl Part {
    fn into_value(self) -> Value {
        match self {
            Self::Text(text) => json!({ "text": text }),
            Self::Data(data) => json!({ "data": data }),
            Self::Other(value) => value,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mix_of_parts_has_one_form_and_silence_has_none() {
        let (text, data) = (|text: &str| Part::Text(text.into()), || Part::Data(json!([1])));
        for (parts, expected) in [
            (vec![text("a"), text(" "), text("b")], r#"{"text":"a\nb"}"#),
            (vec![text("Here:"), data()], "[1]"),
            (vec![data(), data()], r#"{"content":[{"data":[1]},{"data":[1]}]}"#),
            (vec![text("a"), Part::Other(json!({"url": "u"}))], r#"{"content":[{"text":"a"},{"url":"u"}]}"#),
        ] {
            assert_eq!(output(parts).unwrap().as_str(), expected);
        }
        assert!(output(vec![]).is_err() && output(vec![text("\n")]).is_err());
    }
}
