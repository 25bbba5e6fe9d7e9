//! The terminal: results go to stdout, progress to stderr, and colour only where it is understood.
//!
//! Text that came from a file, an agent or the chain goes through [`Plain`] on its way here.

use std::{
    fmt::Display,
    io::{self, Write},
};

use anstyle::{AnsiColor, Style};
use serde::Serialize;
use trias_input::Plain;

pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const WARN: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();

/// Prints a result for people.
pub(crate) fn say(text: impl Display) -> io::Result<()> {
    writeln!(anstream::stdout().lock(), "{text}")
}

/// Prints a result as one line of JSON.
pub(crate) fn say_json(value: &impl Serialize) -> io::Result<()> {
    writeln!(io::stdout().lock(), "{}", serde_json::to_string(value)?)
}

/// Prints progress. A closed stderr must not stop the work.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(anstream::stderr().lock(), "{text}");
}

/// Makes a message of several lines harmless, keeping its line breaks.
pub(crate) fn plain_lines(text: &str) -> String {
    text.lines().map(|line| Plain(line).to_string()).collect::<Vec<_>>().join("\n")
}
