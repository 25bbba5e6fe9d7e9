//! `trias schema`: the JSON Schema of each file that people write.

use schemars::schema_for;
use trias_authority::Facts;
use trias_check::Record;
use trias_node::{Draft, Project};

use crate::{
    exit::{Exit, Failure},
    output::{say, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Which file to describe
    #[arg(value_enum, ignore_case = true)]
    file: File,
    /// Print it on one line
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum File {
    /// An approved action, for `trias check`
    Record,
    /// An institution's facts
    Institution,
    /// A mission file
    Mission,
    /// trias.toml
    Project,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let (title, mut schema) = match args.file {
        File::Record => ("Trias record", schema_for!(Record).to_value()),
        File::Institution => ("Trias institution", schema_for!(Facts).to_value()),
        File::Mission => ("Trias mission", Draft::json_schema()),
        File::Project => ("Trias project", Project::json_schema()),
    };
    if let Some(keys) = schema.as_object_mut() {
        keys.insert("title".into(), title.into());
    }
    if args.json { say_json(&schema) } else { say(format_args!("{schema:#}")) }?;
    Ok(Exit::Done)
}
