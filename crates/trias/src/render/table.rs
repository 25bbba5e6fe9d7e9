//! Columns of text that line up.

use std::io;

use anstyle::Style;
use trias_input::Plain;

use crate::output::{FAINT, say};

/// Rows under a header. Cells are made harmless here.
pub(crate) struct Table<const N: usize> {
    right: [bool; N],
    rows: Vec<[(String, Style); N]>,
}

impl<const N: usize> Table<N> {
    /// A title that starts with `>` aligns its column to the right.
    pub(crate) fn new(titles: [&str; N]) -> Self {
        let header = titles.map(|title| (title.trim_start_matches('>').to_owned(), FAINT));
        Self { right: titles.map(|title| title.starts_with('>')), rows: vec![header] }
    }

    pub(crate) fn row(&mut self, cells: [(&str, Style); N]) {
        self.rows.push(cells.map(|(text, style)| (Plain(text).to_string(), style)));
    }

    pub(crate) fn print(&self) -> io::Result<()> {
        let mut widths = [0; N];
        for row in &self.rows {
            for (width, (text, _)) in widths.iter_mut().zip(row) {
                *width = text.chars().count().max(*width);
            }
        }
        self.rows.iter().try_for_each(|row| {
            let cells = row.iter().zip(widths).zip(self.right).map(|(((text, style), width), right)| {
                let padding = " ".repeat(width - text.chars().count());
                let (before, after) = if right { (padding.as_str(), "") } else { ("", padding.as_str()) };
                format!("{before}{style}{text}{style:#}{after}")
            });
            say(format_args!("  {}", cells.collect::<Vec<_>>().join("  ").trim_end()))
        })
    }
}
