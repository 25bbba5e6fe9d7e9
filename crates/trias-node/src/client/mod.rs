//! The command line's way to a node: over HTTP where a daemon is up, and else through the same routes in
//! this process.

mod freeze;
mod missions;
mod restore;

use std::{error::Error, fmt, path::Path, sync::Arc, time::Duration};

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
    http::{client_for, http_url},
    project::{DATA_DIR, variable},
    routes,
};

const NODE_URL: &str = "TRIAS_NODE_URL";
/// How long a daemon that is starting or stopping is waited for.
const PATIENCE: Duration = Duration::from_mins(1);
/// How long a node has to answer a question. An act takes as long as its work.
const READ_TIMEOUT: Duration = Duration::from_mins(1);
/// How many times a request that was over the rate limit is made again, a second later.
const RATE_RETRIES: u32 = 30;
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
        Self::at(project.dir()).await
    }

    /// The same for the project in `dir`. It does not read `trias.toml`, so a slip there blocks no freeze.
    pub async fn at(dir: &Path) -> Result<Option<Self>> {
        if let Some(url) = variable(NODE_URL) {
            // The tokens in `dir` are another node's, and must not leave this machine.
            return Self::over_http(&url, None, false).map(Some);
        }
        let (began, dir) = (Instant::now(), dir.join(DATA_DIR));
        loop {
            match presence::look(&dir)? {
                Sighting::Absent => return Ok(None),
                Sighting::Up(daemon) => {
                    return Self::over_http(&daemon.url, Some(&dir), daemon.passing).map(Some);
                }
                Sighting::Busy if began.elapsed() < PATIENCE => sleep(Duration::from_millis(50)).await,
                Sighting::Busy => {
                    return Err(Problem::unavailable("the node is still starting; see its log").into());
                }
            }
        }
    }

    /// A node on this machine comes with its `data_dir`.
    fn over_http(url: &str, data_dir: Option<&Path>, passing: bool) -> Result<Self> {
        let base = http_url(url).ok_or_else(|| {
            Diagnostic::new(format!("{NODE_URL} is not an HTTP URL"))
                .with_help("write it as https://host:port")
        })?;
        let token = match known_token(data_dir, Role::Operator)? {
            None => known_token(data_dir, Role::Viewer)?,
            operator => operator,
        };
        let token = token.ok_or_else(|| {
            Diagnostic::new("there is no token for the node")
                .with_help("set TRIAS_OPERATOR_TOKEN or TRIAS_VIEWER_TOKEN")
        })?;
        let http = client_for(&base).connect_timeout(CONNECT_TIMEOUT);
        let http = if data_dir.is_some() { http.no_proxy() } else { http };
        let http = http.build().map_err(Problem::unavailable)?;
        Ok(Self { way: Way::Daemon { http, passing }, base, token })
    }

    /// The daemon, or else a node in this process that runs no mission unasked. [`Self::close`] it.
    pub async fn open(dir: &Path) -> Result<Self> {
        match Self::at(dir).await? {
            Some(client) => Ok(client),
            None => Self::here(Node::open(Project::open(dir)?).await?, None).await,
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
        let answer = timeout(READ_TIMEOUT, self.call(Method::GET, url, Vec::new())).await;
        answer.map_err(|_| self.out_of_reach("it does not answer"))?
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
        let (request, mut retries) = (Bytes::from(body), 0..RATE_RETRIES);
        let (status, body) = loop {
            let answer = self.exchange(&method, &url, request.clone()).await.map_err(|error| {
                let causes = std::iter::successors(Some(&*error as &dyn Error), |&it| it.source());
                self.out_of_reach(causes.last().unwrap_or(&*error))
            })?;
            if answer.0 != StatusCode::TOO_MANY_REQUESTS || retries.next().is_none() {
                break answer;
            }
            sleep(Duration::from_secs(1)).await;
        };
        let strange = |error: serde_json::Error| {
            // What a proxy says while the node behind it is away.
            if matches!(status.as_u16(), 502..=504) {
                return self.out_of_reach(format_args!("HTTP {status}"));
            }
            let detail =
                format!("the node's answer ({status}) cannot be read: {error}; is it this version of Trias?");
            Problem::new(StatusCode::BAD_GATEWAY, detail)
        };
        if status.is_success() {
            return Ok(serde_json::from_slice(&body).map_err(strange)?);
        }
        Err(serde_json::from_slice(&body).unwrap_or_else(strange).into())
    }

    fn out_of_reach(&self, cause: impl fmt::Display) -> Problem {
        let node = self.base.origin().ascii_serialization();
        Problem::unavailable(format!("cannot reach the node at {node}: {cause}"))
    }

    async fn exchange(
        &self,
        method: &Method,
        url: &Url,
        body: Bytes,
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
