//! A batch of results and a log root, attested by a node, that anyone can relay.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, Bytes, Signature, keccak256};
use serde::{Deserialize, Serialize};

use super::{Domain, typed};
use crate::{
    AgentId, Key, MissionId, Payee, PlanPath, PlanTree, TaskTerms, Tier, merkle, recover,
    terms::{kind, plan_root},
};

/// The most results in a checkpoint.
pub const MAX_BATCH: usize = 512;

/// The state of a mission's audit log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Anchor {
    /// The number of entries.
    pub size: u64,
    /// Their Merkle root.
    pub root: B256,
}

/// An output with the signatures that its tier asks for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedResult {
    /// The task's index.
    pub task: u32,
    /// The hash of the output.
    pub output: B256,
    /// Signatures over a [`Delivery`](crate::Delivery), each with the index of its offer in the task.
    pub signatures: Vec<(u8, Signature)>,
    /// In tier 3, the signature over a [`Review`](crate::Review).
    pub review: Option<Signature>,
}

/// Why results cannot form a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// Too many results.
    #[error("a checkpoint holds at most {MAX_BATCH} results, not {0}; split the batch")]
    TooLarge(usize),
    /// No such task, or a transaction task.
    #[error("the plan has no task {0} that an agent does")]
    UnknownTask(u32),
    /// Two results for one task.
    #[error("task {0} has two results in one batch")]
    Repeated(u32),
    /// The signatures do not fit the tier.
    #[error("the result of task {0} does not have the signatures that its tier asks for")]
    Signatures(u32),
}

/// A batch of results and a log root, attested by a node. It needs nothing else to be settled, so it is
/// also each agent's claim to its pay.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    mission: MissionId,
    anchor: Anchor,
    results: Bytes,
    payees: Vec<(u8, Payee)>,
    task_count: usize,
    path: PlanPath,
    attestation: Signature,
}

impl Checkpoint {
    /// Attests that `results`, in any order and possibly none, were cleared. Checks their shape, and
    /// leaves it to the caller to have checked who signed them.
    pub fn sign(
        domain: &Domain,
        mission: MissionId,
        plan: &PlanTree,
        anchor: Anchor,
        mut results: Vec<SignedResult>,
        key: &Key,
    ) -> Result<Self, CheckpointError> {
        if results.len() > MAX_BATCH {
            return Err(CheckpointError::TooLarge(results.len()));
        }
        results.sort_by_key(|result| result.task);
        let (mut packed, mut payees, mut previous) = (Vec::new(), BTreeMap::new(), None);
        for result in &mut results {
            if previous.replace(result.task) == Some(result.task) {
                return Err(CheckpointError::Repeated(result.task));
            }
            let task = plan.tasks().get(result.task as usize).filter(|task| task.calls.is_empty());
            let task = task.ok_or(CheckpointError::UnknownTask(result.task))?;
            result.signatures.sort_by_key(|&(offer, _)| offer);
            packed.extend(plan.pack(task));
            result.pack(task, &mut packed).ok_or(CheckpointError::Signatures(result.task))?;
            let offers = (0..).zip(plan.places(task).into_iter().zip(&task.offers));
            let signed = offers.filter(|(at, _)| result.signatures.iter().any(|(offer, _)| offer == at));
            payees.extend(signed.map(|(_, (place, offer))| (place, offer.payee())));
        }
        let path = PlanPath {
            task_siblings: plan.task_tree.prove(results.iter().map(|result| result.task as usize)),
            payee_count: plan.payees().len(),
            payee_siblings: plan.payee_tree.prove(payees.keys().copied().map(usize::from)),
        };
        let results = Bytes::from(packed);
        let attestation = key.sign(&digest(domain, mission, anchor, &results));
        let (payees, task_count) = (payees.into_iter().collect(), plan.tasks().len());
        Ok(Self { mission, anchor, results, payees, task_count, path, attestation })
    }

    /// The mission.
    pub fn mission(&self) -> MissionId {
        self.mission
    }

    /// The state of the log.
    pub fn anchor(&self) -> Anchor {
        self.anchor
    }

    /// The indexes of the attested tasks, ascending.
    pub fn tasks(&self) -> Vec<u32> {
        self.items().map(|item| item.index).collect()
    }

    /// Those of [`Self::tasks`] whose result `agent` signed.
    pub fn tasks_of(&self, agent: AgentId) -> Vec<u32> {
        let places = || self.payees.iter().filter(|(_, payee)| payee.agent == agent).map(|(place, _)| place);
        let signed = self.items().filter(|item| places().any(|place| item.signers.contains(place)));
        signed.map(|item| item.index).collect()
    }

