//! From a mission file to a signed plan.

mod approval;
mod described;
mod file;
mod input;
mod lost;
mod order;
mod origin;
mod plan;
mod signed;
mod tasks;
mod transaction;

use std::path::{Path, PathBuf};

use alloy_primitives::keccak256;
use serde_json::Value;
use trias_input::{Decimal, Diagnostic, Source, composed};
use trias_protocol::{Task, Tier};

pub(crate) use self::origin::is_remake_of;
pub use self::{approval::Standing, signed::SignedPlan};
use self::{file::MissionFile, tasks::DraftTask};
use crate::{MAX_NAME_BYTES, Project, files, project::Documents};

/// A mission file that is sound in itself, with its input files read and its tasks in order.
///
/// [`Self::plan`] resolves its names against the institution and the chain.
#[derive(Debug)]
pub struct Draft {
    source: Source,
    /// Without its tasks, which have become `tasks`.
    file: MissionFile,
    tasks: Vec<DraftTask>,
    fingerprint: String,
    plan_path: PathBuf,
}

impl Draft {
    /// Reads the mission file at `path`, which may use the files in and below its own directory.
    pub fn read(path: &Path, project: &Project) -> Result<Self, Diagnostic> {
        let source = files::read_written(path)?;
        let mut file = files::parse::<MissionFile, { file::VERSION }>(&source).map_err(|error| {
            if !files::has_key(&source, "domain") {
                return error;
            }
            (Diagnostic::new("this is a plan, and not a mission file").in_file(source.name()))
                .with_help("name the file that it was made from, or hand it in with `trias mission submit`")
        })?;
        file.name = composed(file.name.trim()).into_owned();
        if !(1..=MAX_NAME_BYTES).contains(&file.name.len()) {
            return Err(source
                .error_at("name", format!("a mission's name has 1 to {MAX_NAME_BYTES} bytes"))
                .with_help("rename it"));
        }
        let mut documents = Documents::new(path.parent().unwrap_or(path), project.dir());
        let tasks = tasks::read(&file, &source, project, &mut documents)?;
        file.tasks = Vec::new();
        // Of what was written and not of our types, so that a later release gives the same.
        let content = serde_json_canonicalizer::to_vec(&(compose(source.parse()?), documents.hashes()))
            .map_err(|error| Diagnostic::new(error.to_string()).in_file(source.name()))?;
        let (fingerprint, plan_path) = (keccak256(content).to_string(), path.with_extension("plan.json"));
        let draft = Self { source, file, tasks, fingerprint, plan_path };
        draft.check_budget()?;
        Ok(draft)
    }

    /// The JSON Schema of a mission file.
    pub fn json_schema() -> Value {
        schemars::schema_for!(MissionFile).to_value()
    }

    /// The name that it is resumed and reported by.
    pub fn name(&self) -> &str {
        &self.file.name
    }

    /// The hash of its values and input files. Comments, layout and how accents are encoded do not change it.
    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    pub(crate) fn source(&self) -> &Source {
        &self.source
    }

    fn check_budget(&self) -> Result<(), Diagnostic> {
        let Some(budget) = &self.file.budget else { return Ok(()) };
        let cost =
            self.tasks.iter().try_fold(Decimal::default(), |sum, draft| sum.checked_add(&cost(&draft.task)?));
        match cost {
            Some(cost) if cost > *budget => Err(self
                .source
                .error_at("budget", format!("the budget of {budget} is too small: the tasks can cost {cost}"))
                .with_help(format!("raise it to {cost}, or lower a price"))),
            // No token holds a sum that overflows, and `plan` says so.
            _ => Ok(()),
        }
    }
}

/// With every text and key composed. The parsers have bounded its depth.
fn compose(value: Value) -> Value {
    let text = |text: String| if text.is_ascii() { text } else { composed(&text).into_owned() };
    match value {
        Value::String(string) => text(string).into(),
        Value::Array(items) => items.into_iter().map(compose).collect(),
        Value::Object(fields) => fields.into_iter().map(|(key, item)| (text(key), compose(item))).collect(),
        scalar => scalar,
    }
}

/// The most that a task can cost: all of a panel are paid, but only one of a service and its fallbacks.
fn cost(task: &Task) -> Option<Decimal> {
    let mut prices = task.candidates.iter().map(|candidate| &candidate.price);
    match task.tier {
        Tier::Consensus { .. } => prices.try_fold(Decimal::default(), |sum, price| sum.checked_add(price)),
        Tier::Attested | Tier::Reviewed { .. } => Some(prices.max().cloned().unwrap_or_default()),
    }
}
