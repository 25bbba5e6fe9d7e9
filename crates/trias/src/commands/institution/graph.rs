//! `trias institution graph`: the institution, or one verdict's evidence, as a picture.

use std::path::{Path, PathBuf};

use trias_authority::History;
use trias_check::{Record, Records};
use trias_input::{Diagnostic, Timestamp};

use super::file;
use crate::{
    commands::checking::clock,
    context::Context,
    exit::{Exit, Failure},
    output::{say, say_json},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    file: file::Args,
    /// The language to write it in
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// Draw only the facts that are live at this date
    #[arg(long, value_name = "DATE", conflicts_with = "record")]
    at: Option<Timestamp>,
    /// Draw only what is within two steps of this entity
    #[arg(long, value_name = "ID", conflicts_with = "record")]
    around: Option<String>,
    /// Draw the evidence of the verdict on the record in this file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The `sample_id` of that record, if the file has several
    #[arg(long, value_name = "ID", requires = "record")]
    sample: Option<String>,
    /// Print the nodes and edges as JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Format {
    /// A flowchart, which GitHub and GitLab draw in Markdown
    #[default]
    Mermaid,
    /// For Graphviz
    Dot,
}

pub(crate) fn run(args: &Args, context: &Context) -> Result<Exit, Failure> {
    let institution = args.file.load(context)?;
    let graph = match (&args.record, &args.around) {
        (Some(path), _) => {
            let Record { request, time, .. } = record(path, args.sample.as_deref())?;
            let now = time.unwrap_or_else(clock);
            institution.graph_of(&request, &institution.explain(&request, &History::default(), now))
        }
        (None, Some(name)) => institution.graph(args.at).around(file::entity(&institution, name)?),
        (None, None) => institution.graph(args.at),
    };
    match args.format {
        _ if args.json => say_json(&graph),
        Format::Mermaid => say(graph.mermaid().trim_end()),
        Format::Dot => say(graph.dot().trim_end()),
    }?;
    Ok(Exit::Done)
}

fn record(path: &Path, sample: Option<&str>) -> Result<Record, Diagnostic> {
    let source = file::read(path)?;
    let mut records = Records::new(source.name(), source.text().as_bytes()).filter(|record| {
        let id = record.as_ref().map_or_else(|bad| &bad.sample_id, |record| &record.sample_id);
        sample.is_none() || id.as_deref() == sample
    });
    let cause = match (records.next(), records.next()) {
        (Some(only), None) => return only.map_err(|bad| bad.error),
        (Some(_), Some(_)) => "there is more than one record to choose from",
        (None, _) => "there is no record with that sample_id",
    };
    Err(Diagnostic::new(cause).in_file(source.name()).with_help("name one with --sample"))
}
