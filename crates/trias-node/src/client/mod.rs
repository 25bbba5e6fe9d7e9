//! The command line's way to a node: over HTTP where a daemon is up, and else through the same routes in
//! this process.

mod freeze;
mod missions;
mod restore;

use std::{fmt, sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{Method, Request, StatusCode, header},
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};
use tower::ServiceExt;
use trias_input::Diagnostic;
use url::Url;

pub use self::missions::Submitted;
use crate::{
    Local, Node, Observer, Project, Result, Site,
    api::{Link, Nothing, Overview, Problem, Role},
    daemon::{
        Desk,
        access::{Tokens, known_token},
        presence::{self, Sighting},
    },
    project::{http_url, variable},
    routes,
};

const NODE_URL: &str = "TRIAS_NODE_URL";
/// How long a daemon that is starting or stopping is waited for.
const PATIENCE: Duration = Duration::from_mins(1);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_LOOK: Duration = Duration::from_secs(5);

/// A project's node, wherever it runs.
pub struct Client {
    way: Way,
    base: Url,
    token: String,
}

enum Way {
    Daemon { http: reqwest::Client, passing: bool },
    Here { desk: Arc<Desk>, router: Router },
}

impl Client {
    /// The node at `TRIAS_NODE_URL`, or else the project's daemon, if one is up.
    pub async fn of_daemon(project: &Project) -> Result<Option<Self>> {
        let (began, mut http) = (Instant::now(), reqwest::Client::builder());
        let (url, passing) = loop {
            if let Some(url) = variable(NODE_URL) {
                break (url, false);
            }
            match presence::look(&project.data_dir())? {
                Sighting::Absent => return Ok(None),
                Sighting::Up(daemon) => {
                    http = http.no_proxy().tls_certs_only([]);
                    break (daemon.url, daemon.passing);
                }
                Sighting::Busy if began.elapsed() < PATIENCE => sleep(Duration::from_millis(50)).await,
                Sighting::Busy => {
                    return Err(Problem::unavailable("the node is still starting; see its log").into());
                }
            }
        };
        let base = http_url(&url).ok_or_else(|| Diagnostic::new(format!("{NODE_URL} is not an HTTP URL")))?;
        let token = match known_token(project, Role::Operator)? {
            None => known_token(project, Role::Viewer)?,
            operator => operator,
        };
        let token = token.ok_or_else(|| {
            Diagnostic::new("there is no token for the node")
                .with_help("set TRIAS_OPERATOR_TOKEN or TRIAS_VIEWER_TOKEN")
        })?;
        let http = http.connect_timeout(CONNECT_TIMEOUT).redirect(reqwest::redirect::Policy::none());
        let http = http.build().map_err(Problem::unavailable)?;
        Ok(Some(Self { way: Way::Daemon { http, passing }, base, token }))
    }

    /// The daemon, or else a node in this process that runs no mission unasked. [`Self::close`] it.
    pub async fn open(project: Project) -> Result<Self> {
        match Self::of_daemon(&project).await? {
            Some(client) => Ok(client),
            None => Self::here(Node::open(project).await?, None).await,
        }
    }

    /// As [`Self::open`], but a node in this process also plays the other parties, as a daemon would.
    pub async fn open_playing(project: Project, observer: Observer) -> Result<Self> {
        if let Some(client) = Self::of_daemon(&project).await? {
            return Ok(client);
        }
        if !project.is_played().await? {
            return Self::here(Node::open(project).await?, None).await;
        }
        let local = Local::start(project, observer).await?;
        Self::here(local.node().clone(), Some(Arc::new(local))).await
    }

    async fn here(node: Node, local: Option<Arc<Local>>) -> Result<Self> {
        // If this fails, the overview says that the chain has not been read.
        let _ = timeout(FIRST_LOOK, node.fabric().read_chain()).await;
        let desk = Arc::new(Desk::new(node, local, Tokens::unwritten())?);
        let base = Url::parse("http://localhost").map_err(Problem::unavailable)?;
        let (token, router) = (desk.tokens.of(Role::Operator).to_owned(), routes::router(&desk, false));
        Ok(Self { way: Way::Here { desk, router }, base, token })
    }

