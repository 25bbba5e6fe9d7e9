//! The example project that `trias init` writes and `trias demo` runs.

mod agents;
mod starter;

use std::{fs, path::Path};

use trias_input::{Decimal, Diagnostic};
use trias_protocol::{MissionStatus, TaskState};

pub use self::{agents::run_agent, starter::init_on};
use crate::{Keyring, NodeError, Outcome, Project, Result};

macro_rules! embedded {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../examples/spending-review/", $name)))),*]
    };
}

/// `trias.toml` is last, so that a directory is a project only once it is whole.
const FILES: [(&str, &str); 9] = embedded![
    "institution.toml",
    "mission.toml",
    "refused.toml",
    "frozen.toml",
    "payment.toml",
    "misdirected.toml",
    "data/payments.csv",
    "data/budget.csv",
    "trias.toml"
];

const RPC_PLACEHOLDER: &str = "# rpc_urls = [\"http://127.0.0.1:8545\"]";

/// One of the example's missions, and how it should end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Story {
    /// Its file.
    pub file: &'static str,
    /// What it shows.
    pub title: &'static str,
    status: MissionStatus,
    /// The tasks that are paid. Of the rest, only one that ends frozen may have been called.
    paid: &'static [&'static str],
}

/// The example's missions.
pub const STORIES: [Story; 5] = [
    Story {
        file: "mission.toml",
        title: "Three agents review a quarter's spending, and are paid",
        status: MissionStatus::Completed,
        paid: &["totals", "duplicates", "report"],
    },
    Story {
        file: "refused.toml",
        title: "A council approves with valid signatures, but is not independent",
        status: MissionStatus::Refused,
        paid: &[],
    },
    Story {
        file: "frozen.toml",
        title: "An agent misbehaves, and is frozen",
        status: MissionStatus::Frozen,
        paid: &["totals"],
    },
    Story {
        file: "payment.toml",
        title: "The treasury's account pays, once the work before it is settled",
        status: MissionStatus::Completed,
        paid: &["duplicates", "retainer"],
    },
    Story {
        file: "misdirected.toml",
        title: "The words pay the auditor, and the calldata pays someone else",
        status: MissionStatus::Refused,
        paid: &[],
    },
];

impl Story {
    /// Whether a first run went as the file describes, by its report and by the balances on chain.
    pub fn check(&self, outcome: &Outcome) -> Result<(), &'static str> {
        let Outcome { report, balances, .. } = outcome;
        let require = |holds: bool, otherwise| if holds { Ok(()) } else { Err(otherwise) };
        require(report.status == self.status, "it ended in another state")?;
        let paid = report.tasks.iter().filter(|task| task.state == TaskState::Completed);
        require(paid.map(|task| task.id.as_str()).eq(self.paid.iter().copied()), "other tasks were paid")?;
        let called_in_vain =
            |state, attempts| attempts > 0 && !matches!(state, TaskState::Completed | TaskState::Frozen);
        require(
            !report.tasks.iter().any(|task| called_in_vain(task.state, task.attempts)),
            "an agent was called for a task that should not have run",
        )?;
        require(outcome.was_funded != self.paid.is_empty(), "a doomed mission was funded")?;
        require(report.reconciled || !outcome.was_funded, "the log and the chain were not reconciled")?;

        let sponsor = balances.first().ok_or("there are no balances")?;
        let spent = sponsor.before.checked_sub(&sponsor.after);
        require(
            spent.as_ref() == Some(&report.paid),
            "the sponsor did not get back all that was not earned",
        )?;
        let before = balances.iter().try_fold(Decimal::default(), |sum, one| sum.checked_add(&one.before));
        let after = balances.iter().try_fold(report.fees.clone(), |sum, one| sum.checked_add(&one.after));
        require(before.is_some() && before == after, "money went to somebody else")?;
        require(
            balances.iter().all(|one| one.before == one.after) == self.paid.is_empty(),
            "the wrong balances changed",
        )
    }
}

/// Writes the example project into `dir`, with development keys of its own, and gives the names of its
/// files. It overwrites nothing. Without `rpc_url` the project uses the embedded chain.
pub fn init(dir: &Path, rpc_url: Option<&str>) -> Result<Vec<&'static str>> {
    let names = write(dir, &FILES, rpc_url)?;
    Keyring::create_seed(&Project::open(dir)?)?;
    Ok(names)
}

fn write(dir: &Path, files: &[(&'static str, &str)], rpc_url: Option<&str>) -> Result<Vec<&'static str>> {
    if let Some(taken) =
        files.iter().map(|(name, _)| dir.join(name)).find(|path| path.symlink_metadata().is_ok())
    {
        let fault = Diagnostic::new(format!("{} already exists", taken.display()));
        return Err(fault.with_help("name a new or empty directory; nothing was written").into());
    }
    if let Some(url) = rpc_url {
        trias_chain::Rpc::http([url]).map_err(|error| Diagnostic::new(error.to_string()))?;
    }
    let urls = rpc_url.map(|url| format!("rpc_urls = [{}]", toml::Value::from(url)));
    let ignore = (!dir.join(".gitignore").exists()).then_some((".gitignore", "/keys/\n/.trias/\n"));
    for (name, text) in ignore.into_iter().chain(files.iter().copied()) {
        let (path, text) =
            (dir.join(name), text.replace(RPC_PLACEHOLDER, urls.as_deref().unwrap_or(RPC_PLACEHOLDER)));
        let parent = crate::files::or_here(path.parent().unwrap_or(dir));
        fs::create_dir_all(parent).map_err(NodeError::file(parent))?;
        fs::write(&path, text).map_err(NodeError::file(&path))?;
    }
    Ok(files.iter().map(|(name, _)| *name).collect())
}
