//! From bytes to text: byte-order marks, UTF-16, Windows-1252 and line ends.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Diagnostic;

const BLOCK_BYTES: usize = 64 * 1024;

/// Drops a byte-order mark and turns UTF-16 into UTF-8. Other bytes pass unchanged.
pub(crate) struct Transcoder<R> {
    input: R,
    state: State,
}

enum State {
    Unread,
    Bytes,
    Utf16(Box<Decoder>),
    Ended,
}

impl<R: Read> Transcoder<R> {
    pub(crate) fn new(input: R) -> Self {
        Self { input, state: State::Unread }
    }

    /// Appends the next block to `out`. False once the input has ended.
    pub(crate) fn fill(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        let mut block = Vec::new();
        match self.state {
            State::Ended => return Ok(false),
            State::Unread => {
                self.input.by_ref().take(4).read_to_end(&mut block)?;
                let (encoding, mark) = sniff(&block)?;
                block.drain(..mark);
                self.state = if encoding == UTF_8 {
                    State::Bytes
                } else {
                    State::Utf16(Box::new(encoding.new_decoder_without_bom_handling()))
                };
                self.convert(&block, false, out)?;
            }
            State::Bytes | State::Utf16(_) => {
                // One read, so that a record on a pipe is answered before the next is written.
                block.resize(BLOCK_BYTES, 0);
                let length = match self.input.read(&mut block) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
                    other => other?,
                };
                block.truncate(length);
                self.convert(&block, length == 0, out)?;
                if length == 0 {
                    self.state = State::Ended;
                }
            }
        }
        Ok(true)
    }

    fn convert(&mut self, block: &[u8], last: bool, out: &mut Vec<u8>) -> io::Result<()> {
        let State::Utf16(decoder) = &mut self.state else {
            out.extend_from_slice(block);
            return Ok(());
        };
        let mut text = String::with_capacity(block.len() * 2 + 16);
        let (result, _) = decoder.decode_to_string_without_replacement(block, &mut text, last);
        out.extend_from_slice(text.as_bytes());
        match result {
            DecoderResult::InputEmpty => Ok(()),
            _ => Err(io::Error::other("it starts as UTF-16 but is damaged or cut short")),
        }
    }
}

/// The encoding, and the length of its mark. Without a mark, UTF-16 shows by its zero bytes.
fn sniff(start: &[u8]) -> io::Result<(&'static Encoding, usize)> {
    match start {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => Err(io::Error::other("it is UTF-32; save it as UTF-8")),
        [1..=0x7f, 0, ..] => Ok((UTF_16LE, 0)),
        [0, 1..=0x7f, ..] => Ok((UTF_16BE, 0)),
        _ => Ok(Encoding::for_bom(start).unwrap_or((UTF_8, 0))),
    }
}

/// Reads UTF-8, or Windows-1252 when it cannot be that. An error has its line, counted from `first_line`.
pub(crate) fn decode(bytes: Vec<u8>, first_line: usize) -> Result<String, Diagnostic> {
    let text = match String::from_utf8(bytes) {
        Ok(text) => text,
        Err(error) => {
            let bytes = error.as_bytes();
            // Western words never have four accented letters in a row, and words in other scripts do.
            let is_foreign =
                |line: &[u8]| line.split(|byte| *byte < 0x80 || *byte == 0xa0).any(|run| run.len() >= 4);
            let mut lines = bytes.split(|byte| *byte == b'\n');
            if !bytes.contains(&0)
                && let Some(before) = lines.position(|line| is_foreign(line) && str::from_utf8(line).is_err())
            {
                return Err(Diagnostic::new(
                    "the text is neither UTF-8 nor the Windows code page of Western Europe",
                )
                .on_line(first_line + before)
                .with_help("save the file as UTF-8; a spreadsheet calls that CSV UTF-8"));
            }
            // Guessing at a mixture would quietly change the names that are in UTF-8.
            if !bytes.contains(&0) && bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
                let before =
                    bytes.split(|byte| *byte == b'\n').take_while(|line| str::from_utf8(line).is_ok());
                return Err(Diagnostic::new("the text mixes UTF-8 with another encoding")
                    .on_line(first_line + before.count())
                    .with_help("retype the accented letters on this line and save the file as UTF-8"));
            }
            WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
        }
    };
    if text.contains('\0') {
        let help = if text.starts_with("PK\u{3}\u{4}") {
            "it is a workbook or an archive; export each sheet as CSV UTF-8, or unpack it"
        } else {
            "save it as plain text in UTF-8"
        };
        return Err(Diagnostic::new("this is not text").with_help(help));
    }
    Ok(text)
}

/// Makes every line end `\n`, and drops what editors leave at either end.
pub(crate) fn tidy(mut text: String) -> String {
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    text.truncate(text.trim_end_matches('\u{1a}').len());
    for line_end in ["\r\n", "\r"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n");
        }
    }
    text
}

pub(crate) fn unreadable(name: &str, error: &io::Error) -> Diagnostic {
    match error.kind() {
        io::ErrorKind::NotFound => Diagnostic::new("there is no such file").with_help("check the path"),
        io::ErrorKind::IsADirectory => Diagnostic::new("this is a folder").with_help("name a file in it"),
        _ => Diagnostic::new(format!("the file cannot be read: {error}")),
    }
    .in_file(name)
}
