//! The error for bad input: the place, the cause and the mend.

use std::fmt;

use serde::Serialize;

use crate::text::{Plain, clip, suggest};

/// What is wrong with an input, where, and how to mend it.
///
/// Its `Display` form is safe for a terminal and may span several lines.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
struct Details {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    excerpt: Option<String>,
    cause: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    help: Option<String>,
}

impl Diagnostic {
    /// An error with no place yet.
    pub fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Details { cause: cause.into(), ..Details::default() }))
    }

    /// Adds how to mend it.
    #[must_use]
    pub fn with_help(mut self, mend: impl Into<String>) -> Self {
        self.0.help = Some(mend.into());
        self
    }

    /// Makes "did you mean" the help, if one of `candidates` is close to `word`.
    #[must_use]
    #[doc(hidden)]
    pub fn with_suggestion<'a>(self, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match suggest(word, candidates) {
            Some(meant) => self.with_help(format!("did you mean `{meant}`?")),
            None => self,
        }
    }

    /// Names the file.
    #[must_use]
    pub fn in_file(mut self, name: impl Into<String>) -> Self {
        self.0.file = Some(name.into());
        self
    }

    /// Names the line, counted from 1.
    #[must_use]
    pub fn on_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    pub(crate) fn with_path(mut self, path: &str) -> Self {
        self.0.path = (!path.is_empty()).then(|| clip(path, 200));
        self
    }

    pub(crate) fn with_excerpt(mut self, excerpt: String) -> Self {
        self.0.excerpt = (!excerpt.is_empty()).then_some(excerpt);
        self
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// How to mend it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The name of the file.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The item within the file, such as `tasks[3].service`.
    pub fn path(&self) -> Option<&str> {
        self.0.path.as_deref()
    }

    /// As the error of a `Deserialize` impl. [`Source::parse`](crate::Source::parse) recovers the help.
    #[doc(hidden)]
    pub fn into_serde<E: serde::de::Error>(self) -> E {
        match self.help() {
            Some(help) => E::custom(format_args!("{}{HELP_MARK}{help}", self.cause())),
            None => E::custom(self.cause()),
        }
    }

    /// Rewords a message of serde for someone who has never heard of it.
    pub(crate) fn from_serde(message: &str) -> Self {
        for (prefix, noun) in [("unknown field `", "key"), ("unknown variant `", "value")] {
            if let Some((word, rest)) = message.strip_prefix(prefix).and_then(|rest| rest.split_once("`, ")) {
                let known: Vec<&str> = rest.split('`').skip(1).step_by(2).collect();
                let help = match known.as_slice() {
                    [] => "remove it".to_owned(),
                    known => format!("use one of: {}", known.join(", ")),
                };
                let error = Self::new(format!("unknown {noun} `{}`", clip(word, 80)));
                return error.with_help(help).with_suggestion(word, known);
            }
        }
        if let Some(key) = message.strip_prefix("missing field ") {
            return Self::new(format!("the key {key} is missing")).with_help(format!("add {key}"));
        }
        if let Some(key) = message.strip_prefix("duplicate field ") {
            return Self::new(format!("the key {key} is given twice")).with_help("keep one of them");
        }
        if let Some((cause, help)) = message.rsplit_once(HELP_MARK) {
            return Self::new(clip(cause, 300)).with_help(help);
        }
        let mismatch = message.strip_prefix("invalid type: ").or(message.strip_prefix("invalid value: "));
        let Some((found, expected)) = mismatch.and_then(|rest| rest.rsplit_once(", expected ")) else {
            return Self::new(clip(message, 300));
        };
        let plain = |what: &str| match what {
            "sequence" | "a sequence" => "a list".to_owned(),
            "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number in range, not negative".to_owned(),
            _ if matches!(what, "map" | "a map") || what.starts_with("struct ") => {
                "a table of keys".to_owned()
            }
            _ => clip(what, 100),
        };
        let (expected, found) = (plain(expected), plain(found));
        let help = match (expected.as_str(), found.as_str()) {
            ("a list", "a table of keys") => "put it in [square brackets], or double those of its [[header]]",
            ("a list", _) => "put it in [square brackets]",
            ("a table of keys", _) => "write its keys and their values in {braces}",
            (_, "a list" | "a table of keys") => "write a single value, with no brackets of its own",
            ("a string", _) => "put it in quotes",
            _ => "correct the value",
        };
        Self::new(format!("expected {expected}, found {found}")).with_help(help)
    }
}

const HELP_MARK: &str = "; help: ";

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, line, path, excerpt, cause, help } = &*self.0;
        match (file, line) {
            (Some(file), Some(line)) => write!(f, "{}:{line}: ", Plain(file))?,
            (Some(file), None) => write!(f, "{}: ", Plain(file))?,
            (None, _) => {}
        }
        if let Some(path) = path {
            write!(f, "{}: ", Plain(path))?;
        }
        write!(f, "{}", Plain(cause))?;
        if let (Some(line), Some(excerpt)) = (line, excerpt) {
            write!(f, "\n  {line} | {}", Plain(excerpt))?;
        }
        if let Some(help) = help {
            write!(f, "\n  help: {}", Plain(help))?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostic {}
