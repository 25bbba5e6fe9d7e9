//! `trias institution import`: facts from spreadsheets and ownership registers.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use trias_import::{Lists, import};

use super::file;
use crate::{
    exit::{Exit, Failure},
    output::{WARN, note, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// CSV sheets of entities, relationships, mandates or designations, and BODS 0.4 files; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// An institution that the new facts refer to and must fit. Only the new ones are printed
    #[arg(long, value_name = "FILE")]
    base: Option<PathBuf>,
    /// Print the facts and the notes as JSON, in place of TOML
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let sources: Vec<_> = args.files.iter().map(|path| file::read(path)).collect::<Result<_, _>>()?;
    let import = import(&sources, args.base.as_deref().map(file::read).transpose()?.as_ref())?;
    if args.json {
        say_json(&import)?;
        return Ok(Exit::Done);
    }
    // Unfiltered, since it is a file. The line break lets it follow a base that does not end with one.
    write!(io::stdout().lock(), "\n{}", import.to_toml())?;
    for remark in &import.notes {
        note(format_args!("{WARN}note:{WARN:#} {remark}"));
    }
    let Lists { entities, relationships, mandates, designations, .. } = &import.facts;
    note(format_args!(
        "entities: {}, relationships: {}, mandates: {}, designations: {}",
        entities.len(),
        relationships.len(),
        mandates.len(),
        designations.len()
    ));
    Ok(Exit::Done)
}
