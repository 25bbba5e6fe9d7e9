//! A plan tied to one deployment: checked, hashed, and ready to be signed or run.

use std::{collections::HashSet, sync::Arc};

use alloy_primitives::{B256, keccak256};
use serde::Serialize;
use trias_input::Decimal;

use super::{Binding, Header, Limits, PLAN_VERSION, Plan, Provider, Retry, Task, Transaction};
use crate::{Domain, MissionId, MissionTerms, Offer, Parties, PlanTree, TaskTerms, TermsError, Tier};

/// A plan that is known to be well formed, with what the contracts know of it.
#[derive(Debug)]
pub struct Mission {
    plan: Arc<Plan>,
    tree: PlanTree,
    terms: MissionTerms,
    domain: Domain,
    id: MissionId,
}

/// Why a plan cannot be a mission.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// It was written by another release.
    #[error("the plan has format version {0}, and this Trias reads {PLAN_VERSION}; upgrade Trias")]
    Version(u32),
    /// Its deadline is not after its date.
    #[error("the plan's deadline is not after the time it was issued; set a later deadline")]
    Deadline,
    /// One of its tasks is wrong.
    #[error("task `{id}` {fault}")]
    Task {
        /// The task's id.
        id: String,
        /// What is wrong with it.
        fault: &'static str,
    },
    /// The contracts would not take it.
    #[error(transparent)]
    Terms(#[from] TermsError),
    /// It has no canonical form.
    #[error("the plan cannot be written as canonical JSON: {0}")]
    Json(#[from] serde_json::Error),
}

impl Mission {
    /// Checks and hashes `plan`, which may come from anybody.
    pub fn new(plan: impl Into<Arc<Plan>>, domain: Domain) -> Result<Self, PlanError> {
        let plan = plan.into();
        let header = &plan.header;
        if plan.version != PLAN_VERSION {
            return Err(PlanError::Version(plan.version));
        }
        let deadline =
            u64::try_from(header.deadline.unix()).ok().filter(|_| header.issued_at < header.deadline);
        let deadline = deadline.ok_or(PlanError::Deadline)?;

        let mut ids = HashSet::new();
        if let Some(twin) = plan.tasks.iter().find(|task| !ids.insert(&task.id)) {
            return Err(PlanError::Task { id: twin.id.clone(), fault: "has the same id as an earlier task" });
        }
        let gives_nothing = |binding: &Binding| {
            plan.tasks.get(binding.task as usize).is_some_and(|source| source.transaction.is_some())
        };
        if let Some(task) = plan.tasks.iter().find(|task| task.bindings.iter().any(gives_nothing)) {
            let fault = "takes the output of a transaction task, which has none; use `after`";
            return Err(PlanError::Task { id: task.id.clone(), fault });
        }
        let offers: Vec<Offer> = header.providers.iter().map(unpriced_offer).collect();
        let tasks = (0..).zip(&plan.tasks).map(|(index, task)| terms(header, &offers, index, task));
        let tree = PlanTree::new(tasks.collect::<Result<_, _>>()?)?;

        let parties = Parties {
            sponsor: header.sponsor.address,
            proposer: header.proposer.address,
            approver: header.approver.address,
        };
        let terms = MissionTerms::new(&tree, parties, canonical_hash(header)?, deadline, header.salt);
        let terms = MissionTerms { account: header.account, predicate: header.predicate, ..terms };
        Ok(Self { id: terms.id(&domain), plan, tree, terms, domain })
    }

    /// The digest that the approver signs.
    pub fn id(&self) -> MissionId {
        self.id
    }

    /// The deployment that it is for.
    pub fn domain(&self) -> &Domain {
        &self.domain
    }

    /// The plan in full.
    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    /// What holds for all tasks.
    pub fn header(&self) -> &Header {
        &self.plan.header
    }

    /// The tasks as the contracts know them.
    pub fn tree(&self) -> &PlanTree {
        &self.tree
    }

    /// The mission as the contracts know it.
    pub fn terms(&self) -> &MissionTerms {
        &self.terms
    }

    /// The task at a position.
    pub fn task(&self, index: u32) -> Option<&Task> {
        self.plan.tasks.get(index as usize)
    }

    /// The position of the task with this id.
    pub fn position(&self, id: &str) -> Option<u32> {
        (0..).zip(&self.plan.tasks).find_map(|(index, task)| (task.id == id).then_some(index))
    }

    /// Who is behind one of a task's candidates, and on what terms.
    pub fn candidate(&self, task: u32, candidate: u8) -> Option<(&Provider, &Offer)> {
        let provider = self.task(task)?.candidates.get(usize::from(candidate))?.provider;
        let offer = self.tree.tasks().get(task as usize)?.offers.get(usize::from(candidate))?;
        Some((self.plan.header.providers.get(provider as usize)?, offer))
    }

    /// An amount in the token's smallest units, as people write it.
    pub fn tokens(&self, units: u128) -> Decimal {
        Decimal::from_units(units, self.plan.header.token.decimals)
    }

    /// The transaction tasks, each with its position.
    pub fn transactions(&self) -> impl Iterator<Item = (u32, &Transaction)> {
        (0..).zip(&self.plan.tasks).filter_map(|(index, task)| Some((index, task.transaction.as_deref()?)))
    }

    /// What the approver answers for, in dollars: the budget, and all that transaction tasks move.
    pub fn value_usd(&self) -> Option<Decimal> {
        let budget = self.budget().checked_mul(&self.plan.header.token.usd)?;
        self.transactions()
            .try_fold(budget, |sum, (_, transaction)| sum.checked_add(&transaction.value_usd()?))
    }

    /// The most that the mission can cost, in tokens.
    pub fn budget(&self) -> Decimal {
        self.tokens(self.tree.budget())
    }
}

fn unpriced_offer(provider: &Provider) -> Offer {
    Offer { agent: provider.agent_id(), service: provider.service_id(), version: provider.version, price: 0 }
}

fn terms(header: &Header, offers: &[Offer], index: u32, task: &Task) -> Result<TaskTerms, PlanError> {
    let fault = |fault| PlanError::Task { id: task.id.clone(), fault };
    if !(1..=Limits::MAX_TIMEOUT_MS).contains(&task.limits.timeout_ms)
        || !(1..=Limits::MAX_OUTPUT_BYTES).contains(&task.limits.max_output_bytes)
        || !(1..=Retry::MAX_ATTEMPTS).contains(&task.retry.attempts)
    {
        return Err(fault("has a timeout, output size or number of attempts outside its limits"));
    }
    if task.bindings.iter().any(|binding| !task.after.contains(&binding.task)) {
        return Err(fault("takes the output of a task that it does not wait for"));
    }
    if task.transaction.as_ref().is_some_and(|it| it.calls.is_empty() || header.account.is_none()) {
        return Err(fault("is a transaction without calls, or without an account to make them from"));
    }
    let principals: HashSet<_> = (task.candidates.iter())
        .map(|candidate| header.providers.get(candidate.provider as usize).map(|p| p.principal.address))
        .collect();
    if matches!(task.tier, Tier::Consensus { .. }) && principals.len() < task.candidates.len() {
        return Err(fault("has two agents of one principal on its panel; each must answer to another"));
    }
    // Sized by hand: `collect` would make room for four, in each of up to 100,000 tasks.
    let mut priced = Vec::with_capacity(task.candidates.len());
    for candidate in &task.candidates {
        let offer =
            offers.get(candidate.provider as usize).ok_or_else(|| fault("names an unlisted provider"))?;
        let price = candidate.price.to_units(header.token.decimals);
        let price = price.ok_or_else(|| fault("has a price that the token cannot express"))?;
        priced.push(Offer { price, ..*offer });
    }
    Ok(TaskTerms {
        index,
        tier: task.tier,
        offers: priced,
        predecessors: task.after.clone(),
        calls: task.transaction.as_ref().map(|it| it.calls.clone()).unwrap_or_default(),
        spec: canonical_hash(task)?,
    })
}

fn canonical_hash(value: &impl Serialize) -> Result<B256, serde_json::Error> {
    Ok(keccak256(serde_json_canonicalizer::to_vec(&serde_json::to_value(value)?)?))
}
