//! The part of a plan that the contracts enforce: who may be paid what, on whose word, and after what.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolStruct, SolValue};
use serde::{Deserialize, Serialize};

use crate::{
    AgentId, ServiceId,
    merkle::{self, Tree},
    messages::typed,
};

/// The most tasks in a plan.
pub const MAX_TASKS: usize = 100_000;
/// The most distinct service versions that a plan may pay.
pub const MAX_PAYEES: usize = 256;
/// The most offers for one task.
pub const MAX_OFFERS: usize = 16;
/// The most predecessors of one task.
pub const MAX_PREDECESSORS: usize = 1024;
/// The most calls in a transaction task.
pub const MAX_CALLS: usize = 32;
/// The most calldata in a transaction task, which keeps it within what sequencers accept.
pub const MAX_CALL_BYTES: usize = 64 * 1024;

/// The tier byte of a packed task.
pub(crate) mod kind {
    pub(crate) const TRANSACTION: u8 = 0;
    pub(crate) const ATTESTED: u8 = 1;
    pub(crate) const CONSENSUS: u8 = 2;
    pub(crate) const REVIEWED: u8 = 3;
}

/// Whose word verifies a result, besides the node's attestation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tier {
    /// Tier 1: one agent signs.
    Attested,
    /// Tier 2: agents of distinct principals sign the same output, and each is paid.
    Consensus {
        /// How many must agree.
        quorum: u8,
    },
    /// Tier 3: one agent signs, and so does a person.
    Reviewed {
        /// The reviewer's key.
        reviewer: Address,
    },
}

/// A service that may do a task, and its price.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    /// The agent that owns the service.
    pub agent: AgentId,
    /// The service.
    pub service: ServiceId,
    /// The approved version of the service.
    pub version: u32,
    /// In the token's smallest unit, before fees.
    #[serde(with = "crate::messages::decimal")]
    pub price: u128,
}

impl Offer {
    /// The offer without its price.
    pub fn payee(&self) -> Payee {
        Payee { agent: self.agent, service: self.service, version: self.version }
    }
}

/// A version of a service that a plan may pay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Payee {
    /// The agent that owns the service.
    pub agent: AgentId,
    /// The service.
    pub service: ServiceId,
    /// The approved version of the service.
    pub version: u32,
}

impl Payee {
    pub(crate) fn typed(&self) -> typed::Payee {
        typed::Payee { agent: self.agent.0, service: self.service.0, version: self.version }
    }

    pub(crate) fn leaf(&self) -> B256 {
        self.typed().eip712_hash_struct()
    }
}

/// A call from the sponsor's account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Call {
    /// The target.
    pub to: Address,
    /// Native currency to send, in wei.
    pub value: U256,
    /// The calldata.
    pub data: Bytes,
}

/// What the contracts know of a task.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskTerms {
    /// Its position in the plan.
    pub index: u32,
    /// How its result is verified. A transaction task is [`Tier::Attested`].
    pub tier: Tier,
    /// In tier 2, the panel. Otherwise the first choice, then the fallbacks. Empty in a transaction task.
    pub offers: Vec<Offer>,
    /// Earlier tasks that must be settled first.
    pub predecessors: Vec<u32>,
    /// The calls of a transaction task.
    pub calls: Vec<Call>,
    /// The hash of the rest of the task, which stays off chain.
    pub spec: B256,
}

/// Why the contracts could not settle a plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TermsError {
    /// Too few or too many tasks.
    #[error("a plan has 1 to {MAX_TASKS} tasks, and this one has {0}")]
    TaskCount(usize),
    /// Too many payees.
    #[error("the plan pays more than {MAX_PAYEES} different services; split it into several missions")]
    TooManyPayees,
    /// The budget does not fit the 96 bits of an escrow.
    #[error("the prices add up to more than the contracts can hold; lower them")]
    BudgetOverflow,
    /// One task is at fault.
    #[error("task {index} {fault}")]
    Task {
        /// Its position in the plan.
        index: u32,
        /// What is wrong with it.
        fault: TaskFault,
    },
}

/// What is wrong with one task. Each message continues a sentence that names the task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TaskFault {
    /// Its index is not its position.
    #[error("is out of place; number the tasks from 0 in order")]
    Misplaced,
    /// A predecessor is not an earlier task.
    #[error("follows task {0}, which does not come before it; list predecessors first")]
    LatePredecessor(u32),
    /// Too many predecessors.
    #[error("follows more than {MAX_PREDECESSORS} tasks; gather them in stages")]
    TooManyPredecessors,
    /// Too few or too many offers.
    #[error("must name 1 to {MAX_OFFERS} services, or hold calls")]
    OfferCount,
    /// Two offers cannot be told apart, or two of a panel are one agent.
    #[error("names a service twice, or an agent twice on its panel; name each once")]
    RepeatedOffer,
    /// The quorum is out of range.
    #[error("needs a quorum of at least 2 and at most the number of its services")]
    Quorum,
    /// The reviewer is the zero address.
    #[error("has the zero address as its reviewer; name the reviewer's key")]
    NoReviewer,
    /// Calls together with offers or a higher tier.
    #[error("holds calls, so it can have no service and no tier above 1; split it in two")]
    MixedTransaction,
    /// Too many or too long calls.
    #[error("holds more than {MAX_CALLS} calls or {MAX_CALL_BYTES} bytes of calldata; split it")]
    CallsTooLarge,
}

