//! The `[[services]]` of a project: with the command line, the only place that a command can come from.

use std::{
    collections::{BTreeMap, HashSet},
    fmt,
};

use alloy_primitives::{B256, keccak256};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use trias_chain::Release;
use trias_input::{Decimal, Diagnostic, Source, composed, normalize};
use url::Url;

use super::{Documents, Project, Schema, backends::Live};
use crate::{MAX_NAME_BYTES, http::http_url};

/// One service, with exactly one of `command`, `url`, `a2a` and `endpoint`.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ServiceEntry {
    /// The name that tasks call it by.
    pub name: String,
    /// The agent that offers it.
    pub agent: String,
    /// A program and its arguments. It reads JSON on stdin and writes JSON to stdout.
    #[schemars(with = "Option<Vec<String>>")]
    pub command: Option<Value>,
    /// An HTTP endpoint that answers JSON with JSON.
    pub url: Option<String>,
    /// Makes `command` or `url` an MCP server, of which this tool is called.
    pub mcp_tool: Option<String>,
    /// The URL of an A2A agent, or of its card.
    pub a2a: Option<String>,
    /// The URL of a sidecar that the agent's owner runs.
    pub endpoint: Option<String>,
    /// Headers for `url` or `a2a`, each with the name of the environment variable that holds its value.
    #[serde(default)]
    pub header_env: BTreeMap<String, String>,
    /// The tokens that the agent's principal stakes on it.
    pub stake: Option<Decimal>,
    /// What the agent claims to run, such as an image's digest. Absent: a hash of the command or URL.
    #[schemars(with = "Option<String>")]
    pub code_hash: Option<B256>,
    /// The JSON Schema of its input: a table, or the path of a file. Absent: what its tool or card says.
    pub input_schema: Option<Value>,
    /// The same for its output, in tasks that have none of their own.
    pub output_schema: Option<Value>,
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
    /// As they are written. [`Self::schemas`] adds what the agent says.
    pub(crate) input_schema: Option<Schema>,
    pub(crate) output_schema: Option<Schema>,
    pub(super) mcp_tool: Option<String>,
    pub(super) header_env: BTreeMap<String, String>,
    pub(super) live: Live,
    code_hash: Option<B256>,
    source: Source,
}

/// What does a service's work.
pub(crate) enum Runs {
    Command {
        program: String,
        args: Vec<String>,
    },
    Http(Url),
    A2a(Url),
    /// Behind somebody else's sidecar.
    Remote(Url),
}

impl Service {
    /// What this project claims to run, or `None` where that is for a remote owner to say.
    pub(crate) fn code_hash(&self) -> Option<B256> {
        // Without what may hold a credential, so that changing one makes no new version.
        let place = |kind, url: &Url| json!([kind, url.origin().ascii_serialization(), url.path()]);
        let claim = match &self.runs {
            Runs::Command { program, args } => json!(["command", program, args]),
            Runs::Http(url) => place("http", url),
            Runs::A2a(url) => place("a2a", url),
            Runs::Remote(_) => return self.code_hash,
        };
        let claim = if let Some(tool) = &self.mcp_tool { json!(["mcp", tool, claim]) } else { claim };
        Some(self.code_hash.unwrap_or_else(|| keccak256(claim.to_string())))
    }

    /// Whether what is written here differs from what is published. It does not ask the agent.
    pub(crate) fn supersedes(&self, published: &Release) -> bool {
        let differs = |written: &Option<Schema>, hash: B256| match written {
            Some(schema) => schema.json.hash() != hash,
            None => !self.describes_itself() && !hash.is_zero(),
        };
        self.code_hash().is_some_and(|code_hash| {
            code_hash != published.code_hash
                || differs(&self.input_schema, published.input_schema)
                || differs(&self.output_schema, published.output_schema)
        })
    }

    pub(crate) fn describes_itself(&self) -> bool {
        self.mcp_tool.is_some() || matches!(self.runs, Runs::A2a(_))
    }

    /// An error at the service, and not at a key, whose line may hold a credential.
    pub(crate) fn fault(&self, cause: impl fmt::Display) -> Diagnostic {
        self.source.error_at(&self.at, format!("the service `{}` {cause}", self.name))
    }
}

