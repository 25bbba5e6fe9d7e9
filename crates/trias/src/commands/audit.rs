//! `trias audit`: export the record, and check an export against the chain.

use std::{
    io,
    path::{Path, PathBuf},
};

use trias_chain::Rpc;
use trias_fabric::audit::{self, Audit, AuditError, Conclusion, Severity};
use trias_input::{Diagnostic, JsonStream, Plain};

use crate::{
    context::Context,
    exit::{Exit, Failure},
    output::{BAD, FAINT, GOOD, WARN, say, say_json},
    render::{Table, clip, word},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Write every mission's log, with the facts that its verdicts rested on, as JSON Lines
    Export {
        /// The file to write. It is as confidential as the institution and the tasks' inputs
        file: PathBuf,
        /// Print the counts as JSON
        #[arg(long)]
        json: bool,
    },
    /// Check an export or a proof against the chain, with no database and no keys
    Verify {
        /// What `export` or `prove` wrote
        file: PathBuf,
        #[command(flatten)]
        chain: Chain,
        /// Take the chain as it was at this block, for an export that is older than its last checkpoint
        #[arg(long, value_name = "NUMBER")]
        block: Option<u64>,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// Print one entry of an export with the proof that the chain has anchored it
    Prove {
        /// What `export` wrote
        file: PathBuf,
        /// The mission's id, or its first digits
        #[arg(long, value_name = "ID")]
        mission: String,
        /// The entry's `seq`
        #[arg(long, value_name = "NUMBER")]
        entry: u64,
        #[command(flatten)]
        chain: Chain,
    },
}

#[derive(clap::Args)]
pub(crate) struct Chain {
    /// An endpoint of the chain; repeat it for fallbacks [default: the project's chain]
    #[arg(long, value_name = "URL", env = "TRIAS_RPC_URLS", hide_env_values = true, value_delimiter = ',')]
    rpc_url: Vec<String>,
}

impl std::fmt::Debug for Chain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // A URL may hold an API key.
        f.debug_struct("Chain").finish_non_exhaustive()
    }
}

impl Chain {
    fn connect(&self, context: &Context, file: &Path) -> Result<Rpc, Failure> {
        if !self.rpc_url.is_empty() {
            return Rpc::http(&self.rpc_url).map_err(|error| Failure::new(Exit::BadInput, error));
        }
        let project = context.project_for(file).map_err(|error| match error.file() {
            Some(_) => error,
            None => {
                Diagnostic::new("there is no project here to name the chain").with_help("give --rpc-url URL")
            }
        })?;
        Ok(project.connect()?.0)
    }
}

impl From<AuditError> for Failure {
    fn from(error: AuditError) -> Self {
        match error {
            AuditError::Input(diagnostic) => diagnostic.into(),
            AuditError::Write(error) => error.into(),
            other => Self::new(Exit::Failed, other),
        }
    }
}

pub(crate) async fn run(command: &Command, context: &Context) -> Result<Exit, Failure> {
    match command {
        Command::Export { file, json } => {
            let exported = context.project()?.export_audit(file).await?;
            if *json {
                say_json(&exported)?;
            } else {
                let (file, missions, entries) = (file.to_string_lossy(), exported.missions, exported.entries);
                say(format_args!("Wrote {}. Missions: {missions}, entries: {entries}.", Plain(&file)))?;
            }
            Ok(Exit::Done)
        }
        Command::Verify { file, chain, block, json } => {
            let audit =
                audit::verify(JsonStream::open(file)?, &chain.connect(context, file)?, *block).await?;
            if *json { say_json(&audit) } else { print(&audit) }?;
            Ok(match audit.conclusion {
                Conclusion::Verified => Exit::Done,
                Conclusion::Incomplete => Exit::Waiting,
                Conclusion::Contradicted => Exit::Failed,
            })
        }
        Command::Prove { file, mission, entry, chain } => {
            let (export, rpc) = (JsonStream::open(file)?, chain.connect(context, file)?);
            audit::prove(export, &rpc, mission, *entry, io::stdout()).await?;
            Ok(Exit::Done)
        }
    }
}

fn print(audit: &Audit) -> io::Result<()> {
    let Audit { chain_id, collaboration, block, .. } = audit;
    say(format_args!("Contract {collaboration} on chain {chain_id}, as of block {block}\n"))?;
    if !audit.missions.is_empty() {
        let mut table = Table::new([
            "mission",
            "name",
            ">entries",
            ">anchored",
            ">roots",
            ">verdicts",
            ">signatures",
            ">payments",
        ]);
        for it in &audit.missions {
            let counts = [it.entries, it.anchored, it.roots, it.verdicts, it.signatures, it.payments];
            let [entries, anchored, roots, verdicts, signatures, payments] = counts.map(|n| n.to_string());
            let id = clip(&it.id.to_string(), 10);
            let cells = [id, clip(&it.name, 30), entries, anchored, roots, verdicts, signatures, payments];
            table.row(cells.each_ref().map(|cell| (cell.as_str(), anstyle::Style::new())));
        }
        table.print()?;
        say("")?;
    }
    for finding in &audit.findings {
        let style = match finding.severity {
            Severity::Note => FAINT,
            Severity::Gap => WARN,
            Severity::Fault => BAD,
        };
        let mission =
            finding.mission.map(|id| format!("{}  ", clip(&id.to_string(), 10))).unwrap_or_default();
        say(format_args!(
            "  {style}{:5}{style:#}  {mission}{}",
            word(finding.severity),
            Plain(&finding.message)
        ))?;
    }
    let (style, words) = match audit.conclusion {
        Conclusion::Verified => (GOOD, "the file agrees with the chain"),
        Conclusion::Incomplete => {
            (WARN, "nothing is wrong in the file, but it cannot show all that is on chain")
        }
        Conclusion::Contradicted => (BAD, "the file contradicts the chain or itself"),
    };
    let gap = if audit.findings.is_empty() { "" } else { "\n" };
    say(format_args!("{gap}{style}{}{style:#}: {words}", word(audit.conclusion).to_uppercase()))
}
