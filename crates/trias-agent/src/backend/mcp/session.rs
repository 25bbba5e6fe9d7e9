//! Reaching an MCP server, and what its client's errors mean for a task.

use std::time::Duration;

use reqwest::StatusCode;
use rmcp::{
    RoleClient, ServiceError,
    model::{ClientCapabilities, ClientConfig, ErrorCode, Implementation, ProtocolVersion},
    service::{ClientInitializeError, ClientLifecycleMode, ClientServiceExt, RunningService},
    transport::{
        DynamicTransportError, StreamableHttpClientTransport,
        async_rw::AsyncRwTransport,
        streamable_http_client::{StreamableHttpClientTransportConfig, StreamableHttpError},
    },
};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use crate::backend::{Command, Failure, Http, command::read_tail, http, process::Process};

pub(super) const MAX_TOOL_PAGES: usize = 100;
/// The server has changed since the session began, and turned the call away unread.
const OUTDATED: [ErrorCode; 2] = [ErrorCode::HEADER_MISMATCH, ErrorCode::UNSUPPORTED_PROTOCOL_VERSION];
/// How long a killed server's last words may take to arrive.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// The node and the sidecar already bound the calls in progress.
const MAX_CONCURRENT_REQUESTS: usize = 4096;

pub(super) enum Server {
    Stdio(Command),
    Http(Box<Http>),
}

/// A connection to a server. Dropping it ends a server that the sidecar started.
pub(super) struct Session {
    pub(super) client: RunningService<RoleClient, ClientConfig>,
    process: Option<AbortOnDropHandle<()>>,
}

impl Session {
    pub(super) fn is_live(&self) -> bool {
        !self.client.is_transport_closed() && self.process.as_ref().is_none_or(|it| !it.is_finished())
    }
}

impl Server {
    pub(super) async fn connect(&self) -> Result<Session, Failure> {
        let either = ClientLifecycleMode::Auto {
            preferred_versions: vec![ProtocolVersion::V_2026_07_28],
            legacy_version: Some(ProtocolVersion::V_2025_11_25),
        };
        match self.start(either).await {
            // Some older servers exit or hang up when the first request is not the handshake.
            Err(Failure::Uncertain(_)) => self.start(ClientLifecycleMode::Initialize).await,
            started => started,
        }
    }

    async fn start(&self, mode: ClientLifecycleMode) -> Result<Session, Failure> {
        let name = Implementation::new("trias", env!("CARGO_PKG_VERSION"));
        let mut config = ClientConfig::new(ClientCapabilities::default(), name);
        if mode == ClientLifecycleMode::Initialize {
            config = config.with_protocol_version(ProtocolVersion::V_2025_11_25);
        }
        match self {
            Self::Stdio(command) => {
                let Process { group, stdin, stdout, stderr } = command.start(&[])?;
                let process = AbortOnDropHandle::new(tokio::spawn(async { drop(group.wait().await) }));
                let said = tokio::spawn(read_tail(stderr));
                let pipes = AsyncRwTransport::new_client(stdout, stdin)
                    .with_max_line_length(command.max_output_bytes);
                let failure = match config.serve_with_lifecycle(pipes, mode).await {
                    Ok(client) => return Ok(Session { client, process: Some(process) }),
                    Err(error) => refused(error),
                };
                drop(process);
                Err(match timeout(LAST_WORDS, said).await {
                    Ok(Ok(Ok(said))) if !said.trim_ascii().is_empty() => {
                        Failure::Uncertain(format!("{failure}: {}", String::from_utf8_lossy(&said).trim()))
                    }
                    _ => failure,
                })
            }
            Self::Http(endpoint) => {
                let headers = endpoint.headers.iter().map(|(name, value)| (name.clone(), value.clone()));
                let options = StreamableHttpClientTransportConfig::with_uri(endpoint.url.as_str())
                    .custom_headers(headers.collect())
                    .max_concurrent_requests(MAX_CONCURRENT_REQUESTS)
                    .max_sse_event_size(endpoint.max_output_bytes)
                    .max_json_response_size(endpoint.max_output_bytes);
                let transport = StreamableHttpClientTransport::with_client(endpoint.client.clone(), options);
                let client = config.serve_with_lifecycle(transport, mode).await.map_err(refused)?;
                if client.peer_info().is_some_and(|it| it.protocol_version >= ProtocolVersion::V_2026_07_28) {
                    // A tool may want arguments repeated as headers, which the client learns only from
                    // the list. One that wants none works without it.
                    drop(client.list_all_tools_with_max_pages(MAX_TOOL_PAGES).await);
                }
                Ok(Session { client, process: None })
            }
        }
    }
}