impl Project {
    /// Checks a service that is given on the command line.
    pub(crate) fn service_from(&self, entry: &ServiceEntry) -> Result<Service, Diagnostic> {
        let source = Source::new("the command line", "");
        entry.resolve("service".into(), &source, &mut Documents::new(self.dir(), self.dir()))
    }
}

pub(super) fn resolve(
    entries: &[ServiceEntry],
    source: &Source,
    documents: &mut Documents,
) -> Result<Vec<Service>, Diagnostic> {
    let mut names = HashSet::new();
    let resolve = |(index, entry): (usize, &ServiceEntry)| {
        let (at, name) = (format!("services[{index}]"), entry.name.trim());
        if !names.insert(normalize(name)) {
            let fault =
                source.error_at(&format!("{at}.name"), format!("there is already a service `{name}`"));
            return Err(fault.with_help("rename one of them"));
        }
        entry.resolve(at, source, documents)
    };
    entries.iter().enumerate().map(resolve).collect()
}

impl ServiceEntry {
    /// Whether it says what does its work.
    pub(crate) fn has_backend(&self) -> bool {
        self.command.is_some() || self.url.is_some() || self.a2a.is_some()
    }

    fn resolve(&self, at: String, source: &Source, documents: &mut Documents) -> Result<Service, Diagnostic> {
        let fault = |key: &str, cause: &str, mend: &str| {
            Err(source.error_at(&format!("{at}.{key}"), cause).with_help(mend))
        };
        let name = composed(self.name.trim()).into_owned();
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) {
            return fault("name", &format!("a service's name has 1 to {MAX_NAME_BYTES} bytes"), "rename it");
        }
        let runs = self.runs(source, &at)?;
        if self.mcp_tool.is_some() && !matches!(runs, Runs::Command { .. } | Runs::Http(_)) {
            return fault("mcp_tool", "a tool needs its MCP server", "give that as `command` or `url`");
        }
        if !self.header_env.is_empty() && !matches!(runs, Runs::Http(_) | Runs::A2a(_)) {
            return fault("header_env", "only `url` and `a2a` are sent headers", "remove it");
        }
        // Never quoted, since it is then likely to be the credential itself.
        let is_variable =
            |name: &String| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !self.header_env.values().all(is_variable) {
            let fault = source.error_at(&at, "`header_env` holds something other than a variable's name");
            return Err(fault.with_help("put the header's value into an environment variable, and name that"));
        }
        let mut schema = |key: &str, given: &Option<Value>| {
            given.as_ref().map(|given| documents.schema(given, source, &format!("{at}.{key}"))).transpose()
        };
        Ok(Service {
            name,
            agent: self.agent.clone(),
            runs,
            stake: self.stake.clone(),
            input_schema: schema("input_schema", &self.input_schema)?,
            output_schema: schema("output_schema", &self.output_schema)?,
            mcp_tool: self.mcp_tool.clone(),
            header_env: self.header_env.clone(),
            live: Live::default(),
            code_hash: self.code_hash,
            source: source.clone(),
            at,
        })
    }

    fn runs(&self, source: &Source, at: &str) -> Result<Runs, Diagnostic> {
        let url = |key: &str, text: &str| {
            http_url(text).ok_or_else(|| {
                // At the service and not at the key, whose line may hold a credential.
                source
                    .error_at(at, format!("`{key}` is not an HTTP URL"))
                    .with_help("write it as https://host/path")
            })
        };
        match (&self.command, &self.url, &self.a2a, &self.endpoint) {
            (Some(given), None, None, None) => command(given).map_err(|cause| {
                source
                    .error_at(&format!("{at}.command"), cause)
                    .with_help("list the program and its arguments, as in [\"python3\", \"agent.py\"]")
            }),
            (None, Some(text), None, None) => url("url", text).map(Runs::Http),
            (None, None, Some(text), None) => url("a2a", text).map(Runs::A2a),
            (None, None, None, Some(text)) => url("endpoint", text).map(Runs::Remote),
            _ => Err(source
                .error_at(at, format!("the service `{}` must say in one way what does its work", self.name))
                .with_help("give exactly one of `command`, `url`, `a2a` and `endpoint`")),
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
            Self::A2a(_) => "A2a",
            Self::Remote(_) => "Remote",
        })
    }
}
