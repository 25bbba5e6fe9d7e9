//! The cases on chain, and adjudicators' votes on them.

use std::fmt;

use alloy_primitives::B256;
use serde::Serialize;
use trias_chain::{Case, CaseStatus, Contracts, Decision, Event, Ruling};
use trias_input::{Decimal, Diagnostic, Timestamp, normalize};
use trias_protocol::{AgentId, MissionId, Party, Scope};

use super::{Progress, Site, Step, abbreviates};
use crate::{Result, SignedPlan, moment};

/// A case, with the votes that have been cast in it.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Docket {
    /// Its id.
    pub id: B256,
    /// What it freezes.
    pub scope: Scope,
    /// Where it stands.
    pub status: CaseStatus,
    /// The hash of the reason.
    pub evidence: B256,
    /// The agent whose stake it can take.
    pub agent: Option<AgentId>,
    /// Who opened it.
    pub opened_by: Party,
    /// From when it holds up no money, though it still freezes.
    pub lapses_at: Timestamp,
    /// The name of what is frozen, if this project knows it.
    pub name: Option<String>,
    /// The votes, oldest first. Only those for one and the same ruling add up.
    pub votes: Vec<Vote>,
    /// How many make a ruling.
    pub quorum: u8,
}

/// One adjudicator's vote.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Vote {
    /// Who cast it.
    pub adjudicator: Party,
    /// The status that it would give the case.
    pub to: CaseStatus,
    /// The stake that it would take, in tokens.
    pub slash: Decimal,
}

/// What an adjudicator votes for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Verdict<'a> {
    /// Ends the freeze of an open case.
    Lift,
    /// Confirms an open case, which fails the work held under it.
    Uphold,
    /// Upholds a case on an agent or a service, and takes so many tokens of its stake.
    Slash(&'a Decimal),
    /// Ends the freeze of an upheld case.
    Reinstate,
}

/// In words that stand before "the case".
impl fmt::Display for Verdict<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lift => f.write_str("lift"),
            Self::Uphold => f.write_str("uphold"),
            Self::Slash(tokens) => write!(f, "slash {tokens} tokens in"),
            Self::Reinstate => f.write_str("reinstate in"),
        }
    }
}

/// What came of a vote.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The vote itself.
    #[serde(flatten)]
    pub progress: Progress,
    /// The case.
    pub case: B256,
    /// Its status now.
    pub status: CaseStatus,
    /// Whether this vote made the quorum.
    pub ruled: bool,
    /// How many have voted for this ruling.
    pub votes: usize,
    /// How many must.
    pub quorum: u8,
    /// Whether this or another case still freezes the same scope.
    pub frozen: bool,
}

impl Site {
    /// Every case, oldest first.
    pub async fn cases(&self) -> Result<Vec<Docket>> {
        let (history, quorum) =
            (self.history().await?, self.contracts().constitution().await?.adjudicator_quorum);
        let mut dockets = Vec::new();
        for event in &history {
            let Event::Frozen { case: id, .. } = *event else { continue };
            let Some(case) = self.contracts().case(id).await? else { continue };
            let votes = history.iter().filter_map(|event| match *event {
                Event::Voted { case, adjudicator, to, slash } if case == id => {
                    Some(Vote { adjudicator: self.holder(adjudicator), to, slash: self.tokens(slash) })
                }
                _ => None,
            });
            let Case { scope, status, evidence, agent, opened_by, lapses_at, .. } = case;
            dockets.push(Docket {
                id,
                scope,
                status,
                evidence,
                agent,
                opened_by: self.holder(opened_by),
                lapses_at: moment(lapses_at),
                name: self.name_in(scope),
                votes: votes.collect(),
                quorum,
            });
        }
        Ok(dockets)
    }

    /// The one case that `wanted` means: its id or the start of it, or the name or id of what it freezes.
    /// Of several, those that are open come first, and then those that are upheld.
    pub async fn case(&self, wanted: &str) -> Result<Docket> {
        let text = normalize(wanted);
        let is_id = |id: B256| abbreviates(wanted, &id.to_string());
        let mut found = self.cases().await?;
        found.retain(|one| {
            let is_name = one.name.as_ref().is_some_and(|name| normalize(name) == text);
            is_id(one.id) || is_name || (one.scope != Scope::Everything && is_id(one.scope.to_parts().1))
        });
        let first = found.iter().map(|one| one.status).min();
        found.retain(|one| Some(one.status) == first);
        match <[Docket; 1]>::try_from(found) {
            Ok([only]) => Ok(only),
            Err(none) if none.is_empty() => {
                Err(Diagnostic::new(format!("no case on chain matches `{wanted}`"))
                    .with_help(
                        "see `trias gov cases`; a node's freeze becomes a case once it reaches the chain",
                    )
                    .into())
            }
            Err(several) => {
                let ids: Vec<_> = several.iter().map(|one| one.id.to_string()).collect();
                let fault = Diagnostic::new(format!("{} cases match `{wanted}`", ids.len()));
                Err(fault.with_help(format!("name one of them: {}", ids.join(", "))).into())
            }
        }
    }

    /// Casts an adjudicator's vote. The one that makes a quorum carries out the ruling.
    pub async fn vote(&self, docket: &Docket, verdict: Verdict<'_>, adjudicator: &Party) -> Result<Tally> {
        let decision = match verdict {
            Verdict::Lift => Decision::Lift,
            Verdict::Uphold => Decision::Uphold { slash: 0 },
            Verdict::Slash(tokens) => Decision::Uphold { slash: self.units_of(tokens)? },
            Verdict::Reinstate => Decision::Reinstate,
        };
        let (id, ruling) = (docket.id, Ruling { case: docket.id, decision });
        let step = Step::new(
            adjudicator,
            format!("vote to {verdict} the case {id:#}"),
            self.contracts().vote(&ruling),
        );
        let progress = self.perform(step).await?;
        let after = self.as_of(&progress);
        let (case, voters, frozen) =
            futures::try_join!(after.case(id), after.voters(&ruling), after.is_frozen(docket.scope))?;
        let status = case.map_or(docket.status, |case| case.status);
        let ruled = status != docket.status;
        Ok(Tally { progress, case: id, status, ruled, votes: voters.len(), quorum: docket.quorum, frozen })
    }

    /// The contracts as the last step left them, which a lagging node might not show yet.
    pub(super) fn as_of(&self, progress: &Progress) -> Contracts {
        progress.taken.last().map_or_else(|| self.contracts().clone(), |last| self.contracts().at(last.block))
    }

    fn name_in(&self, scope: Scope) -> Option<String> {
        let plan = |id: MissionId| Some(SignedPlan::read(&self.project().plan_path(id)).ok()?.mission);
        let agents = || self.agents().unwrap_or_default().into_iter();
        match scope {
            Scope::Everything => Some("everything".into()),
            Scope::Mission(id) => Some(plan(id)?.header().name.clone()),
            Scope::Task(id, task) => {
                let mission = plan(id)?;
                Some(format!("{}/{}", mission.header().name, mission.task(task)?.id))
            }
            Scope::Agent(id) => Some(agents().find(|(owner, _)| owner.agent_id() == id)?.0.agent.id),
            Scope::Service(id) => agents().find_map(|(owner, services)| {
                Some(services.into_iter().find(|service| owner.service_id(service) == id)?.name.clone())
            }),
        }
    }
}
