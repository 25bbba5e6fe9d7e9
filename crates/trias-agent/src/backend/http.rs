//! An HTTP endpoint as a backend: the input is posted, and the answer is the output.

use std::{error::Error as _, fmt, time::Duration};

use futures::future::BoxFuture;
use reqwest::{
    Client, Method, RequestBuilder, Response, StatusCode,
    header::{ACCEPT, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue},
    redirect,
};
use trias_protocol::{Json, wire::MAX_OUTPUT_BYTES};
use url::{Url, form_urlencoded};

use super::{Backend, Call, Failure, parse_output};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Some servers hang up after two idle seconds, and a call sent just then would be in doubt.
const IDLE_TIMEOUT: Duration = Duration::from_secs(1);

/// Posts each input to one URL, directly: it uses no proxy and follows no redirect.
///
/// The request has the headers `Idempotency-Key` (the job's id), `Trias-Intent` (percent-encoded),
/// `Trias-Attempt` and `Trias-Deadline-Ms`. No connection, 408, 429 and 503 are
/// [temporary](Failure::Temporary) failures; 202, another 5xx and a broken connection are
/// [uncertain](Failure::Uncertain); a redirect and another 4xx are [permanent](Failure::Permanent).
#[derive(Clone)]
pub struct Http {
    pub(super) client: Client,
    pub(super) url: Url,
    /// The owner's own.
    pub(super) headers: HeaderMap,
    pub(super) max_output_bytes: usize,
}

/// Why an [`Http`] backend cannot be set up. It never repeats a URL or a header's value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HttpError {
    /// The URL is of another kind.
    #[error("the agent's URL must start with http:// or https://")]
    Scheme,
    /// HTTP cannot carry the header.
    #[error("the header {0:?} has a character that HTTP does not allow in its name or value")]
    Header(String),
    /// The system has no usable root certificates.
    #[error("cannot set up TLS; install the system's root certificates")]
    Tls(#[source] Box<dyn std::error::Error + Send + Sync>),
}

impl Http {
    /// A backend that posts to `url`.
    pub fn new(url: Url) -> Result<Self, HttpError> {
        let builder = Client::builder()
            .no_proxy()
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .pool_idle_timeout(IDLE_TIMEOUT);
        let builder = match url.scheme() {
            "https" => builder,
            // Loading the system's roots is slow, and fails where there are none.
            "http" => builder.tls_certs_only([]),
            _ => return Err(HttpError::Scheme),
        };
        let client = builder.build().map_err(|error| HttpError::Tls(error.into()))?;
        Ok(Self { client, url, headers: HeaderMap::new(), max_output_bytes: MAX_OUTPUT_BYTES })
    }

    /// Sends a header with every request, such as `Authorization`.
    pub fn header(mut self, name: &str, value: &str) -> Result<Self, HttpError> {
        let (Ok(name), Ok(mut value)) = (name.parse::<HeaderName>(), value.parse::<HeaderValue>()) else {
            return Err(HttpError::Header(name.to_owned()));
        };
        value.set_sensitive(true);
        self.headers.insert(name, value);
        Ok(self)
    }

    /// Lowers the limit on the answer's body from the protocol's.
    #[must_use]
    pub fn max_output_bytes(mut self, limit: usize) -> Self {
        self.max_output_bytes = limit.min(MAX_OUTPUT_BYTES);
        self
    }

    /// A request that sends and takes JSON, with the owner's headers.
    pub(super) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        let request = self.client.request(method, url);
        let json = HeaderValue::from_static("application/json");
        request.header(CONTENT_TYPE, json.clone()).header(ACCEPT, json).headers(self.headers.clone())
    }

    async fn post(&self, call: &Call) -> Result<Json, Failure> {
        // `%20` decodes to a space everywhere, and `+` only in forms.
        let intent = form_urlencoded::byte_serialize(call.intent.as_bytes()).collect::<String>();
        let request = self
            .request(Method::POST, self.url.clone())
            .header("idempotency-key", call.job.to_string())
            .header("trias-intent", intent.replace('+', "%20"))
            .header("trias-attempt", call.attempt)
            .header("trias-deadline-ms", call.deadline_ms().to_string())
            .body(call.input.as_str().to_owned());
        let response = request.send().await.map_err(broken)?;
        match refusal(response.status()) {
            Some(failure) => Err(failure),
            None => parse_output(&self.read(response).await?),
        }
    }

    pub(super) async fn read(&self, mut response: Response) -> Result<Vec<u8>, Failure> {
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if body.len() + chunk.len() > self.max_output_bytes {
                return Err(Failure::oversized(self.max_output_bytes));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }
}

impl Backend for Http {
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>> {
        Box::pin(async move {
            call.stop.run_until_cancelled(self.post(&call)).await.unwrap_or_else(|| Err(Failure::stopped()))
        })
    }
}

/// Shows only the host, since the rest of a URL may hold a token.
impl fmt::Debug for Http {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Http").field("host", &self.url.host_str()).finish_non_exhaustive()
    }
}

/// The body is left out, because an error page may echo the owner's credentials.
pub(super) fn refusal(status: StatusCode) -> Option<Failure> {
    let kind = match status.as_u16() {
        202 => Failure::Uncertain,
        200..=299 => return None,
        408 | 429 | 503 => Failure::Temporary,
        300..=499 => Failure::Permanent,
        _ => Failure::Uncertain,
    };
    Some(kind(format!("the agent answered {status}")))
}

pub(super) fn broken(error: reqwest::Error) -> Failure {
    let error = error.without_url();
    let cause = std::iter::successors(error.source(), |&cause| cause.source()).last().unwrap_or(&error);
    if error.is_connect() {
        Failure::Temporary(format!("cannot connect to the agent: {cause}"))
    } else {
        Failure::Uncertain(format!("lost the connection to the agent: {cause}"))
    }
}