impl TaskTerms {
    /// The most that the task can cost.
    pub fn budget(&self) -> u128 {
        self.checked_budget().unwrap_or(u128::MAX)
    }

    fn checked_budget(&self) -> Option<u128> {
        let mut prices = self.offers.iter().map(|offer| offer.price);
        match self.tier {
            Tier::Consensus { .. } => prices.try_fold(0, u128::checked_add),
            Tier::Attested | Tier::Reviewed { .. } => Some(prices.max().unwrap_or(0)),
        }
    }

    fn check(&self) -> Result<(), TaskFault> {
        let require = |holds: bool, fault| if holds { Ok(()) } else { Err(fault) };
        require(self.predecessors.len() <= MAX_PREDECESSORS, TaskFault::TooManyPredecessors)?;
        if let Some(&late) = self.predecessors.iter().find(|&&before| before >= self.index) {
            return Err(TaskFault::LatePredecessor(late));
        }
        if !self.calls.is_empty() {
            require(self.offers.is_empty() && self.tier == Tier::Attested, TaskFault::MixedTransaction)?;
            let bytes: usize = self.calls.iter().map(|call| call.data.len()).sum();
            return require(
                self.calls.len() <= MAX_CALLS && bytes <= MAX_CALL_BYTES,
                TaskFault::CallsTooLarge,
            );
        }
        let count = self.offers.len();
        require((1..=MAX_OFFERS).contains(&count), TaskFault::OfferCount)?;
        let distinct =
            |id: fn(&Offer) -> B256| self.offers.iter().map(id).collect::<BTreeSet<_>>().len() == count;
        require(distinct(|offer| offer.service.0), TaskFault::RepeatedOffer)?;
        match self.tier {
            Tier::Attested => Ok(()),
            Tier::Consensus { quorum } => {
                require(distinct(|offer| offer.agent.0), TaskFault::RepeatedOffer)?;
                require((2..=count).contains(&usize::from(quorum)), TaskFault::Quorum)
            }
            Tier::Reviewed { reviewer } => require(!reviewer.is_zero(), TaskFault::NoReviewer),
        }
    }

    /// The bytes that `TaskLib.sol` reads, given each offer's place in the payee table.
    #[expect(clippy::cast_possible_truncation, reason = "`check` has bounded both lengths")]
    fn pack(&self, places: &[u8]) -> Vec<u8> {
        let (tier, quorum, extra) = match self.tier {
            Tier::Attested if self.calls.is_empty() => (kind::ATTESTED, 1, None),
            Tier::Attested => {
                let calls: Vec<_> = self.calls.iter().map(|c| (c.to, c.value, c.data.clone())).collect();
                (kind::TRANSACTION, 0, Some(keccak256(calls.abi_encode())))
            }
            Tier::Consensus { quorum } => (kind::CONSENSUS, quorum, None),
            Tier::Reviewed { reviewer } => (kind::REVIEWED, 1, Some(reviewer.into_word())),
        };
        let mut packed = self.index.to_be_bytes().to_vec();
        packed.extend([tier, quorum, self.offers.len() as u8]);
        packed.extend((self.predecessors.len() as u16).to_be_bytes());
        packed.extend(self.spec);
        for (offer, &place) in self.offers.iter().zip(places) {
            packed.push(place);
            packed.extend(offer.price.to_be_bytes());
        }
        packed.extend(self.predecessors.iter().flat_map(|before| before.to_be_bytes()));
        packed.extend(extra.into_iter().flatten());
        packed
    }
}

/// A plan that the contracts can settle, with its Merkle trees.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Vec<TaskTerms>", into = "Vec<TaskTerms>")]
pub struct PlanTree {
    tasks: Vec<TaskTerms>,
    payees: Vec<Payee>,
    places: BTreeMap<Payee, u8>,
    budget: u128,
    pub(crate) task_tree: Tree,
    pub(crate) payee_tree: Tree,
}