    /// Where the daemon is, unless the node is in this process.
    pub fn daemon_url(&self) -> Option<String> {
        matches!(self.way, Way::Daemon { .. }).then(|| self.base.origin().ascii_serialization())
    }

    /// Stops a node that is in this process.
    pub async fn close(self) {
        if let Way::Here { desk, .. } = self.way {
            desk.shutdown(Duration::from_secs(3)).await;
        }
    }

    /// What needs attention, and the figures.
    pub async fn overview(&self) -> Result<Overview> {
        self.get(&["overview"], &[]).await
    }

    /// A link that opens the console, signed in.
    pub async fn link(&self, role: Role) -> Result<Link> {
        self.post(&["links"], &json!({ "role": role })).await
    }

    /// The project on its chain, for what is done with the caller's own keys and never by the node.
    async fn site(&self, project: Project) -> Result<Site> {
        match &self.way {
            Way::Here { desk, .. } => Ok(desk.site().clone()),
            Way::Daemon { .. } => Site::open(project).await,
        }
    }

    async fn get<T: DeserializeOwned>(&self, path: &[&str], query: &[(&str, Option<String>)]) -> Result<T> {
        let mut url = self.url(path);
        url.query_pairs_mut()
            .extend_pairs(query.iter().filter_map(|(key, value)| Some((key, value.as_ref()?))));
        self.call(Method::GET, url, Vec::new()).await
    }

    async fn post<T: DeserializeOwned>(&self, path: &[&str], body: &(impl Serialize + Sync)) -> Result<T> {
        self.call(Method::POST, self.url(path), serde_json::to_vec(body).map_err(Problem::invalid)?).await
    }

    /// An act that takes and gives nothing.
    async fn tell(&self, path: &[&str]) -> Result<()> {
        self.post(path, &Nothing {}).await.map(|_: serde::de::IgnoredAny| ())
    }

    /// Each part is escaped, so that a name cannot reach another route.
    fn url(&self, path: &[&str]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut parts) = url.path_segments_mut() {
            parts.pop_if_empty().push("v1").extend(path);
        }
        url
    }

    async fn call<T: DeserializeOwned>(&self, method: Method, url: Url, body: Vec<u8>) -> Result<T> {
        let (status, body) = self.exchange(method, url, body).await.map_err(|error| {
            let cause =
                std::iter::successors(Some(&*error as &dyn std::error::Error), |it| it.source()).last();
            let (node, cause) = (self.base.origin().ascii_serialization(), cause.unwrap_or(&*error));
            Problem::unavailable(format!("cannot reach the node at {node}: {cause}"))
        })?;
        let strange = |error: serde_json::Error| {
            let detail =
                format!("the node's answer ({status}) cannot be read: {error}; is it this version of Trias?");
            Problem::new(StatusCode::BAD_GATEWAY, detail)
        };
        if status.is_success() {
            return Ok(serde_json::from_slice(&body).map_err(strange)?);
        }
        Err(serde_json::from_slice(&body).unwrap_or_else(strange).into())
    }

    async fn exchange(
        &self,
        method: Method,
        url: Url,
        body: Vec<u8>,
    ) -> Result<(StatusCode, Bytes), axum::BoxError> {
        let request = (Request::builder().method(method).uri(url.as_str()))
            .header(header::AUTHORIZATION, format!("Bearer {}", self.token))
            .header(header::CONTENT_TYPE, "application/json");
        match &self.way {
            Way::Daemon { http, .. } => {
                let response = http.execute(request.body(body)?.try_into()?).await?;
                Ok((response.status(), response.bytes().await?))
            }
            Way::Here { router, .. } => {
                let response = router.clone().oneshot(request.body(Body::from(body))?).await?;
                Ok((response.status(), axum::body::to_bytes(response.into_body(), usize::MAX).await?))
            }
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("daemon", &self.daemon_url()).finish_non_exhaustive()
    }
}
