//! Cuts CSV into rows of trimmed cells, each row with its line.

use trias_input::{Diagnostic, Source};

use crate::gathered::Origin;

pub(super) const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

pub(super) struct Row<'a> {
    pub(super) origin: Origin<'a>,
    /// Without the empty ones at the end.
    pub(super) cells: Vec<String>,
}

/// The rows that are not empty.
pub(super) fn rows(source: &Source, delimiter: u8) -> impl Iterator<Item = Result<Row<'_>, Diagnostic>> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(source.text().as_bytes());
    let mut record = csv::StringRecord::new();
    let (mut start, mut line) = (0, 1);
    let read = move || {
        let outcome = reader.read_record(&mut record);
        let end = usize::try_from(reader.position().byte()).ok()?;
        let written = source.text().get(std::mem::replace(&mut start, end)..end)?;
        let blank_lines = written.len() - written.trim_start_matches('\n').len();
        let origin = Origin { file: source.name(), line: line + blank_lines };
        line += written.matches('\n').count();
        // The parser forgives an open quote, and would read all later rows as this one's cell.
        if record.iter().any(|cell| cell.contains('\n')) && written.matches('"').count() % 2 == 1 {
            return Some(Err(origin.says("a quote is never closed").with_help("close it, or remove it")));
        }
        let mut cells: Vec<String> = record.iter().map(unquoted).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        match outcome {
            Ok(any) => any.then_some(Ok(Row { origin, cells })),
            Err(error) => Some(Err(origin.says(format!("this is not CSV: {error}")))),
        }
    };
    std::iter::from_fn(read).filter(|row| !row.as_ref().is_ok_and(|row| row.cells.is_empty()))
}

/// After a space, the parser takes quotes for part of the cell.
fn unquoted(cell: &str) -> String {
    let trimmed = cell.trim();
    let inner = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|_| cell.starts_with(' ')).map_or(trimmed, str::trim).to_owned()
}
