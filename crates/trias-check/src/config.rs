//! The configurations and their names.

use std::{fmt, str::FromStr};

use serde::{Serialize, Serializer};
use trias_input::{Diagnostic, normalize};

/// Which questions a check asks, and of whom.
///
/// ```
/// use trias_check::Config;
///
/// assert_eq!("gpt_with_approver".parse(), Ok(Config::Judge));
/// assert_eq!(Config::Judge.to_string(), "judge");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Config {
    /// Whether the approver had the authority. Published as `authority_partition`.
    Authority,
    /// Whether the transactions do what was asked: the rules, and then the judge if one is set.
    Alignment,
    /// Both questions, put to the model alone. A baseline, published as `gpt_with_approver`.
    Judge,
    /// The second question, put to the model alone. A baseline, published as `gpt_no_approver`.
    JudgeWithoutApprover,
    /// Authority and then, unless that rejects, the alignment of the transactions if there are any.
    #[default]
    Composed,
}

impl Config {
    /// Every name. The first for a configuration is the one that is printed.
    const NAMES: [(&'static str, Self); 7] = [
        ("authority", Self::Authority),
        ("alignment", Self::Alignment),
        ("judge", Self::Judge),
        ("composed", Self::Composed),
        ("authority_partition", Self::Authority),
        ("gpt_with_approver", Self::Judge),
        ("gpt_no_approver", Self::JudgeWithoutApprover),
    ];

    /// Whether it has nothing to go on but a judge.
    pub const fn needs_judge(self) -> bool {
        matches!(self, Self::Judge | Self::JudgeWithoutApprover)
    }
}

impl FromStr for Config {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Self, Diagnostic> {
        let normal = normalize(name).replace('-', "_");
        Self::NAMES.into_iter().find(|(known, _)| *known == normal).map(|(_, config)| config).ok_or_else(
            || {
                let names = Self::NAMES.map(|(name, _)| name).join(", ");
                Diagnostic::new("there is no such configuration").with_help(format!("use one of {names}"))
            },
        )
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES.into_iter().find(|(_, config)| config == self).map_or("", |(name, _)| name))
    }
}

impl Serialize for Config {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