    fn items(&self) -> impl Iterator<Item = Item<'_>> {
        let mut rest: &[u8] = &self.results;
        std::iter::from_fn(move || Item::take(&mut rest))
    }

    /// The root of the plan that the proofs lead to. `None` if they are malformed, or if the payees are
    /// not exactly those who signed.
    ///
    /// The attestation leaves the proofs out, but only one copy of a checkpoint leads to its plan's root.
    pub fn plan_root(&self) -> Option<B256> {
        let (mut rest, mut tasks, mut signers) = (&self.results[..], Vec::new(), BTreeSet::new());
        while !rest.is_empty() {
            let item = Item::take(&mut rest)?;
            tasks.push((item.index as usize, keccak256(item.terms)));
            signers.extend(item.signers);
        }
        if !signers.iter().eq(self.payees.iter().map(|(place, _)| place)) {
            return None;
        }
        let payees = self.payees.iter().map(|(place, payee)| (usize::from(*place), payee.leaf())).collect();
        let PlanPath { task_siblings, payee_count, payee_siblings } = &self.path;
        Some(plan_root(
            merkle::root(self.task_count, tasks, task_siblings)?,
            self.task_count,
            merkle::root(*payee_count, payees, payee_siblings)?,
            *payee_count,
        ))
    }

    /// The key that attested this checkpoint.
    pub fn attester(&self, domain: &Domain) -> Option<Address> {
        recover(&digest(domain, self.mission, self.anchor, &self.results), &self.attestation)
    }

    /// The tasks and results as the contracts read them.
    pub fn packed(&self) -> &Bytes {
        &self.results
    }

    /// The payees who signed, each with its place in the plan's table.
    pub fn payees(&self) -> &[(u8, Payee)] {
        &self.payees
    }

    /// The proof of the tasks and payees.
    pub fn path(&self) -> &PlanPath {
        &self.path
    }

    /// The node's signature.
    pub fn attestation(&self) -> Signature {
        self.attestation
    }
}

/// One task and its result in a packed batch.
struct Item<'a> {
    index: u32,
    /// What the task's leaf is the hash of.
    terms: &'a [u8],
    /// The places of the payees who signed.
    signers: Vec<u8>,
}

impl<'a> Item<'a> {
    const HEAD: usize = 41;
    const OFFER: usize = 17;
    const SIGNATURE: usize = 65;

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        let &[i0, i1, i2, i3, tier, _quorum, offers, p0, p1] = rest.first_chunk()?;
        let reviewed = usize::from(tier == kind::REVIEWED);
        let predecessors = usize::from(u16::from_be_bytes([p0, p1]));
        let length = Self::HEAD + Self::OFFER * usize::from(offers) + 4 * predecessors + 32 * reviewed;
        let terms = rest.split_off(..length)?;
        let &count = rest.split_off(..33)?.last()?;
        let signatures = rest.split_off(..Self::SIGNATURE * usize::from(count))?;
        rest.split_off(..64 * reviewed)?;
        let place = |&offer: &u8| terms.get(Self::HEAD + Self::OFFER * usize::from(offer)).copied();
        let signers = signatures.iter().step_by(Self::SIGNATURE).map(place).collect::<Option<_>>()?;
        Some(Self { index: u32::from_be_bytes([i0, i1, i2, i3]), terms, signers })
    }
}

impl SignedResult {
    /// Appends what follows the task's terms in a batch, unless the signatures do not fit the tier.
    fn pack(&self, task: &TaskTerms, packed: &mut Vec<u8>) -> Option<()> {
        let count = u8::try_from(self.signatures.len()).ok()?;
        let fits = match task.tier {
            Tier::Attested => count == 1 && self.review.is_none(),
            Tier::Consensus { quorum } => count >= quorum && self.review.is_none(),
            Tier::Reviewed { .. } => count == 1 && self.review.is_some(),
        };
        let offered = usize::from(self.signatures.last()?.0) < task.offers.len();
        (fits && offered && self.signatures.is_sorted_by(|a, b| a.0 < b.0)).then(|| {
            packed.extend(self.output);
            packed.push(count);
            for (offer, signature) in &self.signatures {
                packed.push(*offer);
                packed.extend(signature.as_erc2098());
            }
            packed.extend(self.review.iter().flat_map(Signature::as_erc2098));
        })
    }
}

fn digest(domain: &Domain, mission: MissionId, anchor: Anchor, results: &Bytes) -> B256 {
    domain.digest(&typed::Checkpoint {
        mission: mission.0,
        logSize: anchor.size,
        logRoot: anchor.root,
        results: results.clone(),
    })
}
