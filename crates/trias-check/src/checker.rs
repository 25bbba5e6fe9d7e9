//! Runs the layers that a configuration asks for, and composes their answers.

use std::borrow::Cow;

use trias_authority::{Gap, History, Institution, Request, explain_without_institution};
use trias_input::Timestamp;

use crate::{Record, Verdict};

/// The authority verdict, with its evidence, on an action that takes place at `now`.
pub fn authorize(institution: &Institution, request: &Request, history: &History, now: Timestamp) -> Verdict {
    institution.explain(request, history, now).into()
}

/// Which questions a check asks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Config {
    /// Whether the approver had the authority.
    Authority,
    /// That, and whether the transactions do what was asked. Nothing answers the second yet, so a
    /// record with transactions is at best `UNDETERMINED`.
    #[default]
    Composed,
}

/// Judges records, each on its own.
#[derive(Clone, Copy, Debug)]
pub struct Checker<'a> {
    institution: Option<&'a Institution>,
    config: Config,
    ignore_flags: bool,
}

impl<'a> Checker<'a> {
    /// Without an institution, only the rules that read the record alone can run.
    pub fn new(institution: Option<&'a Institution>) -> Self {
        Self { institution, config: Config::default(), ignore_flags: false }
    }

    /// Chooses the questions.
    #[must_use]
    pub fn config(self, config: Config) -> Self {
        Self { config, ..self }
    }

    /// Judges records as if they had no `structural_flags`.
    #[must_use]
    pub fn ignore_flags(self, ignore_flags: bool) -> Self {
        Self { ignore_flags, ..self }
    }

    /// Judges one record, at its own time or else at `clock`.
    pub fn check(&self, record: &Record, clock: Timestamp) -> Verdict {
        let now = record.time.unwrap_or(clock);
        let mut request = Cow::Borrowed(&record.request);
        if self.ignore_flags && !request.flags.is_empty() {
            request.to_mut().flags.clear();
        }
        let mut verdict = match self.institution {
            Some(institution) => authorize(institution, &request, &History::default(), now),
            None => explain_without_institution(&request, now).into(),
        };
        if self.config == Config::Composed && request.has_transactions {
            verdict.add_gap(Gap::new(
                "proposed_tx.transactions",
                "nothing has checked that the transactions do what was asked",
                "review them by other means, and use --config authority to judge the approval alone",
            ));
        }
        verdict.sample_id.clone_from(&record.sample_id);
        verdict
    }
}
