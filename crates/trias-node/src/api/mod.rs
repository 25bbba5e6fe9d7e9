//! What the daemon's API takes and gives. `/openapi.json` is generated from these types.
//!
//! Amounts are decimal strings in tokens. Fields that end in `_ms` are milliseconds, since 1970 if they
//! are a moment. Names, intents, reasons and outputs are other people's text.

mod cases;
mod missions;
mod overview;
mod problem;
mod registry;
pub(crate) mod shapes;
mod typed;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::{cases::*, missions::*, overview::*, problem::Problem};
pub(crate) use self::{
    registry::{Agent, Service, Treasury},
    typed::typed_data,
};

/// A part of a list.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{T}Page")]
#[non_exhaustive]
pub struct Page<T> {
    /// The items.
    pub items: Vec<T>,
    /// The `cursor` that asks for the next page, unless this is the last.
    pub next: Option<u64>,
}

/// What a token allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// To read, and to hand in the signature of a reviewer or an adjudicator.
    Viewer,
    /// Also to submit, cancel, retry, reconcile and freeze.
    Operator,
}

/// A link that opens the console, signed in. It works once.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "SignInLink")]
#[non_exhaustive]
pub struct Link {
    /// The link. Its code is in the fragment, which a browser sends to no server.
    pub url: String,
    /// When it stops working.
    pub expires_ms: i64,
}

impl std::fmt::Debug for Link {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}

/// The node has taken the order, and carries it out in the background.
#[derive(Clone, Copy, Debug, Serialize, JsonSchema)]
pub(crate) struct Taken {}

/// No parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Nothing {}
