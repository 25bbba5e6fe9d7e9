//! From a service as it is written to the agent behind it, and what that agent says of itself.

use std::{
    env, fmt,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Duration,
};

use alloy_primitives::B256;
use serde_json::Value;
use tokio::{sync::OnceCell, time::timeout};
use trias_agent::{
    Backend,
    backend::{A2a, Command, Http, Mcp},
};
use trias_chain::Release;
use trias_input::Diagnostic;
use trias_protocol::Json;
use url::Url;

use super::{Project, Runs, Schema, Service};
use crate::{NodeError, Result, files::or_here};

/// The example's agents are subcommands of this program, which need not be on the `PATH`.
const OWN_PROGRAM: &str = "trias";
/// Long enough for a package runner to fetch a server first.
const DESCRIBE_TIMEOUT: Duration = Duration::from_mins(2);

/// What is made once in a process, so that asking an MCP server and calling it start only one.
#[derive(Default)]
pub(super) struct Live {
    backend: OnceLock<Arc<dyn Backend>>,
    schemas: OnceCell<[Option<Schema>; 2]>,
}

impl Service {
    /// What does the work, unless that is behind somebody else's sidecar. It starts nothing yet.
    pub(crate) fn backend(&self, project: &Project) -> Result<Option<Arc<dyn Backend>>> {
        if let Some(backend) = self.live.backend.get() {
            return Ok(Some(backend.clone()));
        }
        let backend: Arc<dyn Backend> = match (&self.runs, &self.mcp_tool) {
            (Runs::Command { program, args }, None) => Arc::new(command(project, program, args)?),
            (Runs::Command { program, args }, Some(tool)) => {
                Arc::new(Mcp::stdio(command(project, program, args)?, tool))
            }
            (Runs::Http(url), None) => Arc::new(self.http(url)?),
            (Runs::Http(url), Some(tool)) => Arc::new(Mcp::http(self.http(url)?, tool)),
            (Runs::A2a(url), _) => Arc::new(A2a::new(self.http(url)?)),
            (Runs::Remote(_), _) => return Ok(None),
        };
        Ok(Some(self.live.backend.get_or_init(|| backend).clone()))
    }

    /// Fails if its program cannot be started here, which would else show only once earlier tasks are paid.
    pub(crate) fn check_program(&self, project: &Project) -> Result<(), Diagnostic> {
        let Runs::Command { program, .. } = &self.runs else { return Ok(()) };
        let runs_in = |dir: &Path| {
            let file = project.dir().join(dir).join(program).metadata();
            file.is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
        };
        let (found, place, mend) = if program.contains('/') {
            (runs_in(Path::new("")), "", "give its path from the project's directory, and `chmod +x` it")
        } else {
            let found =
                env::var_os("PATH").is_none_or(|path| env::split_paths(&path).any(|dir| runs_in(&dir)));
            (
                found || program == OWN_PROGRAM,
                " on the PATH",
                "install it, or give its path, as in \"./agent\"",
            )
        };
        if found {
            return Ok(());
        }
        Err(self.fault(format_args!("runs `{program}`, which is no executable file{place}")).with_help(mend))
    }

    /// The schemas of its input and output: those that are written, or else those of its tool or card.
    pub(crate) async fn schemas(&self, project: &Project) -> Result<[Option<&Schema>; 2]> {
        let [input, output] = [self.input_schema.as_ref(), self.output_schema.as_ref()];
        if !self.describes_itself() {
            return Ok([input, output]);
        }
        let [takes, gives] = self.live.schemas.get_or_try_init(|| self.ask(project)).await?;
        Ok([input.or(takes.as_ref()), output.or(gives.as_ref())])
    }

    /// What to publish as its version.
    pub(crate) async fn release(&self, project: &Project) -> Result<Release> {
        let [input_schema, output_schema] =
            self.schemas(project).await?.map(|schema| schema.map_or(B256::ZERO, |schema| schema.json.hash()));
        Ok(Release { code_hash: self.code_hash().unwrap_or_default(), input_schema, output_schema })
    }

    async fn ask(&self, project: &Project) -> Result<[Option<Schema>; 2]> {
        let Some(backend) = self.backend(project)? else { return Ok([None, None]) };
        let unusable = |cause: &dyn fmt::Display| {
            self.fault(format_args!("cannot be asked for its schemas: {cause}"))
                .with_help("check that the agent runs, and is named correctly")
        };
        let answer = timeout(DESCRIBE_TIMEOUT, backend.describe()).await;
        let said =
            answer.map_err(|_| unusable(&"it gave no answer in two minutes"))?.map_err(|e| unusable(&e))?;
        Ok([
            self.compile("input_schema", said.input_schema.filter(|_| self.input_schema.is_none()))?,
            self.compile("output_schema", said.output_schema.filter(|_| self.output_schema.is_none()))?,
        ])
    }

    fn compile(&self, key: &str, schema: Option<Value>) -> Result<Option<Schema>, Diagnostic> {
        let Some(mut schema) = schema else { return Ok(None) };
        let unusable = |cause: &dyn fmt::Display| {
            self.fault(format_args!("states a schema that cannot be used: {cause}"))
                .with_help(format!("give the service an `{key}` of its own"))
        };
        drop_huge_bounds(&mut schema);
        let json = Json::new(&schema).map_err(|error| unusable(&error))?;
        let validator = jsonschema::validator_for(&schema).map_err(|error| unusable(&error))?;
        Ok(Some(Schema { json, validator: validator.into() }))
    }

    fn http(&self, url: &Url) -> Result<Http, Diagnostic> {
        let unusable = |error| self.fault(format_args!("cannot be called: {error}"));
        let mut http = Http::new(url.clone()).map_err(unusable)?;
        for (header, variable) in &self.header_env {
            // The variable's name is not repeated: somebody may have written the credential in its place.
            let value = env::var(variable).map_err(|_| {
                self.fault(format_args!("has no value for its header {header}"))
                    .with_help("set the environment variable that `header_env` names for it")
            })?;
            http = http.header(header, value.trim()).map_err(unusable)?;
        }
        Ok(http)
    }
}

fn command(project: &Project, program: &str, args: &[String]) -> Result<Command> {
    let program = match program {
        OWN_PROGRAM => env::current_exe().map_err(NodeError::file(program.as_ref()))?,
        other => PathBuf::from(other),
    };
    Ok(Command::new(program, args).current_dir(or_here(project.dir())))
}

/// Schemas that are generated from 64-bit integers carry their range, which canonical JSON cannot hold.
/// Nor can it hold a number outside that range, so the bound says nothing.
fn drop_huge_bounds(schema: &mut Value) {
    match schema {
        Value::Object(fields) => {
            let is_bound =
                |key: &str| matches!(key, "minimum" | "maximum" | "exclusiveMinimum" | "exclusiveMaximum");
            fields.retain(|key, value| !(is_bound(key) && value.is_number() && Json::new(value).is_err()));
            fields.values_mut().for_each(drop_huge_bounds);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_huge_bounds),
        _ => {}
    }
}

impl fmt::Debug for Live {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Live").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_bounds_that_no_document_can_reach_are_dropped() {
        let mut schema = json!({"anyOf": [{"minimum": i64::MIN, "maximum": 10}], "const": u64::MAX});
        drop_huge_bounds(&mut schema);
        assert_eq!(schema, json!({"anyOf": [{"maximum": 10}], "const": u64::MAX}));
    }
}
