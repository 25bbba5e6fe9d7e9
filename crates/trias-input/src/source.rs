//! A decoded file, and errors that point into it.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use serde::de::DeserializeOwned;

use crate::decode::{Transcoder, decode, tidy, unreadable};
use crate::path::Fault;
use crate::text::clip;
use crate::{Diagnostic, json, toml};

const EXCERPT_CHARS: usize = 120;
const BLOCK_BYTES: usize = 256;

/// The name and the decoded text of a file. Clones share the text.
#[derive(Clone)]
pub struct Source(Arc<Inner>);

struct Inner {
    name: String,
    text: String,
    is_json: bool,
    /// Above 1 for a value that was cut out of a stream.
    first_line: usize,
    outline: OnceLock<Outline>,
}

struct Outline {
    /// The offset of each item of each top-level list.
    items: HashMap<String, Vec<usize>>,
    /// For each block of the text. An offset for each line would take as much memory as the text.
    lines_before: Vec<usize>,
}

fn line_ends(text: &[u8]) -> usize {
    text.split(|byte| *byte == b'\n').count() - 1
}

impl Source {
    /// The largest file that is read whole.
    #[doc(hidden)]
    pub const MAX_BYTES: usize = 1 << 30;

    /// Reads a file in UTF-8, UTF-16 or Windows-1252, with any line ends.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        match usize::try_from(size) {
            Ok(size) if size <= Self::MAX_BYTES => Self::read_into(name, file, Vec::with_capacity(size)),
            _ => Err(too_large(&name)),
        }
    }

    /// As [`Self::read`], from standard input, a request's body or any other reader.
    pub fn from_reader(name: impl Into<String>, reader: impl Read) -> Result<Self, Diagnostic> {
        Self::read_into(name.into(), reader, Vec::new())
    }

    fn read_into(name: String, reader: impl Read, mut bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        let (mut input, mut block) = (Transcoder::new(reader), Vec::new());
        // No text starts with a zero byte: stop early and let `decode` say so.
        while bytes.first() != Some(&0)
            && input.fill(&mut block).map_err(|error| unreadable(&name, &error))?
        {
            let needed = bytes.len() + block.len();
            if needed > Self::MAX_BYTES {
                return Err(too_large(&name));
            }
            // Left to itself, the buffer would double past the limit.
            if needed > bytes.capacity() {
                bytes.reserve_exact((2 * needed).min(Self::MAX_BYTES) - bytes.len());
            }
            bytes.append(&mut block);
        }
        let text = decode(bytes, 1).map_err(|error| error.in_file(&name))?;
        Ok(Self::new(name, text))
    }

    /// Wraps text that is already decoded. It is JSON if it or its name looks so, and else TOML.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let (name, text) = (name.into(), tidy(text.into()));
        let is_json = text.trim_start_matches(|c: char| c.is_whitespace() || c == '[').starts_with('{')
            || Path::new(&name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
        Self(Arc::new(Inner { name, text, is_json, first_line: 1, outline: OnceLock::new() }))
    }

    pub(crate) fn json_at(name: String, text: String, first_line: usize) -> Self {
        Self(Arc::new(Inner { name, text, is_json: true, first_line, outline: OnceLock::new() }))
    }

    /// The name that errors give.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The text, with `\n` for every line end.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Whether it is read as JSON.
    #[doc(hidden)]
    pub fn is_json(&self) -> bool {
        self.0.is_json
    }

    /// The line of the file on which the text starts: 1, unless it came from a [`JsonStream`](crate::JsonStream).
    #[doc(hidden)]
    pub fn first_line(&self) -> usize {
        self.0.first_line
    }

    /// Reads the text as TOML or JSON.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Diagnostic> {
        let parsed = if self.0.is_json { json::parse(self.text()) } else { toml::parse(self.text()) };
        parsed.map_err(|fault| self.place(fault))
    }

    /// Reads a table of long lists in little memory, as a series of `T`s that each hold some of its
    /// keys and the next stretch of each list. Every key of `T` must be optional.
    #[doc(hidden)]
    pub fn parse_in_parts<T: DeserializeOwned>(&self, mut visit: impl FnMut(T)) -> Result<(), Diagnostic> {
        const SMALL_BYTES: usize = 256 * 1024;
        if self.text().len() <= SMALL_BYTES {
            return self.parse().map(&mut visit);
        }
        let parse = if self.0.is_json { json::parse_in_parts } else { toml::parse_in_parts };
        parse(self.text(), visit).map_err(|fault| self.place(fault))
    }

    /// This JSON with its keys trimmed and in lower case, for formats that ignore unknown keys and
    /// would otherwise lose `Amount` without a word. TOML is returned as it is.
    #[must_use]
    #[doc(hidden)]
    pub fn with_folded_keys(&self) -> Self {
        if !self.0.is_json {
            return self.clone();
        }
        Self::json_at(self.0.name.clone(), json::fold_keys(self.text()), self.0.first_line)
    }

    /// An error at the item that `path` names, such as `tasks[3].service`, or else at the nearest
    /// item around it.
    pub fn error_at(&self, path: &str, cause: impl Into<String>) -> Diagnostic {
        let locate = if self.0.is_json { json::locate } else { toml::locate };
        self.place(Fault {
            offset: locate(self.text(), path),
            path: path.to_owned(),
            error: Diagnostic::new(cause),
        })
    }

    /// The line of an item of a top-level list. The first call indexes the file; the rest are look-ups.
    #[doc(hidden)]
    pub fn line_of_item(&self, list: &str, index: usize) -> Option<usize> {
        let Outline { items, lines_before } = self.0.outline.get_or_init(|| self.outline());
        let offset = *items.get(list)?.get(index)?;
        let in_block = self.text().as_bytes().get(offset - offset % BLOCK_BYTES..offset)?;
        Some(self.0.first_line + lines_before.get(offset / BLOCK_BYTES)? + line_ends(in_block))
    }

    fn outline(&self) -> Outline {
        let mut items = HashMap::<String, Vec<usize>>::new();
        let outline = if self.0.is_json { json::outline } else { toml::outline };
        outline(self.text(), |list: &str, offset| items.entry(list.to_owned()).or_default().push(offset));
        let blocks = self.text().as_bytes().chunks(BLOCK_BYTES);
        let lines_before = blocks.scan(0, |sum, block| Some(std::mem::replace(sum, *sum + line_ends(block))));
        Outline { items, lines_before: lines_before.collect() }
    }

    fn place(&self, Fault { offset, path, error }: Fault) -> Diagnostic {
        let error = error.in_file(self.name()).with_path(&path);
        let Some(offset) = offset else { return error };
        let text = self.text().trim_end();
        let (before, after) = text.split_at(text.floor_char_boundary(offset));
        let head = before.rsplit('\n').next().unwrap_or_default();
        let tail = after.split('\n').next().unwrap_or_default();
        // Of a long line, show the stretch around the fault.
        let (skipped, head) =
            head.split_at(head.floor_char_boundary(head.len().saturating_sub(EXCERPT_CHARS / 2)));
        let ellipsis = if skipped.trim().is_empty() { "" } else { "…" };
        let excerpt =
            format!("{ellipsis}{head}{}", clip(tail, EXCERPT_CHARS - head.len().min(EXCERPT_CHARS)));
        let hint =
            error.cause().starts_with("this is not valid").then(|| syntax_hint(&excerpt, self.0.is_json));
        (hint.flatten().into_iter().fold(error, Diagnostic::with_help))
            .on_line(self.0.first_line + before.matches('\n').count())
            .with_excerpt(excerpt.trim().replace('\t', " "))
    }
}

/// What pasting from a page or a chat leaves on a line, which is hard to see in a parser's message.
fn syntax_hint(line: &str, is_json: bool) -> Option<&'static str> {
    let start = line.trim_start();
    if start.starts_with("```") {
        Some("remove the Markdown fence around the text")
    } else if is_json && start.starts_with(['/', '#']) {
        Some("JSON has no comments; remove this line")
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}']) {
        Some("this line has a no-break or invisible space; retype its spaces")
    } else if line.contains(['“', '”', '„']) {
        Some("this line has curly quotes; retype them as straight ones")
    } else {
        None
    }
}

fn too_large(name: &str) -> Diagnostic {
    Diagnostic::new("the file is larger than the limit of 1 GiB")
        .in_file(name)
        .with_help("check that it is the right file, or split it")
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The text may be large, or confidential.
        f.debug_struct("Source").field("name", &self.name()).finish_non_exhaustive()
    }
}
