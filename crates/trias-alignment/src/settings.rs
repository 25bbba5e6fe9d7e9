//! What an [`Aligner`](crate::Aligner) is built from.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

/// The sources of knowledge and the judge. All are optional.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Alignment")]
#[non_exhaustive]
pub struct Settings {
    /// A directory of ERC-7730 descriptors, such as a checkout of the public registry.
    pub descriptors: Option<PathBuf>,
    /// Files in the standard token list format. An earlier list outranks a later one.
    pub token_lists: Vec<PathBuf>,
    /// A file of sanctioned addresses.
    pub sanctions: Option<PathBuf>,
    /// A language model that may reject what the rules let through.
    pub judge: Option<JudgeSettings>,
}

impl Settings {
    /// Reads relative paths as starting from `dir`.
    #[must_use]
    pub fn relative_to(mut self, dir: &Path) -> Self {
        for path in self.descriptors.iter_mut().chain(&mut self.token_lists).chain(&mut self.sanctions) {
            *path = dir.join(&*path);
        }
        self
    }
}

/// A model behind an endpoint that serves `chat/completions`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Judge")]
#[non_exhaustive]
pub struct JudgeSettings {
    /// The base URL, such as `http://localhost:11434/v1`.
    pub url: String,
    /// The model's name.
    pub model: String,
    /// The environment variable that holds the API key. Absent: `TRIAS_JUDGE_KEY`, if that is set.
    #[serde(default)]
    pub key_env: Option<String>,
    /// How long one answer may take, from 1 to 3600.
    #[serde(default = "default_timeout_seconds")]
    pub timeout_seconds: u64,
}

impl JudgeSettings {
    /// The judge `model` at `url`, with a timeout of a minute.
    pub fn new(url: impl Into<String>, model: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            model: model.into(),
            key_env: None,
            timeout_seconds: default_timeout_seconds(),
        }
    }
}

const fn default_timeout_seconds() -> u64 {
    60
}
