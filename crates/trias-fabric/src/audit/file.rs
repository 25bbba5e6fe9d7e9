//! The file: a header, then one JSON object on each line.

use std::io::{self, Read, Write};

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use trias_chain::Deployment;
use trias_input::{Diagnostic, JsonStream, Source};
use trias_protocol::{InclusionProof, MissionId};

const FORMAT: &str = "trias-audit";
const VERSION: u32 = 1;
/// A longer text goes in parts. Escaped six times over, a part still fits a line of a [`JsonStream`].
const PART_BYTES: usize = 2 << 20;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
    contracts: Deployment,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Line {
    Institution {
        digest: B256,
        text: Text,
    },
    Approval {
        number: u64,
        text: Text,
    },
    /// The entries that follow are this mission's.
    Mission {
        number: u64,
        id: MissionId,
        entries: u64,
    },
    Entry {
        hash: String,
        text: Text,
    },
    Proof {
        mission: MissionId,
        previous: B256,
        path: InclusionProof,
        text: Text,
    },
    /// The start of the next line's text.
    Part(String),
    End {
        missions: u64,
    },
}

/// What the node stored, byte for byte: in place if it is a JSON object on one line, and else as a string.
#[derive(Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Text(Box<RawValue>);

pub(super) struct Writer<W>(W);

impl<W: Write> Writer<W> {
    pub(super) fn start(out: W, contracts: Deployment) -> io::Result<Self> {
        let mut writer = Self(out);
        writer.line(&Header { format: FORMAT.into(), version: VERSION, contracts })?;
        Ok(writer)
    }

    pub(super) fn line(&mut self, line: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.0, line)?;
        self.0.write_all(b"\n")
    }

    pub(super) fn text(&mut self, mut text: &str, line: impl FnOnce(Text) -> Line) -> io::Result<()> {
        let plain = text.len() <= PART_BYTES
            && text.starts_with('{')
            && text.ends_with('}')
            && !text.contains(['\n', '\r']);
        if plain && let Ok(raw) = RawValue::from_string(text.to_owned()) {
            return self.line(&line(Text(raw)));
        }
        while text.len() > PART_BYTES {
            let (part, rest) = text.split_at(text.floor_char_boundary(PART_BYTES));
            self.line(&Line::Part(part.to_owned()))?;
            text = rest;
        }
        self.line(&line(Text(to_raw_value(text)?)))
    }

    pub(super) fn finish(mut self, missions: u64) -> io::Result<()> {
        self.line(&Line::End { missions })?;
        self.0.flush()
    }
}

/// Whether a file begins as an export or a proof of this release does.
pub fn is_export(file: JsonStream<impl Read>) -> bool {
    Reader::start(file).is_ok()
}

pub(super) struct Reader<R> {
    pub(super) contracts: Deployment,
    /// The line of the file that was read last.
    pub(super) line: usize,
    stream: JsonStream<R>,
    parts: String,
}

impl<R: Read> Reader<R> {
    pub(super) fn start(mut stream: JsonStream<R>) -> Result<Self, Diagnostic> {
        #[derive(Deserialize)]
        struct Stamp {
            format: String,
            version: u32,
        }
        let name = stream.name().to_owned();
        let foreign = || {
            Diagnostic::new("this file does not begin as an audit export does")
                .with_help("make one with `trias audit export FILE`")
                .in_file(&name)
        };
        let first = stream.next().ok_or_else(foreign)??;
        let stamp = first.parse::<Stamp>().ok().filter(|stamp| stamp.format == FORMAT).ok_or_else(foreign)?;
        if stamp.version != VERSION {
            let cause =
                format!("this file has format version {}, and this Trias reads {VERSION}", stamp.version);
            return Err(first.error_at("version", cause).with_help("upgrade Trias"));
        }
        let Header { contracts, .. } = first.parse()?;
        Ok(Self { contracts, line: first.first_line(), stream, parts: String::new() })
    }

    pub(super) fn name(&self) -> &str {
        self.stream.name()
    }

    /// The next line but a part, or why it cannot be read.
    pub(super) fn next(&mut self) -> Option<Result<Line, String>> {
        loop {
            let source = match self.stream.next()? {
                Ok(source) => source,
                Err(error) => {
                    self.line = error.line().unwrap_or(self.line + 1);
                    return Some(Err(error.cause().to_owned()));
                }
            };
            self.line = source.first_line();
            match source.parse() {
                Ok(Line::Part(part)) if self.parts.len() + part.len() <= Source::MAX_BYTES => {
                    self.parts += &part;
                }
                Ok(Line::Part(_)) => return Some(Err("its text is over the limit of 1 GiB".into())),
                other => return Some(other.map_err(|error| error.cause().to_owned())),
            }
        }
    }

    /// The whole of the last line's text.
    pub(super) fn text(&mut self, Text(raw): &Text) -> String {
        let mut text = std::mem::take(&mut self.parts);
        match serde_json::from_str::<String>(raw.get()) {
            Ok(rest) => text += &rest,
            Err(_) => text += raw.get(),
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn any_text_comes_back_byte_for_byte() {
        let long = json!({ "long": "é\"".repeat(PART_BYTES / 2) }).to_string();
        let texts =
            ["{\"a\": \"\u{2028}\u{feff}\\u0041\"}", "{\n}", " {}", "{", "\"quoted\"", "", "\0", &long];
        let mut writer = Writer(Vec::new());
        let zero = alloy_primitives::Address::ZERO;
        let contracts = json!({
            "chain_id": 1, "first_block": 0, "token": zero, "management": zero, "agents": zero, "services": zero,
            "guardian": zero, "treasury": zero, "gate": zero, "collaboration": zero,
        });
        writer.line(&json!({ "format": FORMAT, "version": VERSION, "contracts": contracts })).unwrap();
        for text in texts {
            writer.text(text, |text| Line::Approval { number: 0, text }).unwrap();
        }

        let mut reader = Reader::start(JsonStream::new("test", writer.0.as_slice())).unwrap();
        for expected in texts {
            let Some(Ok(Line::Approval { text, .. })) = reader.next() else { unreachable!() };
            assert!(reader.text(&text) == expected, "line {}", reader.line);
        }
        assert!(reader.next().is_none());
    }
}
