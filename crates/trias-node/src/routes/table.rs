//! One table gives the router, the access rules and the OpenAPI document, so that they cannot differ.

use std::{sync::Arc, time::Duration};

use axum::{
    Json, RequestExt, Router,
    body::Bytes,
    extract::{Path, Query, Request},
    http::{Method, StatusCode},
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
};
use futures::{FutureExt, StreamExt, future::BoxFuture};
use schemars::{JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};
use tokio::time::{Instant, timeout};
use trias_input::Source;

use super::guard::{Guard, Needs, is_json};
use crate::{
    api::Problem,
    daemon::{Answer, Desk},
};

const MAX_BODY_BYTES: usize = 1 << 20;
const BODY_TIMEOUT: Duration = Duration::from_mins(1);

type Handler = Box<dyn Fn(Arc<Desk>, Request) -> BoxFuture<'static, Answer<Response>> + Send + Sync>;
type Describe = fn(&mut SchemaGenerator) -> Schema;

/// One operation of the API.
pub(super) struct Route {
    method: Method,
    path: &'static str,
    name: &'static str,
    summary: &'static str,
    needs: Needs,
    /// Whether it is answered even past the rate limit.
    urgent: bool,
    max_body_bytes: usize,
    handler: Handler,
    parameters: Vec<(&'static str, Describe)>,
    body: Option<Describe>,
    answer: (&'static str, Describe),
}

/// How much of a request's body [`body`] reads.
#[derive(Clone, Copy)]
struct BodyLimit(usize);

/// What a handler takes: the parts of a path, and a query or a body.
pub(super) trait Input: DeserializeOwned + JsonSchema + Send + 'static {}
impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for T {}

impl Route {
    /// A read, for viewers. Its input is the query.
    pub(super) fn get<P: Input, Q: Input, A, F>(path: &'static str, handler: fn(Arc<Desk>, P, Q) -> F) -> Self
    where
        A: Serialize + JsonSchema,
        F: Future<Output = Answer<A>> + Send + 'static,
    {
        let route = Self::raw(Method::GET, path, move |desk, mut request: Request| async move {
            let Query(query) =
                Query::try_from_uri(request.uri()).map_err(|it| Problem::invalid(it.body_text()))?;
            let path = path_of(&mut request).await?;
            Ok(Json(handler(desk, path, query).await?).into_response())
        });
        Self { parameters: vec![("path", P::json_schema), ("query", Q::json_schema)], ..route.gives::<A>() }
    }

    /// An act, for operators. Its input is the body, which may be left out if it needs no field.
    pub(super) fn post<P: Input, B: Input, A, F>(
        path: &'static str,
        handler: fn(Arc<Desk>, P, B) -> F,
    ) -> Self
    where
        A: Serialize + JsonSchema,
        F: Future<Output = Answer<A>> + Send + 'static,
    {
        let route = Self::raw(Method::POST, path, move |desk, mut request: Request| async move {
            let path = path_of(&mut request).await?;
            let body = body(request).await?;
            let body = aside(move || body.parse()).await??;
            // In a task of its own, so that a client that hangs up cannot leave it half done.
            let act = handler(desk, path, body).map(|answer| answer.map(|it| Json(it).into_response()));
            let done = tokio::spawn(act).await;
            done.unwrap_or_else(|error| Err(Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error)))
        });
        Self { parameters: vec![("path", P::json_schema)], ..route.takes::<B>().gives::<A>() }
    }

    /// One that reads the request and writes the response itself.
    pub(super) fn raw<F>(
        method: Method,
        path: &'static str,
        handler: impl Fn(Arc<Desk>, Request) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Answer<Response>> + Send + 'static,
    {
        Self {
            needs: if method == Method::GET { Needs::Viewer } else { Needs::Operator },
            method,
            path,
            name: "",
            summary: "",
            urgent: false,
            max_body_bytes: MAX_BODY_BYTES,
            handler: Box::new(move |desk, request| handler(desk, request).boxed()),
            parameters: Vec::new(),
            body: None,
            answer: ("text/plain", SchemaGenerator::subschema_for::<String>),
        }
    }

    pub(super) fn is(self, name: &'static str, summary: &'static str) -> Self {
        Self { name, summary, ..self }
    }

    pub(super) fn needs(self, needs: Needs) -> Self {
        Self { needs, ..self }
    }

    pub(super) fn urgent(self) -> Self {
        Self { urgent: true, ..self }
    }

    pub(super) fn takes_up_to(self, max_body_bytes: usize) -> Self {
        Self { max_body_bytes, ..self }
    }

    pub(super) fn takes<B: JsonSchema>(self) -> Self {
        Self { body: Some(SchemaGenerator::subschema_for::<B>), ..self }
    }

    pub(super) fn gives<A: JsonSchema>(self) -> Self {
        Self { answer: ("application/json", SchemaGenerator::subschema_for::<A>), ..self }
    }

    pub(super) fn gives_text(self, media_type: &'static str) -> Self {
        Self { answer: (media_type, self.answer.1), ..self }
    }

    pub(super) fn mount(self, router: Router, desk: &Arc<Desk>, guard: &Arc<Guard>) -> Router {
        let filter = if self.method == Method::GET { MethodFilter::GET } else { MethodFilter::POST };
        let (path, route, desk, guard) = (self.path, Arc::new(self), desk.clone(), guard.clone());
        let answer = move |mut request: Request| async move {
            let began = Instant::now();
            let answer = async {
                let grant = guard.admit(&desk.tokens, request.headers(), route.needs, route.urgent)?;
                request.extensions_mut().insert(grant);
                request.extensions_mut().insert(BodyLimit(route.max_body_bytes));
                (route.handler)(desk.clone(), request).await
            };
            let response = answer.await.into_response();
            let status = response.status().as_u16();
            desk.meters.request(route.name, status, began.elapsed());
            tracing::debug!(operation = route.name, status, "answered");
            response
        };
        router.route(path, on(filter, answer))
    }

    fn describe(&self, schemas: &mut SchemaGenerator) -> Value {
        let mut parameters = Vec::new();
        for (place, describe) in &self.parameters {
            let schema = describe(schemas);
            let required = schema.get("required").and_then(Value::as_array);
            for (name, field) in schema.get("properties").and_then(Value::as_object).into_iter().flatten() {
                let required = required.is_some_and(|names| names.iter().any(|it| it == name));
                parameters.push(json!({ "name": name, "in": place, "required": required, "schema": field }));
            }
        }
        let content = |media_type: &str, schema: Schema| json!({ media_type: { "schema": schema } });
        let problem = content("application/problem+json", schemas.subschema_for::<Problem>());
        let mut operation = json!({
            "operationId": self.name,
            "summary": self.summary,
            "parameters": parameters,
            "security": Vec::from_iter(self.needs.role().map(|role| json!({ "token": [role] }))),
            "responses": {
                "200": { "description": "Done.", "content": content(self.answer.0, self.answer.1(schemas)) },
                "default": { "description": "Why not.", "content": problem },
            },
        });
        if let Some((fields, body)) = operation.as_object_mut().zip(self.body) {
            let description = format!("At most {} MiB.", self.max_body_bytes >> 20);
            let content = content("application/json", body(schemas));
            fields.insert("requestBody".into(), json!({ "description": description, "content": content }));
        }
        operation
    }
}

pub(super) fn openapi(routes: &[Route]) -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|it| it.definitions_path = "/components/schemas".into());
    let mut schemas = settings.into_generator();
    let mut paths = std::collections::BTreeMap::<_, Map<_, _>>::new();
    for route in routes {
        let operation = route.describe(&mut schemas);
        paths.entry(route.path).or_default().insert(route.method.as_str().to_lowercase(), operation);
    }
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Trias", "version": env!("CARGO_PKG_VERSION") },
        "paths": paths,
        "components": {
            "schemas": schemas.take_definitions(true),
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
        },
    })
}

