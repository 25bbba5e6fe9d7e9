//! How things look in a terminal, for every command that shows them.

pub(crate) mod evaluation;
mod plan;
mod progress;
mod report;
mod table;
mod verdict;

use serde::Serialize;

pub(crate) use self::{
    plan::plan,
    progress::{activity, notice},
    report::{outcome, status_style},
    table::Table,
    verdict::{reasons, step},
};

/// A keyword as `--json` spells it, with spaces for its underscores.
pub(crate) fn word(keyword: impl Serialize) -> String {
    let spelled = serde_json::to_value(keyword).unwrap_or_default();
    spelled.as_str().unwrap_or_default().replace('_', " ")
}

/// The start of a text that may be of any length.
pub(crate) fn clip(text: &str, chars: usize) -> String {
    match text.char_indices().nth(chars) {
        Some((end, _)) => format!("{}…", text.split_at(end).0),
        None => text.to_owned(),
    }
}
