//! One tool of an MCP server as a backend.

mod session;

use std::{fmt, sync::Arc, time::Duration};

use futures::future::BoxFuture;
use rmcp::model::{CallToolRequestParams, CallToolResult, ContentBlock};
use serde_json::Value;
use tokio::sync::Mutex;
use trias_protocol::Json;

use self::session::{MAX_TOOL_PAGES, Server, Session};
use super::{
    Backend, Call, Command, Description, Failure, Http,
    content::{self, Part},
};

/// How long a server has to act on a cancellation before its session may be ended.
const CANCEL_GRACE: Duration = Duration::from_millis(250);

/// Calls one tool, with the task's input as its arguments. It speaks MCP with and without the handshake.
///
/// Calls share one session. After a call that was stopped or lost, the next gets a new one, and the old
/// server is ended once its other calls are over. A tool that reports an error is an
/// [uncertain](Failure::Uncertain) failure.
pub struct Mcp {
    server: Server,
    tool: String,
    session: Mutex<Option<Arc<Session>>>,
}

impl Mcp {
    /// A server that is started as `command`, and speaks on its standard input and output.
    pub fn stdio(command: Command, tool: impl Into<String>) -> Self {
        Self { server: Server::Stdio(command), tool: tool.into(), session: Mutex::default() }
    }

    /// A server that speaks Streamable HTTP.
    pub fn http(endpoint: Http, tool: impl Into<String>) -> Self {
        Self { server: Server::Http(Box::new(endpoint)), tool: tool.into(), session: Mutex::default() }
    }

    async fn session(&self) -> Result<Arc<Session>, Failure> {
        let mut slot = self.session.lock().await;
        if let Some(session) = slot.as_ref().filter(|session| session.is_live()) {
            return Ok(session.clone());
        }
        let session = self.server.connect().await.map_err(Failure::before_work)?;
        Ok(slot.insert(Arc::new(session)).clone())
    }

    /// Lets go of a session that may be stuck, unless another has taken its place.
    async fn retire(&self, session: &Arc<Session>) {
        self.session.lock().await.take_if(|current| Arc::ptr_eq(current, session));
    }

    async fn run(&self, call: Call) -> Result<Json, Failure> {
        let Value::Object(arguments) = call.input.to_value() else {
            return Err(Failure::Permanent("an MCP tool takes a table of arguments as its input".into()));
        };
        let mut request = CallToolRequestParams::new(self.tool.clone()).with_arguments(arguments);
        request.meta = Some(call.metadata().into());
        let session = call.stop.run_until_cancelled(self.session()).await.ok_or_else(Failure::stopped)??;
        // Dropping the request is what tells the server to stop.
        let Some(result) = call.stop.run_until_cancelled(session.client.call_tool(request)).await else {
            self.retire(&session).await;
            tokio::time::sleep(CANCEL_GRACE).await;
            return Err(Failure::stopped());
        };
        if result.as_ref().is_err_and(session::is_broken) {
            self.retire(&session).await;
        }
        output(result.map_err(session::failure)?)
    }

    async fn schemas(&self) -> Result<Description, Failure> {
        let session = self.session().await?;
        let tools = session.client.list_all_tools_with_max_pages(MAX_TOOL_PAGES).await;
        let tools = tools.map_err(session::failure)?.items;
        let Some(tool) = tools.iter().find(|tool| tool.name == self.tool) else {
            let names = tools.iter().map(|tool| &*tool.name).collect::<Vec<_>>().join(", ");
            return Err(Failure::Permanent(format!("it has no tool `{}`; it has: {names}", self.tool)));
        };
        Ok(Description {
            input_schema: Some(Value::Object((*tool.input_schema).clone())),
            output_schema: tool.output_schema.as_deref().cloned().map(Value::Object),
        })
    }
}

impl Backend for Mcp {
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>> {
        Box::pin(self.run(call))
    }

    fn describe(&self) -> BoxFuture<'_, Result<Description, Failure>> {
        Box::pin(self.schemas())
    }
}

impl fmt::Debug for Mcp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mcp").field("tool", &self.tool).finish_non_exhaustive()
    }
}

fn output(result: CallToolResult) -> Result<Json, Failure> {
    let part = |block| match block {
        ContentBlock::Text(block) => Part::Text(block.text),
        other => Part::Other(serde_json::to_value(other).unwrap_or_default()),
    };
    let parts: Vec<_> = result.content.into_iter().map(part).collect();
    if result.is_error == Some(true) {
        return Err(Failure::Uncertain(format!("the tool failed: {}", content::words(&parts))));
    }
    if let Some(data) = result.structured_content {
        return content::output(vec![Part::Data(data)]);
    }
    // Before there was structured content, tools sent a document as their one text.
    if let [Part::Text(text)] = parts.as_slice()
        && text.trim_start().starts_with(['{', '['])
        && let Ok(document) = Json::parse(text.as_bytes())
    {
        return Ok(document);
    }
    content::output(parts)
}
