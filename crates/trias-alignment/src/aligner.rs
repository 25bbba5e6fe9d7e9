//! The order of the checks: decode, simulate, compare, and only then ask.

use serde_json::json;
use trias_input::{Diagnostic, Source, Timestamp};

use crate::{
    Assessment, Chain, Node, Opinion, Proposal, Question, Settings,
    action::Reading,
    decode,
    descriptor::Descriptors,
    judge::Judge,
    rules,
    sanctions::Sanctions,
    simulation::{self, Effects},
    tokens::{Catalog, Tokens},
};

/// The most calls in one proposal, those inside other calls included.
pub(crate) const MAX_CALLS: usize = 256;
/// The most calldata in one proposal. Nodes relay no larger transaction.
const MAX_CALLDATA_BYTES: usize = 128 * 1024;
const MAX_INTENT_BYTES: usize = 64 * 1024;

/// Checks proposals. Build it once and share it. The default knows the standards and the main tokens.
#[derive(Debug, Default)]
pub struct Aligner {
    descriptors: Descriptors,
    catalog: Catalog,
    sanctions: Option<Sanctions>,
    judge: Option<Judge>,
}

impl Aligner {
    /// Reads the files that `settings` names. It does not contact the judge.
    pub fn load(settings: &Settings) -> Result<Self, Diagnostic> {
        let mut catalog = Catalog::default();
        for path in &settings.token_lists {
            catalog.add_list(&Source::read(path)?)?;
        }
        let descriptors = settings.descriptors.as_deref().map(|dir| Descriptors::load(dir, &mut catalog));
        let sanctions = settings.sanctions.as_deref().map(|path| Sanctions::read(&Source::read(path)?));
        Ok(Self {
            descriptors: descriptors.transpose()?.unwrap_or_default(),
            catalog,
            sanctions: sanctions.transpose()?,
            judge: settings.judge.as_ref().map(Judge::new).transpose()?,
        })
    }

    /// Whether a judge is set.
    #[doc(hidden)]
    pub fn has_judge(&self) -> bool {
        self.judge.is_some()
    }

    /// Asks the judge alone, if one is set. It serves the baselines of `trias-check`, and may change.
    #[doc(hidden)]
    pub async fn ask(&self, question: &Question) -> Option<Opinion> {
        Some(self.judge.as_ref()?.ask(question).await)
    }

    /// Checks the calldata alone, with no I/O: it neither simulates nor asks the judge.
    pub fn decode(&self, proposal: &Proposal, now: Timestamp) -> Assessment {
        unfit(proposal).unwrap_or_else(|| self.compare(proposal, now, None))
    }

    /// The whole check, for calls that are to run at `now`. It needs a Tokio runtime.
    ///
    /// Given a chain, the calls must also succeed on its latest state, and a chain that cannot be read
    /// leaves a gap. The judge is asked only if no rule has a finding.
    pub async fn assess(&self, proposal: &Proposal, now: Timestamp, chain: Option<&Chain>) -> Assessment {
        if let Some(assessment) = unfit(proposal) {
            return assessment;
        }
        let tokens = Tokens::new(&self.catalog, proposal, None);
        let reading = decode::read(proposal, &self.descriptors, &tokens);
        let mut assessment = match chain {
            None => self.compare(proposal, now, None),
            Some(chain) => match simulation::run(chain, proposal, &reading, &tokens, now).await {
                Ok(effects) => self.compare(proposal, now, Some(&effects)),
                Err(error) => {
                    let mut assessment = self.compare(proposal, now, None);
                    let fact = format!("the calls could not be simulated: {error}");
                    assessment.lack(rules::CALLS, fact, error.mend());
                    assessment
                }
            },
        };
        if let Some(judge) = &self.judge
            && assessment.findings.is_empty()
        {
            let question = question(proposal, now, &reading, &tokens, &assessment);
            assessment.opinion = Some(judge.ask(&question).await);
        }
        assessment
    }

    fn compare(&self, proposal: &Proposal, now: Timestamp, effects: Option<&Effects>) -> Assessment {
        let tokens = Tokens::new(&self.catalog, proposal, effects);
        let reading = decode::read(proposal, &self.descriptors, &tokens);
        let mut assessment = rules::review(proposal, now, &reading, &tokens, effects);
        match &self.sanctions {
            Some(sanctions) => sanctions.screen(proposal, effects, &mut assessment),
            None => assessment.not_compared.push("sanctions: no list was given".into()),
        }
        assessment
    }
}

/// The assessment of a proposal that cannot be compared at all.
fn unfit(proposal: &Proposal) -> Option<Assessment> {
    let mut assessment = Assessment::blank();
    for defect in &proposal.defects {
        let evidence = vec![format!("{} ({})", defect.cause, defect.field)];
        assessment.find(Node::FormatValidation, "malformed", "the proposal is malformed".into(), evidence);
    }
    let calldata_bytes = proposal.calls.iter().map(|call| call.data.len()).sum();
    for (field, size, limit, unit) in [
        (rules::CALLS, proposal.calls.len(), MAX_CALLS, "calls"),
        (rules::CALLS, calldata_bytes, MAX_CALLDATA_BYTES, "bytes of calldata"),
        (rules::INTENT, proposal.intent.len(), MAX_INTENT_BYTES, "bytes of intent"),
    ] {
        if size > limit {
            assessment.lack(
                field,
                format!("{size} {unit} are over the limit of {limit}"),
                "split the proposal",
            );
        }
    }
    if proposal.calls.is_empty() && proposal.defects.is_empty() {
        assessment.lack(rules::CALLS, "there are no calls to compare", "list the calls");
    }
    (assessment != Assessment::blank()).then_some(assessment)
}

fn question(
    proposal: &Proposal,
    now: Timestamp,
    reading: &Reading,
    tokens: &Tokens<'_>,
    assessment: &Assessment,
) -> Question {
    let calls: Vec<String> = reading.actions.iter().map(|action| action.describe(tokens)).collect();
    let unchecked = assessment.gaps.iter().map(|gap| &gap.fact).chain(&assessment.not_compared);
    let decoder =
        json!({"calls": calls, "verified": assessment.compared, "unverified": unchecked.collect::<Vec<_>>()});
    Question::new(proposal, now).showing("decoder", decoder)
}
