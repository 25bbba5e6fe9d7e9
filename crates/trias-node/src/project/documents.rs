//! Files that a mission or a project refers to. What is read here may be sent to an agent.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    path::{Component, Path, PathBuf},
    sync::Arc,
};

use alloy_primitives::{B256, keccak256};
use serde_json::Value;
use trias_input::{Diagnostic, Source, composed};
use trias_protocol::Json;

use super::{DATA_DIR, KEYS_DIR, Project};
use crate::files::or_here;

const MAX_FILE_BYTES: u64 = 8 << 20;

/// How the TOML parser hands over a date.
const TOML_DATETIME: &str = "$__toml_private_datetime";

/// Reads files below one directory, and never a project's secrets.
#[derive(Debug)]
pub(crate) struct Documents {
    dir: PathBuf,
    project: PathBuf,
    read: BTreeMap<String, Source>,
    /// By the name of their file, which many tasks may share.
    schemas: BTreeMap<String, Schema>,
}

/// A JSON Schema that compiles.
#[derive(Clone, Debug)]
pub(crate) struct Schema {
    pub(crate) json: Json,
    pub(crate) validator: Arc<jsonschema::Validator>,
}

impl Schema {
    fn compile(value: Value, source: &Source, at: &str) -> Result<Self, Diagnostic> {
        let json = json_of(value).map_err(|error| source.error_at(at, error.to_string()))?;
        let validator = jsonschema::validator_for(&json.to_value()).map_err(|error| {
            source
                .error_at(at, format!("this is not a usable JSON Schema: {error}"))
                .with_help("correct it; a `$ref` may only point into the same schema")
        })?;
        Ok(Self { json, validator: validator.into() })
    }

    /// Checks the input of the task at `at` against this, the input schema of `service`.
    pub(crate) fn check_input(
        &self,
        input: &Json,
        service: &str,
        source: &Source,
        at: &str,
    ) -> Result<(), Diagnostic> {
        self.validator.validate(&input.to_value()).map_err(|error| {
            let cause = format!("`{service}` does not take this input: {}", error.masked());
            source
                .error_at(&format!("{at}.input{}", error.instance_path().as_str().replace('/', ".")), cause)
                .with_help("change the input, or the service's `input_schema` in trias.toml")
        })
    }
}

impl Documents {
    pub(crate) fn new(dir: &Path, project: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
            project: project.to_owned(),
            read: BTreeMap::new(),
            schemas: BTreeMap::new(),
        }
    }

    /// Reads the file `name`, which `source` gives at `at`.
    pub(crate) fn read(&mut self, name: &str, source: &Source, at: &str) -> Result<Source, Diagnostic> {
        if let Some(known) = self.read.get(name) {
            return Ok(known.clone());
        }
        let fault =
            |cause: &str, mend: &str| source.error_at(at, format!("`{name}` {cause}")).with_help(mend);
        let unreadable = |error| {
            fault(&format!("cannot be read: {error}"), "give a path from the directory that this file is in")
        };
        let written = Some(self.dir.join(name)).filter(|path| path.exists());
        let path = written.unwrap_or_else(|| self.dir.join(&*composed(name)));
        // With links resolved, so that none can lead out.
        let real = path.canonicalize().map_err(unreadable)?;
        let Ok(below) = real.strip_prefix(or_here(&self.dir).canonicalize().map_err(unreadable)?) else {
            return Err(fault(
                "is outside the directory that this file is in",
                "copy it into that directory",
            ));
        };
        if self.is_secret(&real, below) {
            return Err(fault(
                "may hold secrets, so it is never given to an agent",
                "use a file that is not hidden, not trias.toml and not under keys/",
            ));
        }
        let metadata = real.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(fault("is not a file", "name one file"));
        }
        if metadata.len() > MAX_FILE_BYTES {
            return Err(fault(
                "is larger than the limit of 8 MiB",
                "split it, or pass the agent a link to it",
            ));
        }
        let file = Source::read(&path)?;
        self.read.insert(name.to_owned(), file.clone());
        Ok(file)
    }

    fn is_secret(&self, real: &Path, below: &Path) -> bool {
        let private = |part: Component<'_>| {
            let part = part.as_os_str().to_string_lossy().to_lowercase();
            part.starts_with('.') || part == KEYS_DIR || part == Project::FILE
        };
        let within = |name| self.project.join(name).canonicalize().is_ok_and(|place| real.starts_with(place));
        below.components().any(private) || [KEYS_DIR, DATA_DIR, Project::FILE].into_iter().any(within)
    }

    /// A schema that is given in place, or by the path of its file.
    pub(crate) fn schema(&mut self, given: &Value, source: &Source, at: &str) -> Result<Schema, Diagnostic> {
        let Value::String(name) = given else { return Schema::compile(given.clone(), source, at) };
        if let Some(known) = self.schemas.get(name) {
            return Ok(known.clone());
        }
        let schema = Schema::compile(self.read(name, source, at)?.parse()?, source, at)?;
        self.schemas.insert(name.clone(), schema.clone());
        Ok(schema)
    }

    /// The hash of each file that was read, by the name that it was asked for under.
    pub(crate) fn hashes(&self) -> BTreeMap<Cow<'_, str>, B256> {
        self.read.iter().map(|(name, file)| (composed(name), keccak256(&*composed(file.text())))).collect()
    }
}

/// The canonical form of a value that may have been written in TOML, whose dates become text.
pub(crate) fn json_of(mut value: Value) -> Result<Json, trias_protocol::JsonError> {
    let mut pending = vec![&mut value];
    while let Some(item) = pending.pop() {
        if let Some(date) = item.get_mut(TOML_DATETIME).map(Value::take) {
            *item = date;
            continue;
        }
        match item {
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => pending.extend(fields.values_mut()),
            _ => {}
        }
    }
    Json::new(&value)
}
