//! Errors, as RFC 9457 has them.

use std::fmt::Display;

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use trias_chain::ChainError;
use trias_fabric::FabricError;
use trias_input::Diagnostic;
use trias_store::StoreError;

use crate::NodeError;

/// Why a request was not carried out.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema, thiserror::Error)]
#[error("{detail}")]
#[non_exhaustive]
pub struct Problem {
    /// The HTTP status. 424 means that it waits for somebody's key, and 503 that it may work later.
    pub status: u16,
    /// The status in words.
    pub title: String,
    /// The cause, and how to mend it.
    pub detail: String,
}

impl Problem {
    pub(crate) fn new(status: StatusCode, detail: impl Display) -> Self {
        let title = status.canonical_reason().unwrap_or_default().to_owned();
        Self { status: status.as_u16(), title, detail: detail.to_string() }
    }

    pub(crate) fn invalid(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub(crate) fn unknown(detail: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub(crate) fn conflict(detail: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, detail)
    }

    pub(crate) fn unavailable(detail: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response =
            (status, [(header::CONTENT_TYPE, "application/problem+json")], Json(self)).into_response();
        let hint = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, "1"))
            }
            _ => None,
        };
        response.headers_mut().extend(hint.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

impl From<NodeError> for Problem {
    fn from(error: NodeError) -> Self {
        let status = match error {
            NodeError::Fabric(error) => return error.into(),
            NodeError::Chain(error) => return error.into(),
            NodeError::Store(error) => return error.into(),
            NodeError::Request(problem) => return problem,
            NodeError::Input(_) => StatusCode::BAD_REQUEST,
            NodeError::Unsigned(_) => StatusCode::FAILED_DEPENDENCY,
            NodeError::Step { .. } => StatusCode::CONFLICT,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error)
    }
}

impl From<FabricError> for Problem {
    fn from(error: FabricError) -> Self {
        let status = match error {
            FabricError::Chain(error) => return error.into(),
            FabricError::Invalid(_) | FabricError::Institution(_) => StatusCode::BAD_REQUEST,
            FabricError::UnknownMission(_) => StatusCode::NOT_FOUND,
            FabricError::InstitutionDiffers { .. } | FabricError::Diverged(_) => StatusCode::CONFLICT,
            FabricError::Store(_) | FabricError::Stopping => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error)
    }
}

impl From<ChainError> for Problem {
    fn from(error: ChainError) -> Self {
        match error.refusal() {
            Some(refusal) => Self::conflict(refusal),
            None if error.is_transient() => Self::unavailable(error),
            None => Self::new(StatusCode::BAD_GATEWAY, error),
        }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        Self::unavailable(error)
    }
}

impl From<Diagnostic> for Problem {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::invalid(diagnostic)
    }
}
