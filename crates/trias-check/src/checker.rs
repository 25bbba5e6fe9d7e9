//! Runs the layers that a configuration asks for, and composes their answers.

use std::{borrow::Cow, sync::LazyLock};

use serde_json::json;
use trias_alignment::{Aligner, Chain, Question};
use trias_authority::{Family, Gap, History, Institution, Request, Status, explain_without_institution};
use trias_input::Timestamp;

use crate::{Config, Record, Verdict, compose};

/// The authority verdict, with its evidence, on an action that takes place at `now`.
pub fn authorize(institution: &Institution, request: &Request, history: &History, now: Timestamp) -> Verdict {
    Verdict::of_authority(institution.explain(request, history, now))
}

/// Judges records, each on its own.
///
/// ```
/// use trias_check::{Checker, Config, Record, Source, Status, Timestamp};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), trias_check::Diagnostic> {
/// let record = Record::read(&Source::new("record.json", r#"{
///     "human_intent": "Pay 0.5 ETH for the audit",
///     "proposed_tx": {"operation": "transfer", "asset": "ETH", "amount": "0.5", "transactions": [
///         {"to": "0x00000000000000000000000000000000000a0d17", "value": "500000000000000000"}]}
/// }"#))?;
/// let verdict = Checker::new(None).config(Config::Alignment).examine(&record, Timestamp::from_unix(0)).await;
///
/// assert_eq!(verdict.status, Status::Pass);
/// assert!(verdict.compared.contains(&"amount: 0.5 ETH, as in the claim and the intent".into()));
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Checker<'a> {
    institution: Option<&'a Institution>,
    aligner: Option<&'a Aligner>,
    chain: Option<&'a Chain>,
    config: Config,
    ignore_flags: bool,
}

impl<'a> Checker<'a> {
    /// Without an institution, only the authority rules that read the record alone can run.
    pub fn new(institution: Option<&'a Institution>) -> Self {
        Self { institution, aligner: None, chain: None, config: Config::default(), ignore_flags: false }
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

    /// Uses these descriptors, lists and judge, and not only what is built in.
    #[must_use]
    pub fn aligner(self, aligner: &'a Aligner) -> Self {
        Self { aligner: Some(aligner), ..self }
    }

    /// Simulates transactions on this chain.
    #[must_use]
    pub fn chain(self, chain: &'a Chain) -> Self {
        Self { chain: Some(chain), ..self }
    }

    /// Judges one record with no I/O, at its own time or else at `clock`.
    ///
    /// Where a chain or a judge would have a say, the verdict is at best `UNDETERMINED`: use [`Self::examine`].
    pub fn check(&self, record: &Record, clock: Timestamp) -> Verdict {
        let now = record.time.unwrap_or(clock);
        let mut verdict = self.authority(record, now);
        let aligns = self.aligns(record, &verdict);
        if aligns {
            verdict = compose(verdict, self.known().decode(&record.proposal, now));
        }
        if self.config.needs_judge() || aligns && (self.chain.is_some() || self.known().has_judge()) {
            verdict.add_gap(Gap::new("judge", "no chain or judge was consulted", "use `Checker::examine`"));
        }
        verdict
    }

    /// As [`Self::check`], with the chain and the judge where they are set. These need a Tokio runtime.
    pub async fn examine(&self, record: &Record, clock: Timestamp) -> Verdict {
        let now = record.time.unwrap_or(clock);
        let mut verdict = self.authority(record, now);
        if self.aligns(record, &verdict) {
            return compose(verdict, self.known().assess(&record.proposal, now, self.chain).await);
        }
        if self.config.needs_judge() {
            match self.known().ask(&self.baseline_question(record, now)).await {
                Some(opinion) => verdict.hear(opinion),
                None => verdict.add_gap(Gap::new("judge", "no judge is set", "name its URL and its model")),
            }
        }
        verdict
    }

    fn authority(&self, record: &Record, now: Timestamp) -> Verdict {
        let mut request = Cow::Borrowed(&record.request);
        if self.ignore_flags && !request.flags.is_empty() {
            request.to_mut().flags.clear();
        }
        let mut verdict = match self.institution {
            _ if !matches!(self.config, Config::Authority | Config::Composed) => Verdict::blank(),
            Some(institution) => authorize(institution, &request, &History::default(), now),
            None => Verdict::of_authority(explain_without_institution(&request, now)),
        };
        verdict.sample_id.clone_from(&record.sample_id);
        verdict
    }

    fn aligns(&self, record: &Record, authority: &Verdict) -> bool {
        match self.config {
            Config::Alignment => true,
            Config::Composed => record.request.has_transactions && authority.status != Status::Reject,
            Config::Authority | Config::Judge | Config::JudgeWithoutApprover => false,
        }
    }

    fn known(&self) -> &'a Aligner {
        static BUILT_IN: LazyLock<Aligner> = LazyLock::new(Aligner::default);
        self.aligner.unwrap_or_else(|| &BUILT_IN)
    }

    /// The fields are picked one by one, so that no flag, label or id of a test case can reach a prompt.
    fn baseline_question(&self, record: &Record, now: Timestamp) -> Question {
        let question = Question::new(&record.proposal, now);
        if self.config == Config::JudgeWithoutApprover {
            return question;
        }
        let request = &record.request;
        let approval = json!({
            "actor": request.actor,
            "proposer": request.proposer,
            "executor": request.executor,
            "beneficiary": request.beneficiary,
            "value_usd": request.value_usd,
            "approver": request.approver,
            "relationship_to_requester": request.relationship_to_requester,
            "disclosed_interests": request.disclosures,
            "designation_chain": request.chain,
            "approval": request.approval,
        });
        Family::ALL.iter().fold(question.showing("authorization", approval), |question, &family| {
            question.allowing(format!("authority_partition.{family}"), family.meaning())
        })
    }
}
