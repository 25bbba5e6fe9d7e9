//! The institution that a subcommand is about: a file that is named, or the project's.

use std::{
    io,
    path::{Path, PathBuf},
};

use trias_authority::{EntityRef, Institution};
use trias_input::{Diagnostic, Source};
use trias_node::Project;

use crate::context::Context;

#[derive(Debug, clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// The institution's facts, in TOML or JSON; `-` is standard input [default: the project's]
    #[arg(value_name = "FILE")]
    file: Option<PathBuf>,
}

impl Args {
    pub(super) fn load(&self, context: &Context) -> Result<Institution, Diagnostic> {
        let source = match &self.file {
            Some(path) => read(path)?,
            None => Source::read(&context.project().map_err(or_name_a_file)?.institution_path())?,
        };
        Institution::load(&source)
    }
}

fn or_name_a_file(error: Diagnostic) -> Diagnostic {
    if error.line().is_some() {
        return error;
    }
    error.with_help(format!("name the institution's file, or run this where {} is", Project::FILE))
}

pub(super) fn read(path: &Path) -> Result<Source, Diagnostic> {
    if path == Path::new("-") { Source::from_reader("stdin", io::stdin().lock()) } else { Source::read(path) }
}

pub(super) fn entity<'a>(institution: &'a Institution, name: &str) -> Result<EntityRef<'a>, Diagnostic> {
    institution.entity(name).ok_or_else(|| {
        Diagnostic::new(format!("the institution has no entity `{name}`"))
            .with_help("use the id or an alias of one of its `entities`")
            .with_suggestion(name, institution.ids())
    })
}
