//! Finds a sheet's header, which tells what the sheet lists.

use std::collections::HashSet;

use trias_input::{Diagnostic, Source, normalize, suggest};

use super::rows::{DELIMITERS, Row, rows};

/// A title may take this many rows above the header.
const MAX_TITLE_ROWS: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum List {
    Relationships,
    Designations,
    Entities,
    Mandates,
}

impl List {
    const ALL: [Self; 4] = [Self::Relationships, Self::Designations, Self::Entities, Self::Mandates];

    fn required(self) -> &'static [&'static str] {
        match self {
            Self::Relationships => &["from", "kind", "to"],
            Self::Designations => &["from", "to", "mandate"],
            Self::Entities => &["id", "kind"],
            Self::Mandates => &["id"],
        }
    }

    fn optional(self) -> &'static [&'static str] {
        match self {
            Self::Relationships => &["percent", "since", "until", "routine"],
            Self::Designations => &["since", "until"],
            Self::Entities => &["aliases", "quorum", "roles", "keys", "sovereign", "root"],
            Self::Mandates => {
                &["operations", "max_usd", "max_total_usd", "total_window_days", "independent", "allow"]
            }
        }
    }

    fn keys(self) -> impl Iterator<Item = &'static str> {
        self.required().iter().chain(self.optional()).copied()
    }

    /// A lone `id` says too little.
    fn fits(self, titles: &[String]) -> bool {
        let has = |key: &str| titles.iter().any(|title| title == key);
        self.required().iter().all(|key| has(key)) && self.keys().filter(|key| has(key)).count() > 1
    }
}

pub(super) struct Header {
    pub(super) list: List,
    pub(super) delimiter: u8,
    pub(super) line: usize,
    pub(super) titles: Vec<String>,
    /// For each column its key, unless it is not carried over.
    pub(super) keys: Vec<Option<&'static str>>,
}

/// Words as an institution writes them: `Member of` is `member_of`.
pub(super) fn keyword(text: &str) -> String {
    let text = normalize(text);
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

/// The key that a column's title stands for, unless another column has that key as its title.
fn titles(cells: &[String]) -> Vec<String> {
    let written: Vec<String> = cells.iter().map(|cell| keyword(cell)).collect();
    let taken: HashSet<&str> = written.iter().map(String::as_str).collect();
    let key = |(title, cell): (&String, &String)| {
        let key = match title.as_str() {
            "type" | "relationship" => "kind",
            "percentage" | "share" => "percent",
            "" if cell == "%" => "percent",
            "start" | "start_date" | "valid_from" => "since",
            "end" | "end_date" | "valid_to" | "valid_until" | "expires" => "until",
            "alias" => "aliases",
            "role" => "roles",
            "key" => "keys",
            title => title,
        };
        if taken.contains(key) { title.clone() } else { key.to_owned() }
    };
    written.iter().zip(cells).map(key).collect()
}

impl Header {
    pub(super) fn find(source: &Source, notes: &mut Vec<Diagnostic>) -> Result<Self, Diagnostic> {
        let candidates = || {
            DELIMITERS.into_iter().flat_map(|delimiter| {
                let top = rows(source, delimiter).take(MAX_TITLE_ROWS + 1).flatten();
                top.map(move |row| (delimiter, titles(&row.cells), row))
            })
        };
        let fitting = candidates().filter_map(|(delimiter, titles, row)| {
            Some((List::ALL.into_iter().find(|list| list.fits(&titles))?, delimiter, titles, row))
        });
        let Some((list, delimiter, titles, row)) = fitting.min_by_key(|(.., row)| row.origin.line) else {
            let is_key = |title: &&String| List::ALL.iter().any(|list| list.keys().any(|key| key == *title));
            let nearest = candidates().map(|(_, titles, row)| (titles.iter().filter(is_key).count(), row));
            let nearest = nearest.filter(|(count, _)| *count > 0).max_by_key(|(count, _)| *count);
            let cause = "there is no header that says what this sheet lists";
            let error = nearest.map_or_else(|| Diagnostic::new(cause), |(_, row)| row.origin.says(cause));
            return Err(error.in_file(source.name()).with_help(
                "name the columns: id and kind for entities; from, kind and to for relationships; \
                 from, to and mandate for designations; id and a limit such as max_usd for mandates",
            ));
        };
        let keys = keys(list, &titles, &row, notes)?;
        Ok(Self { list, delimiter, line: row.origin.line, titles: row.cells, keys })
    }
}

fn keys(
    list: List,
    titles: &[String],
    row: &Row<'_>,
    notes: &mut Vec<Diagnostic>,
) -> Result<Vec<Option<&'static str>>, Diagnostic> {
    let unused: Vec<&str> = list.keys().filter(|key| titles.iter().all(|title| title != key)).collect();
    let mut keys = Vec::new();
    for (title, written) in titles.iter().zip(&row.cells) {
        let key = list.keys().find(|key| key == title);
        if key.is_some() && keys.contains(&key) {
            let error = row.origin.says(format!("the column `{title}` is given twice"));
            return Err(error.with_help("keep one of them"));
        }
        if key.is_none() && !written.is_empty() {
            // A mistyped column would drop its facts.
            if let Some(meant) = suggest(title, unused.iter().copied()) {
                let error = row.origin.says(format!("unknown column `{written}`"));
                return Err(error.with_help(format!("did you mean `{meant}`? If not, rename or remove it")));
            }
            let note = row.origin.says(format!("the column `{written}` is not carried over"));
            notes.push(
                note.with_help(format!("the columns are {}", list.keys().collect::<Vec<_>>().join(", "))),
            );
        }
        keys.push(key);
    }
    Ok(keys)
}
