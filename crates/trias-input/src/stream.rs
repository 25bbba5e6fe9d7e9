//! Cuts a stream of JSON into its values, one at a time, and finds its feet again after a broken one.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::decode::{Transcoder, decode, unreadable};
use crate::{Diagnostic, Source};

const MAX_VALUE_BYTES: usize = 16 << 20;
const MAX_DEPTH: usize = 128;

/// The values of a file that holds one JSON object, an array of them, or JSON Lines.
///
/// Each comes as a [`Source`] that knows its line. A broken value comes like any other and fails
/// when it is parsed. A value may be up to 16 MiB; the stream may be of any length.
pub struct JsonStream<R> {
    name: String,
    input: Transcoder<R>,
    buffer: Vec<u8>,
    /// Of the buffer, this much is consumed.
    start: usize,
    line: usize,
    column: usize,
    in_array: bool,
    failed: bool,
}

impl JsonStream<File> {
    /// Opens a file.
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        Ok(Self::new(name, file))
    }
}

impl<R: Read> JsonStream<R> {
    /// Reads from `reader`, in any encoding that [`Source::read`] takes.
    pub fn new(name: impl Into<String>, reader: R) -> Self {
        let (name, input) = (name.into(), Transcoder::new(reader));
        Self { name, input, buffer: Vec::new(), start: 0, line: 1, column: 0, in_array: false, failed: false }
    }

    /// The name that errors give.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn peek(&mut self, ahead: usize) -> io::Result<Option<u8>> {
        loop {
            if let Some(byte) = self.buffer.get(self.start + ahead) {
                return Ok(Some(*byte));
            }
            self.buffer.drain(..std::mem::take(&mut self.start));
            if !self.input.fill(&mut self.buffer)? {
                return Ok(None);
            }
        }
    }

    fn advance(&mut self, length: usize) -> &[u8] {
        let taken = self.buffer.get(self.start..self.start + length).unwrap_or_default();
        for byte in taken {
            (self.line, self.column) =
                if *byte == b'\n' { (self.line + 1, 0) } else { (self.line, self.column + 1) };
        }
        self.start += taken.len();
        taken
    }

    /// Skips what lies between values, and returns the first byte of the next.
    fn seek_value(&mut self) -> io::Result<Option<u8>> {
        loop {
            match self.peek(0)? {
                Some(0) => return Err(io::Error::other("it is not text")),
                Some(b'[') if !self.in_array => self.in_array = true,
                Some(b']') if self.in_array => self.in_array = false,
                Some(b' ' | b'\t' | b'\r' | b'\n' | b',' | 0x1a) => {}
                // The mark of a file that was appended to another.
                Some(0xef) if (self.peek(1)?, self.peek(2)?) == (Some(0xbb), Some(0xbf)) => {
                    self.start += 3;
                    continue;
                }
                other => return Ok(other),
            }
            self.advance(1);
        }
    }

    /// The first offset, from `at` on, of a line end or of a byte that `stop` accepts.
    fn find(&mut self, mut at: usize, stop: impl Fn(u8) -> bool) -> io::Result<usize> {
        while at <= MAX_VALUE_BYTES && self.peek(at)?.is_some_and(|byte| byte != b'\n' && !stop(byte)) {
            at += 1;
        }
        Ok(at)
    }

    /// The length of the object that starts here. If it is broken, it ends before the first line that
    /// looks like the start of the next: a `{` that is indented no deeper.
    fn measure_object(&mut self) -> io::Result<usize> {
        let mut open = Vec::new();
        let (mut in_string, mut escaped, mut broken) = (false, false, false);
        let mut previous = b':';
        let mut indent = None;
        let mut restart = None;
        for at in 0..=MAX_VALUE_BYTES {
            let Some(byte) = self.peek(at)? else { return Ok(restart.unwrap_or(at)) };
            match byte {
                b'\n' => {
                    broken |= in_string;
                    (in_string, escaped, indent) = (false, false, Some(0));
                    continue;
                }
                _ if in_string => {
                    in_string = escaped || byte != b'"';
                    escaped = !escaped && byte == b'\\';
                }
                b' ' | b'\t' | b'\r' => {
                    indent = indent.map(|indent| indent + 1);
                    continue;
                }
                b'"' => in_string = true,
                b'{' | b'[' => {
                    if byte == b'{' && indent.is_some_and(|indent| indent <= self.column) {
                        let restart = *restart.get_or_insert(at);
                        let fits = matches!((previous, open.last()), (b':' | b'[', _) | (b',', Some(b'[')));
                        if broken || !fits || open.len() > MAX_DEPTH {
                            return Ok(restart);
                        }
                    }
                    open.push(byte);
                }
                b'}' | b']' => {
                    broken |= open.pop() != Some(if byte == b'}' { b'{' } else { b'[' });
                    if open.is_empty() {
                        return restart.filter(|_| broken).map_or_else(|| self.with_stray_tail(at + 1), Ok);
                    }
                }
                _ => {}
            }
            (previous, indent) = (byte, None);
        }
        Ok(restart.unwrap_or(MAX_VALUE_BYTES + 1))
    }

    /// One `}` too many ends an object early. Its first half must not pass for the whole.
    fn with_stray_tail(&mut self, end: usize) -> io::Result<usize> {
        let next = self.find(end, |byte| !matches!(byte, b' ' | b'\t' | b'\r' | b',' | 0x1a))?;
        if matches!(self.peek(next)?, Some(b'"' | b'}')) { self.find(next, |_| false) } else { Ok(end) }
    }

    fn next_value(&mut self) -> io::Result<Option<Result<Source, Diagnostic>>> {
        let length = match self.seek_value()? {
            Some(b'{') => self.measure_object()?,
            Some(_) if self.in_array => self.find(1, |byte| matches!(byte, b',' | b']'))?,
            Some(_) => self.find(1, |_| false)?,
            None if std::mem::take(&mut self.in_array) => {
                let error = Diagnostic::new("the file ends inside its array, so values may be lost");
                return Ok(Some(Err(error.on_line(self.line).with_help("if none is, add the closing `]`"))));
            }
            None => return Ok(None),
        };
        let line = self.line;
        if length > MAX_VALUE_BYTES {
            self.advance(length);
            while self.peek(0)?.is_some_and(|byte| byte != b'{' || self.column > 0) {
                self.advance(1);
            }
            let error = Diagnostic::new("this value is larger than the limit of 16 MiB").on_line(line);
            return Ok(Some(Err(
                error.with_help("if it holds many records, give them as an array or one on each line")
            )));
        }
        let text = decode(self.advance(length).trim_ascii_end().to_vec(), line);
        Ok(Some(match text {
            Ok(text) => Ok(Source::json_at(self.name.clone(), text, line)),
            Err(error) if error.line().is_none() => Err(error.on_line(line)),
            Err(error) => Err(error),
        }))
    }
}

impl<R: Read> Iterator for JsonStream<R> {
    type Item = Result<Source, Diagnostic>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed {
            return None;
        }
        match self.next_value() {
            Ok(value) => Some(value?.map_err(|error| error.in_file(&self.name))),
            Err(error) => {
                self.failed = true;
                Some(Err(unreadable(&self.name, &error)))
            }
        }
    }
}

impl<R> fmt::Debug for JsonStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JsonStream")
            .field("name", &self.name)
            .field("line", &self.line)
            .finish_non_exhaustive()
    }
}