/// Whether the session, and not just the call, has failed.
pub(super) fn is_broken(error: &ServiceError) -> bool {
    match error {
        ServiceError::McpError(error) => OUTDATED.contains(&error.code),
        other => !matches!(other, ServiceError::InputRequiredRoundsExceeded { .. }),
    }
}

pub(super) fn failure(error: ServiceError) -> Failure {
    match error {
        ServiceError::McpError(error) => {
            let never_ran = [
                ErrorCode::PARSE_ERROR,
                ErrorCode::INVALID_REQUEST,
                ErrorCode::METHOD_NOT_FOUND,
                ErrorCode::INVALID_PARAMS,
                ErrorCode::MISSING_REQUIRED_CLIENT_CAPABILITY,
            ];
            let kind = match error.code {
                code if OUTDATED.contains(&code) => Failure::Temporary,
                code if never_ran.contains(&code) => Failure::Permanent,
                _ => Failure::Uncertain,
            };
            kind(format!("the MCP server answered error {}: {}", error.code.0, error.message))
        }
        ServiceError::TransportSend(error) => unsent(error),
        ServiceError::ResponseTooLarge { max_line_length } => Failure::oversized(max_line_length),
        ServiceError::InputRequiredRoundsExceeded { .. } => {
            Failure::Permanent("the tool asks for more input, and a task has none to give".into())
        }
        ServiceError::TransportClosed => Failure::Uncertain("the MCP server went away in mid-call".into()),
        other => Failure::Uncertain(format!("the MCP call failed: {other}")),
    }
}

fn refused(error: ClientInitializeError) -> Failure {
    match error {
        ClientInitializeError::TransportError { error, .. } => unsent(error),
        ClientInitializeError::LegacyFallbackFailed { fallback, .. } => refused(*fallback),
        ClientInitializeError::ConnectionClosed(_) => {
            Failure::Uncertain("the MCP server ended before it had answered".into())
        }
        other => Failure::Uncertain(format!("the MCP server did not start a session: {other}")),
    }
}

/// The client's own texts are left out, since they quote the URL and the server's error pages.
fn unsent(error: DynamicTransportError) -> Failure {
    let lost =
        || Failure::Uncertain("the MCP server hung up, or answered with something that is not MCP".into());
    match error.error.downcast::<StreamableHttpError<reqwest::Error>>().map(|error| *error) {
        Ok(StreamableHttpError::Client(error)) => http::broken(error),
        Ok(StreamableHttpError::HttpStatus(error)) => {
            StatusCode::from_u16(error.status).ok().and_then(http::refusal).unwrap_or_else(lost)
        }
        Ok(StreamableHttpError::AuthRequired(_) | StreamableHttpError::InsufficientScope(_)) => {
            Failure::Permanent("the MCP server wants credentials that it was not given".into())
        }
        Ok(StreamableHttpError::ReservedHeaderConflict(name)) => {
            Failure::Permanent(format!("MCP sets the header `{name}` itself; leave it out"))
        }
        Ok(StreamableHttpError::ResponseBodyTooLarge { max_size }) => Failure::oversized(max_size),
        _ => lost(),
    }
}
