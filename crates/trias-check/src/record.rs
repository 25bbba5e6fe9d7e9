//! Reading records: one, an array of them, or JSON Lines.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use trias_alignment::Proposal;
use trias_authority::Request;
use trias_input::{Diagnostic, JsonStream, Source, Timestamp};

use crate::wire;

/// An approved action, as it was put up for checking.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Its own id.
    pub sample_id: Option<String>,
    /// The line of its file on which it starts.
    pub line: usize,
    /// When the action takes place, if the record says.
    pub time: Option<Timestamp>,
    /// What the authority rules read of it.
    pub request: Request,
    /// What the alignment rules read of it.
    pub proposal: Proposal,
}

impl Record {
    /// Reads one record, bare or wrapped as `{"record": …}`.
    pub fn read(source: &Source) -> Result<Self, Diagnostic> {
        #[derive(Deserialize)]
        struct Wrapper<T> {
            record: Option<T>,
        }
        let source = source.with_folded_keys();
        if source.text().trim_start().starts_with('[') {
            let error = source.error_at("", "expected a record, found a list").on_line(source.first_line());
            return Err(error.with_help("write each record as an object, in {braces}"));
        }
        // A wrapper has a `metadata` of its own, which must not be read as the record's.
        let wrapped = match source.parse::<Wrapper<IgnoredAny>>()?.record {
            Some(IgnoredAny) => source.parse::<Wrapper<wire::Record>>()?.record,
            None => None,
        };
        Ok(wrapped.map_or_else(|| source.parse(), Ok)?.into_record(source.first_line()))
    }
}

impl JsonSchema for Record {
    fn schema_name() -> Cow<'static, str> {
        "Record".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        wire::Record::json_schema(generator)
    }
}

/// What stood in a record's place and could not be read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BadRecord {
    /// Its id, if that much could be read.
    pub sample_id: Option<String>,
    /// What is wrong with it.
    pub error: Diagnostic,
}

impl From<Diagnostic> for BadRecord {
    fn from(error: Diagnostic) -> Self {
        Self { sample_id: None, error }
    }
}

impl fmt::Display for BadRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for BadRecord {}

/// The records of a stream, in order. A bad one hides no other, and a stream with none is an error.
///
/// ```
/// use trias_check::Records;
///
/// let lines = r#"{"sample_id": "first", "proposed_tx": {"amount": -1}}
///                {"sample_id": "second"}"#;
/// let mut records = Records::new("records.jsonl", lines.as_bytes());
///
/// assert!(records.next().is_some_and(|it| it.is_err_and(|bad| bad.error.cause() == "`-1` is negative")));
/// assert!(records.next().is_some_and(|it| it.is_ok_and(|record| record.line == 2)));
/// ```
#[derive(Debug)]
pub struct Records<R> {
    stream: JsonStream<R>,
    started: bool,
}

impl Records<File> {
    /// Opens a file of records.
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let stream = JsonStream::open(path)?;
        // Each line of such a file would be an error of its own.
        let extension = path.extension().unwrap_or_default();
        if ["toml", "yaml", "yml", "csv"].iter().any(|other| extension.eq_ignore_ascii_case(other)) {
            let error = Diagnostic::new("records are JSON, and this file's name says that it is not");
            return Err(error.in_file(stream.name()).with_help("name a file of records, or rename this one"));
        }
        Ok(Self { stream, started: false })
    }
}

impl<R: Read> Iterator for Records<R> {
    type Item = Result<Record, BadRecord>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_as(Record::read)
    }
}

impl<R: Read> Records<R> {
    /// Reads one record, an array of them or JSON Lines, a record at a time. Errors give `name` as the file.
    pub fn new(name: impl Into<String>, reader: R) -> Self {
        Self { stream: JsonStream::new(name, reader), started: false }
    }

    /// The name that errors give.
    pub fn name(&self) -> &str {
        self.stream.name()
    }

    pub(crate) fn next_as<T>(
        &mut self,
        read: fn(&Source) -> Result<T, Diagnostic>,
    ) -> Option<Result<T, BadRecord>> {
        let is_first = !std::mem::replace(&mut self.started, true);
        match self.stream.next() {
            Some(Ok(source)) => {
                Some(read(&source).map_err(|error| BadRecord { sample_id: wire::sample_id(&source), error }))
            }
            Some(Err(error)) => Some(Err(error.into())),
            // Otherwise an export that came out empty would exit as if all had passed.
            None if is_first => {
                let error = Diagnostic::new("there is no record in it").in_file(self.stream.name());
                Some(Err(error
                    .with_help("give one JSON record, an array of them, or one on each line")
                    .into()))
            }
            None => None,
        }
    }
}
