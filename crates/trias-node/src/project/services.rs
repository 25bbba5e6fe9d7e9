//! The `[[services]]` of a project: the only place that a command can come from.

use std::{collections::HashSet, fmt};

use alloy_primitives::{B256, keccak256};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use trias_chain::Release;
use trias_input::{Decimal, Diagnostic, Source, normalize};
use url::Url;

use super::{Documents, Schema};

/// The Services contract's limit.
const MAX_NAME_BYTES: usize = 128;

/// One service, with exactly one of `command`, `url` and `endpoint`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ServiceEntry {
    /// The name that tasks call it by.
    name: String,
    /// The agent of the institution that offers it.
    agent: String,
    /// A program and its arguments. It reads JSON on stdin and writes JSON to stdout.
    #[schemars(with = "Option<Vec<String>>")]
    command: Option<Value>,
    /// An HTTP endpoint that answers JSON with JSON.
    url: Option<String>,
    /// The URL of a sidecar that the agent's owner runs.
    endpoint: Option<String>,
    /// The tokens that the agent's principal stakes on it.
    stake: Option<Decimal>,
    /// The JSON Schema of its input: a table, or the path of a file.
    input_schema: Option<Value>,
    /// The JSON Schema of its output, for tasks that have none of their own.
    output_schema: Option<Value>,
}

/// A checked service.
#[derive(Debug)]
pub(crate) struct Service {
    /// Its place in `trias.toml`, such as `services[2]`.
    pub(crate) at: String,
    pub(crate) name: String,
    pub(crate) agent: String,
    pub(crate) runs: Runs,
    pub(crate) stake: Option<Decimal>,
    pub(crate) input_schema: Option<Schema>,
    pub(crate) output_schema: Option<Schema>,
}

/// What does a service's work.
pub(crate) enum Runs {
    Command {
        program: String,
        args: Vec<String>,
    },
    Http(Url),
    /// Behind somebody else's sidecar.
    Remote(Url),
}

impl Service {
    /// What this project claims to run, or `None` where that is for a remote owner to say.
    pub(crate) fn code_hash(&self) -> Option<B256> {
        let claim = match &self.runs {
            Runs::Command { program, args } => json!(["command", program, args]),
            // Without what may hold a credential, so that changing one makes no new version.
            Runs::Http(url) => json!(["http", url.origin().ascii_serialization(), url.path()]),
            Runs::Remote(_) => return None,
        };
        Some(keccak256(claim.to_string()))
    }

    /// Whether this project runs something other than what is published.
    pub(crate) fn supersedes(&self, published: &Release) -> bool {
        self.code_hash().is_some() && self.release() != *published
    }

    pub(crate) fn release(&self) -> Release {
        let hash = |schema: &Option<Schema>| schema.as_ref().map_or(B256::ZERO, |schema| schema.json.hash());
        Release {
            code_hash: self.code_hash().unwrap_or_default(),
            input_schema: hash(&self.input_schema),
            output_schema: hash(&self.output_schema),
        }
    }
}

pub(super) fn resolve(
    entries: &[ServiceEntry],
    source: &Source,
    documents: &mut Documents,
) -> Result<Vec<Service>, Diagnostic> {
    let mut names = HashSet::new();
    let resolve = |(index, entry): (usize, &ServiceEntry)| {
        let at = format!("services[{index}]");
        let name = entry.name.trim();
        let bad_name = |cause| source.error_at(&format!("{at}.name"), cause);
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) {
            return Err(
                bad_name(format!("a service's name has 1 to {MAX_NAME_BYTES} bytes")).with_help("rename it")
            );
        }
        if !names.insert(normalize(name)) {
            return Err(
                bad_name(format!("there is already a service `{name}`")).with_help("rename one of them")
            );
        }
        let mut schema = |key: &str, given: &Option<Value>| {
            given.as_ref().map(|given| documents.schema(given, source, &format!("{at}.{key}"))).transpose()
        };
        Ok(Service {
            name: name.to_owned(),
            agent: entry.agent.clone(),
            runs: entry.runs(source, &at)?,
            stake: entry.stake.clone(),
            input_schema: schema("input_schema", &entry.input_schema)?,
            output_schema: schema("output_schema", &entry.output_schema)?,
            at,
        })
    };
    entries.iter().enumerate().map(resolve).collect()
}

impl ServiceEntry {
    fn runs(&self, source: &Source, at: &str) -> Result<Runs, Diagnostic> {
        let url = |key: &str, text: &str| {
            Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https")).ok_or_else(
                || {
                    // At the service and not at the key, whose line may hold a credential.
                    source
                        .error_at(at, format!("`{key}` is not an HTTP URL"))
                        .with_help("write it as https://host/path")
                },
            )
        };
        match (&self.command, &self.url, &self.endpoint) {
            (Some(given), None, None) => command(given).map_err(|cause| {
                source
                    .error_at(&format!("{at}.command"), cause)
                    .with_help("list the program and its arguments, as in [\"python3\", \"agent.py\"]")
            }),
            (None, Some(text), None) => url("url", text).map(Runs::Http),
            (None, None, Some(text)) => url("endpoint", text).map(Runs::Remote),
            _ => Err(source
                .error_at(at, format!("the service `{}` must say in one way what does its work", self.name))
                .with_help("give exactly one of `command`, `url` and `endpoint`")),
        }
    }
}

fn command(given: &Value) -> Result<Runs, &'static str> {
    let words = match Vec::<String>::deserialize(given) {
        Ok(words) => words,
        Err(_) if given.is_string() => return Err("the command is one text, and no shell will split it"),
        Err(_) => return Err("the command is not a list of texts"),
    };
    match words.split_first() {
        Some((program, args)) if !program.is_empty() => {
            Ok(Runs::Command { program: program.clone(), args: args.to_vec() })
        }
        _ => Err("the command names no program"),
    }
}

impl fmt::Debug for ServiceEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServiceEntry").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Arguments and URLs may hold credentials.
impl fmt::Debug for Runs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Command { .. } => "Command",
            Self::Http(_) => "Http",
            Self::Remote(_) => "Remote",
        })
    }
}
