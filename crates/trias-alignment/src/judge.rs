//! A language model as a last reader. Whatever goes wrong with it, it passes nothing.

use std::{env, time::Duration};

use reqwest::{
    Client, StatusCode,
    header::{AUTHORIZATION, HeaderMap, HeaderValue, RETRY_AFTER},
};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, timeout_at};
use trias_input::Diagnostic;
use url::Url;

use crate::{Answer, JudgeSettings, Opinion, Question, http, question::clip};

const TEMPERATURE: f64 = 0.1;
const DEFAULT_KEY_ENV: &str = "TRIAS_JUDGE_KEY";
const MAX_TIMEOUT_SECONDS: u64 = 3600;
const MAX_RESPONSE_BYTES: usize = 1 << 20;
/// Before each new try at a busy or failing server, unless it names a pause of its own.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(1)];
/// The errors that asking again cannot mend.
const FINAL_CODES: [&str; 5] =
    ["content_filter", "context_length_exceeded", "insufficient_quota", "invalid_api_key", "model_not_found"];

/// A model behind a `chat/completions` endpoint.
pub(crate) struct Judge {
    client: Client,
    url: Url,
    model: String,
    timeout: Duration,
}

// The URL may hold a key.
impl std::fmt::Debug for Judge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Judge").field("model", &self.model).finish_non_exhaustive()
    }
}

impl Judge {
    pub(crate) fn new(settings: &JudgeSettings) -> Result<Self, Diagnostic> {
        let mut url = http::url(&settings.url).ok_or_else(|| {
            Diagnostic::new("the judge's URL is not valid")
                .with_help("write it like http://localhost:11434/v1")
        })?;
        let base = url.path().trim_end_matches('/').trim_end_matches("/chat/completions").to_owned();
        url.set_path(&format!("{base}/chat/completions"));
        if !(1..=MAX_TIMEOUT_SECONDS).contains(&settings.timeout_seconds) {
            return Err(Diagnostic::new(format!(
                "the judge's timeout must be from 1 to {MAX_TIMEOUT_SECONDS} seconds"
            )));
        }
        let client = http::client(Client::builder().default_headers(headers(settings)?), &url)?;
        Ok(Self {
            client,
            url,
            model: settings.model.clone(),
            timeout: Duration::from_secs(settings.timeout_seconds),
        })
    }

    pub(crate) async fn ask(&self, question: &Question) -> Opinion {
        let deadline = Instant::now() + self.timeout;
        let reply = timeout_at(deadline, self.complete(question, deadline)).await;
        let reply =
            reply.unwrap_or_else(|_| Err(format!("it did not answer within {} s", self.timeout.as_secs())));
        let answer = reply.as_deref().map_err(Clone::clone).and_then(|reply| question.read(reply));
        Opinion {
            model: self.model.clone(),
            answer: answer.unwrap_or_else(|cause| Answer::Undetermined { cause }),
            reply: reply.ok().as_deref().map(clip),
        }
    }

    /// Each turn that does not end it uses up a pause, the temperature or the schema.
    async fn complete(&self, question: &Question, deadline: Instant) -> Result<String, String> {
        let (mut has_temperature, mut has_schema, mut pauses) = (true, true, RETRY_PAUSES.into_iter());
        loop {
            let format = if has_schema { question.reply_schema() } else { json!({"type": "json_object"}) };
            let mut request =
                json!({"model": self.model, "messages": question.messages(), "response_format": format});
            if let Some(keys) = request.as_object_mut().filter(|_| has_temperature) {
                keys.insert("temperature".into(), TEMPERATURE.into());
            }
            let response = self.post(&request).await?;
            let code = response.known_code();
            match (response.status.as_u16(), code) {
                (200..300, _) => return response.reply(),
                // Reasoning models take no temperature but their own.
                (400 | 422, None) if has_temperature && response.is_about("temperature") => {
                    has_temperature = false;
                }
                // Some servers know JSON mode but no schemas.
                (400 | 422, None) if has_schema => has_schema = false,
                (status, _) => {
                    let may_pass = matches!(status, 408 | 409 | 429 | 500..) && code.is_none();
                    let pause = pauses.next().map(|usual| response.retry_after.unwrap_or(usual));
                    let left = deadline.saturating_duration_since(Instant::now());
                    let Some(pause) = pause.filter(|pause| may_pass && *pause < left) else {
                        let code = code.map(|code| format!(" ({code})")).unwrap_or_default();
                        return Err(format!("it answered with HTTP {}{code}", response.status));
                    };
                    sleep(pause).await;
                }
            }
        }
    }

    async fn post(&self, request: &Value) -> Result<Response, String> {
        let sent = self.client.post(self.url.clone()).json(request).send();
        let mut response = sent.await.map_err(|_| "it could not be reached")?;
        let seconds = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        let body = http::body(&mut response, MAX_RESPONSE_BYTES).await?;
        Ok(Response {
            status: response.status(),
            retry_after: seconds.map(Duration::from_secs),
            body: serde_json::from_slice(&body).ok(),
        })
    }
}

struct Response {
    status: StatusCode,
    retry_after: Option<Duration>,
    body: Option<Value>,
}

impl Response {
    fn text(&self, pointer: &str) -> Option<&str> {
        self.body.as_ref()?.pointer(pointer)?.as_str().filter(|text| !text.is_empty())
    }

    fn reply(&self) -> Result<String, String> {
        let text = |field| self.text(&format!("/choices/0/{field}"));
        match (text("message/refusal"), text("finish_reason"), text("message/content")) {
            _ if self.body.is_none() => Err("its answer is not JSON".into()),
            (Some(_), ..) | (_, Some("content_filter"), _) => Err("it refused".into()),
            (_, Some("length"), _) => Err("its reply was cut short".into()),
            (.., content) => Ok(content.ok_or("its answer holds no reply")?.into()),
        }
    }

    /// Nothing else of an error is shown, since some servers repeat the key in it.
    fn known_code(&self) -> Option<&'static str> {
        FINAL_CODES.into_iter().find(|code| self.text("/error/code") == Some(code))
    }

    fn is_about(&self, parameter: &str) -> bool {
        let mut texts = ["/error/param", "/error/message"].into_iter().filter_map(|field| self.text(field));
        texts.any(|text| text.contains(parameter))
    }
}

fn headers(settings: &JudgeSettings) -> Result<HeaderMap, Diagnostic> {
    let name = settings.key_env.as_deref().unwrap_or(DEFAULT_KEY_ENV);
    let Some(key) = env::var(name).ok().filter(|key| !key.trim().is_empty()) else {
        // The name is not repeated, in case someone has put the key itself there.
        let error = Diagnostic::new("the variable that the judge's `key_env` names is not set");
        return settings.key_env.as_ref().map_or(Ok(HeaderMap::new()), |_| Err(error.with_help("export it")));
    };
    let mut value = HeaderValue::try_from(format!("Bearer {}", key.trim()))
        .map_err(|_| Diagnostic::new(format!("{name} holds characters that no API key has")))?;
    value.set_sensitive(true);
    Ok(HeaderMap::from_iter([(AUTHORIZATION, value)]))
}
