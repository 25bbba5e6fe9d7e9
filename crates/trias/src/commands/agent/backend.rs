//! The options that say what does a service's work. They mirror the keys of `[[services]]`.

use alloy_primitives::B256;
use trias_node::ServiceEntry;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "What does the work [default: the service in trias.toml]")]
#[command(group = clap::ArgGroup::new("backend").args(["program", "url", "a2a"]))]
#[command(group = clap::ArgGroup::new("server").args(["program", "url"]))]
#[command(group = clap::ArgGroup::new("stated").args(["program", "url", "a2a", "code_hash"]).multiple(true))]
pub(crate) struct Backend {
    /// An HTTP endpoint that answers JSON with JSON
    #[arg(long)]
    url: Option<String>,
    /// Treat the command or --url as an MCP server, and call this tool
    #[arg(long, value_name = "TOOL", requires = "server")]
    mcp_tool: Option<String>,
    /// An A2A agent, or its card
    #[arg(long, value_name = "URL")]
    a2a: Option<String>,
    /// Send a header whose value is in this environment variable
    #[arg(long, value_name = "HEADER=VARIABLE", requires = "backend")]
    header_env: Vec<String>,
    /// What the agent claims to run [default: a hash of the command or URL]
    #[arg(long, value_name = "HASH")]
    code_hash: Option<B256>,
    /// The JSON Schema of its input, in the project's directory [default: from the tool or card]
    #[arg(long, value_name = "FILE", requires = "stated")]
    input_schema: Option<String>,
    /// The same for its output
    #[arg(long, value_name = "FILE", requires = "stated")]
    output_schema: Option<String>,
    /// A program that reads JSON and writes JSON, run in the project's directory
    #[arg(last = true, value_name = "COMMAND")]
    program: Vec<String>,
}

impl Backend {
    pub(crate) fn entry(&self, agent: &str, name: &str) -> ServiceEntry {
        // One that is malformed is refused later, by an error that does not repeat it as clap's would.
        let header = |given: &String| {
            let (header, variable) = given.split_once('=').unwrap_or(("", "?"));
            (header.trim().to_owned(), variable.trim().to_owned())
        };
        let mut entry = ServiceEntry::default();
        (entry.agent, entry.name) = (agent.to_owned(), name.to_owned());
        (entry.url, entry.mcp_tool, entry.a2a) = (self.url.clone(), self.mcp_tool.clone(), self.a2a.clone());
        entry.command = (!self.program.is_empty()).then(|| self.program.as_slice().into());
        entry.header_env = self.header_env.iter().map(header).collect();
        entry.code_hash = self.code_hash;
        entry.input_schema = self.input_schema.as_deref().map(Into::into);
        entry.output_schema = self.output_schema.as_deref().map(Into::into);
        entry
    }
}
