//! A CSV sheet of entities, relationships, mandates or designations. Its columns are the institution's keys.

mod header;
mod rows;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use trias_input::{Diagnostic, Source, normalize};

use self::header::{Header, List, keyword};
use self::rows::{Row, rows};
use crate::gathered::{Fact, Gathered};

pub(crate) fn read<'a>(source: &'a Source, gathered: &mut Gathered<'a>) -> Result<(), Diagnostic> {
    let header = Header::find(source, &mut gathered.notes)?;
    let mut is_empty = true;
    for row in rows(source, header.delimiter) {
        let row = row?;
        // A printed report repeats its header on every page.
        if row.origin.line <= header.line || row.cells == header.titles {
            continue;
        }
        let fact = match header.list {
            List::Entities => Fact::Entity(parse(&header, &row)?),
            List::Relationships => Fact::Relationship(parse(&header, &row)?),
            List::Mandates => Fact::Mandate(parse(&header, &row)?),
            List::Designations => Fact::Designation(parse(&header, &row)?),
        };
        gathered.add(fact, row.origin);
        is_empty = false;
    }
    if is_empty {
        let error = Diagnostic::new("there is no row below the header").in_file(source.name());
        return Err(error.on_line(header.line).with_help("export the sheet again, with no filter"));
    }
    Ok(())
}

/// Reads a row as the same entry in an institution's file would be read.
fn parse<T: DeserializeOwned>(header: &Header, row: &Row<'_>) -> Result<T, Diagnostic> {
    if row.cells.len() > header.keys.len() {
        let error = row.origin.says("this row has more cells than the header has columns");
        let delimiter = char::from(header.delimiter);
        return Err(error.with_help(format!("put quotes around a cell that has a {delimiter:?} in it")));
    }
    let mut entry = Map::new();
    for (key, cell) in header.keys.iter().zip(&row.cells) {
        let Some(key) = key.filter(|key| !is_blank(key, cell)) else { continue };
        // A mandate needs only an id, so these would be read as one.
        if header.list == List::Mandates && key == "id" && matches!(&*keyword(cell), "" | "total" | "sum") {
            return Err(row
                .origin
                .says(format!("`{cell}` is not the id of a mandate"))
                .with_help("remove the row"));
        }
        if key.ends_with("_usd") && header.delimiter != b',' && may_mark_thousands(cell) {
            let error =
                row.origin.says(format!("{key}: `{cell}` is ambiguous: the point may mark thousands"));
            return Err(error.with_help(format!("write {} or {cell}0", cell.replace('.', ""))));
        }
        entry.insert(key.to_owned(), value(key, cell));
    }
    Source::new("row.json", Value::Object(entry).to_string()).parse().map_err(|error| {
        let missing =
            error.cause().strip_prefix("the key ").and_then(|rest| rest.strip_suffix(" is missing"));
        match missing {
            Some(key) => row
                .origin
                .says(format!("the cell for {key} is empty"))
                .with_help("fill it in, or remove the row"),
            None => row.origin.adopt(&error, &error.path().map(|key| format!("{key}: ")).unwrap_or_default()),
        }
    })
}

/// `NA` and `Null` may be names, and a dash for a cap may mean nought.
fn is_blank(key: &str, cell: &str) -> bool {
    let may_be_marked =
        !matches!(key, "id" | "from" | "to" | "mandate" | "operations") && !key.ends_with("_usd");
    cell.is_empty()
        || (may_be_marked && matches!(&*normalize(cell), "-" | "–" | "—" | "n/a" | "null" | "none"))
}

/// Where a comma marks decimals, `100.000` is a hundred thousand.
fn may_mark_thousands(cell: &str) -> bool {
    cell.split_once('.').is_some_and(|(whole, fraction)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3
    })
}

fn value(key: &str, cell: &str) -> Value {
    let items = |marks: &'static [char]| cell.split(marks).map(str::trim).filter(|item| !item.is_empty());
    let words = || items(&[';', '|', '\n', ',']);
    match key {
        "kind" => keyword(cell).replace("organisation", "organization").into(),
        // The name of a company may have a comma in it.
        "aliases" => items(&[';', '|', '\n']).collect(),
        "roles" | "operations" => words().collect(),
        "allow" => words().map(keyword).collect(),
        "keys" => words().map(|address| json!({ "address": address })).collect(),
        _ => cell.into(),
    }
}