/// Does long work off the runtime's threads, which also carry freezes.
pub(super) async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Answer<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))
}

async fn path_of<P: Input>(request: &mut Request) -> Answer<P> {
    let path = request.extract_parts::<Path<P>>().await;
    path.map(|Path(path)| path).map_err(|rejection| Problem::invalid(rejection.body_text()))
}

/// A request's JSON, read only now that its token is known to be good.
pub(super) async fn body(request: Request) -> Answer<Source> {
    let limit = request.extensions().get().map_or(MAX_BODY_BYTES, |BodyLimit(limit)| *limit);
    let is_json = is_json(request.headers());
    let read = async {
        let (mut chunks, mut bytes) = (request.into_body().into_data_stream(), Vec::new());
        while let Some(chunk) = chunks.next().await {
            let chunk: Bytes = chunk.map_err(Problem::invalid)?;
            if bytes.len() + chunk.len() > limit {
                let detail = format!("the body is larger than the limit of {} MiB", limit >> 20);
                return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    };
    let slow = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took more than a minute to arrive");
    match timeout(BODY_TIMEOUT, read).await.map_err(slow)??.as_slice() {
        [] => Ok(Source::new("body.json", "{}")),
        bytes if is_json => Ok(Source::from_reader("body.json", bytes)?),
        _ => Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "send Content-Type: application/json")),
    }
}