impl PlanTree {
    /// Checks tasks, given in topological order, against the contracts' rules and limits.
    pub fn new(tasks: Vec<TaskTerms>) -> Result<Self, TermsError> {
        if !(1..=MAX_TASKS).contains(&tasks.len()) {
            return Err(TermsError::TaskCount(tasks.len()));
        }
        let (mut payees, mut places, mut leaves, mut budget) = (vec![], BTreeMap::new(), vec![], 0_u128);
        for (index, task) in (0..).zip(&tasks) {
            let checked = if task.index == index { task.check() } else { Err(TaskFault::Misplaced) };
            checked.map_err(|fault| TermsError::Task { index, fault })?;
            let total = task.checked_budget().and_then(|cost| budget.checked_add(cost));
            budget = total.filter(|total| total >> 96 == 0).ok_or(TermsError::BudgetOverflow)?;
            let mut own = Vec::new();
            for payee in task.offers.iter().map(Offer::payee) {
                let place = if let Some(&place) = places.get(&payee) {
                    place
                } else {
                    let place = u8::try_from(payees.len()).map_err(|_| TermsError::TooManyPayees)?;
                    payees.push(payee);
                    places.insert(payee, place);
                    place
                };
                own.push(place);
            }
            leaves.push(keccak256(task.pack(&own)));
        }
        let payee_tree = Tree::new(payees.iter().map(Payee::leaf).collect());
        Ok(Self { tasks, payees, places, budget, task_tree: Tree::new(leaves), payee_tree })
    }

    /// The root that a funded mission holds on chain. It binds the tasks and the payee table.
    pub fn root(&self) -> B256 {
        plan_root(self.task_tree.root(), self.tasks.len(), self.payee_tree.root(), self.payees.len())
    }

    /// The tasks, by index.
    pub fn tasks(&self) -> &[TaskTerms] {
        &self.tasks
    }

    /// The most that the plan can cost, which is what goes into escrow.
    pub fn budget(&self) -> u128 {
        self.budget
    }

    /// Every service version that the plan may pay, in order of first appearance.
    pub fn payees(&self) -> &[Payee] {
        &self.payees
    }

    /// The proof that task `index` is in this plan, or `None` if there is no such task.
    pub fn proof(&self, index: u32) -> Option<TaskProof> {
        let task = self.tasks.get(index as usize)?;
        let places = self.places(task);
        let sorted: BTreeSet<_> = places.iter().copied().map(usize::from).collect();
        Some(TaskProof {
            task: task.clone(),
            task_count: self.tasks.len(),
            task_siblings: self.task_tree.prove([index as usize]),
            payee_count: self.payees.len(),
            payee_siblings: self.payee_tree.prove(sorted),
            places,
        })
    }

    /// Where each offer of one of this plan's tasks stands in the payee table.
    pub(crate) fn places(&self, task: &TaskTerms) -> Vec<u8> {
        task.offers.iter().filter_map(|offer| self.places.get(&offer.payee()).copied()).collect()
    }

    pub(crate) fn pack(&self, task: &TaskTerms) -> Vec<u8> {
        task.pack(&self.places(task))
    }
}

impl TryFrom<Vec<TaskTerms>> for PlanTree {
    type Error = TermsError;

    fn try_from(tasks: Vec<TaskTerms>) -> Result<Self, TermsError> {
        Self::new(tasks)
    }
}

impl From<PlanTree> for Vec<TaskTerms> {
    fn from(plan: PlanTree) -> Self {
        plan.tasks
    }
}

/// A task with the evidence that it belongs to a plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskProof {
    task: TaskTerms,
    task_count: usize,
    task_siblings: Vec<B256>,
    places: Vec<u8>,
    payee_count: usize,
    payee_siblings: Vec<B256>,
}

impl TaskProof {
    /// The task. Trust it only once [`Self::root`] equals the funded plan's root.
    pub fn task(&self) -> &TaskTerms {
        &self.task
    }

    /// The root of the plan that this proof leads to, or `None` if it is malformed.
    pub fn root(&self) -> Option<B256> {
        if self.task.check().is_err() || self.places.len() != self.task.offers.len() {
            return None;
        }
        let leaves = self.task.offers.iter().map(|offer| offer.payee().leaf());
        let mut payees: Vec<_> = self.places.iter().copied().map(usize::from).zip(leaves).collect();
        payees.sort_unstable();
        let task = (self.task.index as usize, keccak256(self.packed()));
        Some(plan_root(
            merkle::root(self.task_count, vec![task], &self.task_siblings)?,
            self.task_count,
            merkle::root(self.payee_count, payees, &self.payee_siblings)?,
            self.payee_count,
        ))
    }

    /// The task as the contracts read it.
    pub fn packed(&self) -> Bytes {
        self.task.pack(&self.places).into()
    }

    /// The proof as the contracts read it.
    pub fn path(&self) -> PlanPath {
        PlanPath {
            task_siblings: self.task_siblings.clone(),
            payee_count: self.payee_count,
            payee_siblings: self.payee_siblings.clone(),
        }
    }
}

/// The nodes that lead from some tasks and their payees to the root of their plan.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlanPath {
    /// The multiproof in the tree of tasks.
    pub task_siblings: Vec<B256>,
    /// The size of the payee table.
    pub payee_count: usize,
    /// The multiproof in the tree of payees.
    pub payee_siblings: Vec<B256>,
}

pub(crate) fn plan_root(tasks: B256, task_count: usize, payees: B256, payee_count: usize) -> B256 {
    keccak256((tasks, U256::from(task_count), payees, U256::from(payee_count)).abi_encode())
}

#[cfg(test)]
mod tests;
