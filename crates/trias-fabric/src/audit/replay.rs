//! Whether what a log says is true: its verdicts, its signatures and its payments.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use alloy_primitives::{B256, Signature};
use trias_protocol::{
    Approved, Basis, Delivery, Domain, Entry, Event, Json, LOG_VERSION, Lane, Mission, Progress, Review,
    Tier, recover,
};

use super::{
    MissionAudit, Severity,
    basis::Evidence,
    chronicle::{Account, Chronicle},
    findings::Findings,
};
use crate::{
    admit,
    authority::{Grounds, Signers},
    inbox::{self, Opinion},
};

/// How far the time of a verdict may be from that of its entry. Between them lies only the node's own work.
const FRESH_S: u64 = 60;

type Checked = Result<(), String>;

#[derive(Debug)]
pub(super) struct Replay<'a> {
    pub(super) audit: MissionAudit,
    chain: &'a Chronicle,
    number: u64,
    mission: Mission,
    signers: Signers,
    /// Its own approval, if it was refused before escrow. That weighed on its own check and on no other.
    refused: Option<Approved>,
    progress: Progress,
    /// The first attempt that was cleared under each edition.
    editions: BTreeMap<B256, u64>,
}

impl<'a> Replay<'a> {
    /// Begins with the first entry, and repeats the check before escrow.
    pub(super) fn start(
        first: Entry,
        (mut audit, number): (MissionAudit, u64),
        domain: Domain,
        chain: &'a Chronicle,
        evidence: &mut Evidence,
    ) -> Result<Self, String> {
        let Event::Admitted { version, plan, approval, by_contract, basis } = first.event else {
            return Err("it does not admit a plan".into());
        };
        if version != LOG_VERSION {
            return Err(format!("the log has format {version}, and this Trias reads {LOG_VERSION}"));
        }
        let mission = Mission::new(plan, domain).map_err(|error| error.to_string())?;
        if mission.id() != audit.id {
            return Err("its plan is not the one that was approved".into());
        }
        let signers = Signers::of(&mission, &approval, by_contract);
        let mut approved = admit::approved(&mission, basis.at).map_err(|error| error.to_string())?;
        let stored = evidence.approval(number);
        approved.refused = stored.as_ref().is_some_and(|stored| stored.refused);
        if stored.as_ref() != Some(&approved) {
            return Err(format!("approval {number} in the file is not the approval of its plan"));
        }

        audit.name.clone_from(&mission.header().name);
        audit.verdicts += 1;
        let replay = Self {
            progress: Progress::new(&mission),
            refused: approved.refused.then_some(approved),
            editions: BTreeMap::new(),
            audit,
            chain,
            number,
            mission,
            signers,
        };
        let grounds = replay.grounds(&basis, evidence)?;
        let doomed = admit::first_doomed(&grounds, &replay.mission, &replay.signers, basis.at).is_some();
        match (replay.refused.is_some(), doomed) {
            (false, true) => Err("it admits a plan that the pre-check refuses".into()),
            // Its calldata may have been the cause, and that verdict is not replayed.
            (true, false) if replay.mission.transactions().next().is_some() => Ok(replay),
            (true, false) => Err("it refuses a plan that the pre-check passes".into()),
            _ => Ok(replay),
        }
    }

    pub(super) fn push(&mut self, entry: &Entry, evidence: &mut Evidence) -> Checked {
        let checked = match &entry.event {
            Event::Admitted { .. } => Err("it admits a second plan".into()),
            Event::Cleared { task, candidate, basis, .. } => {
                self.editions.entry(basis.institution).or_insert(entry.seq);
                self.cleared((*task, *candidate), basis, entry.at_ms, evidence)
            }
            Event::Refused { task, candidate, basis, verdict: Some(verdict), .. } => {
                self.refusal((*task, *candidate), basis, verdict, evidence)
            }
            Event::Delivered { task, candidate, output, signature } => {
                self.delivered(*task, *candidate, output.hash(), signature)
            }
            Event::Verified { task, output, candidates, review } => {
                self.verified(*task, *output, candidates, review.as_ref())
            }
            _ => Ok(()),
        };
        self.progress.apply(entry).map_err(|_| "it names a task or candidate that the plan lacks")?;
        checked
    }

    fn grounds(&self, basis: &Basis, evidence: &mut Evidence) -> Result<Arc<Grounds>, String> {
        let mut grounds = evidence.grounds(basis, self.number)?;
        if let Some(own) = &self.refused {
            Arc::make_mut(&mut grounds).count(own);
        }
        Ok(grounds)
    }

    fn cleared(&mut self, lane: (u32, u8), basis: &Basis, at_ms: i64, evidence: &mut Evidence) -> Checked {
        if self.refused.is_some() {
            return Err("it clears a task of a mission that was refused".into());
        }
        if (at_ms / 1000).abs_diff(basis.at.unix()) > FRESH_S {
            return Err(format!("it clears a task on a verdict of {}, which is not fresh", basis.at));
        }
        self.audit.verdicts += 1;
        let verdict = self.grounds(basis, evidence)?.precheck(&self.mission, &self.signers, lane, basis.at);
        verdict
            .map(drop)
            .map_err(|objection| format!("it clears what the pre-check refuses: {}", objection.reason))
    }

    fn refusal(&mut self, lane: (u32, u8), basis: &Basis, logged: &Json, evidence: &mut Evidence) -> Checked {
        self.audit.verdicts += 1;
        let verdict = self.grounds(basis, evidence)?.precheck(&self.mission, &self.signers, lane, basis.at);
        // Alignment is judged only once authority has passed. It rests on lists, a simulation and a judge
        // that an export does not hold.
        if verdict.is_ok() && self.is_transaction(lane.0) {
            return Ok(());
        }
        // A later release may word the same verdict otherwise.
        let status = |verdict: &Json| verdict.to_value().get("status").cloned();
        match verdict.err().and_then(|objection| objection.verdict) {
            Some(verdict) if status(&verdict) == status(logged) => Ok(()),
            _ => Err("it records a verdict that the pre-check does not reach".into()),
        }
    }

    fn delivered(&mut self, task: u32, candidate: u8, output: B256, signature: &Signature) -> Checked {
        let lane = self.progress.task(task).and_then(|task| task.lanes.get(usize::from(candidate)));
        let Some((lane, (provider, offer))) = lane.zip(self.mission.candidate(task, candidate)) else {
            return Ok(());
        };
        if !lane.in_flight {
            return Err("it holds the result of a call that was not cleared".into());
        }
        self.audit.signatures += 1;
        let delivery = Delivery { mission: self.mission.id(), task, service: offer.service, output };
        match recover(&delivery.digest(self.mission.domain()), signature) {
            Some(signer) if self.chain.keys.contains(&(offer.agent, signer)) => Ok(()),
            _ => Err(format!("its output is not what a key of the agent `{}` signed", provider.agent)),
        }
    }

    fn verified(
        &mut self,
        task: u32,
        output: B256,
        candidates: &[u8],
        review: Option<&Signature>,
    ) -> Checked {
        let Some((plan, progress)) = self.mission.task(task).zip(self.progress.task(task)) else {
            return Ok(());
        };
        let delivered = |&candidate: &u8| progress.delivered(candidate).is_some_and(|it| it.output == output);
        if !candidates.iter().all(delivered) {
            return Err("it verifies an output that was not delivered".into());
        }
        let distinct = candidates.iter().collect::<BTreeSet<_>>().len();
        let meets_tier = match plan.tier {
            Tier::Attested => distinct == 1,
            Tier::Consensus { quorum } => distinct >= usize::from(quorum),
            Tier::Reviewed { .. } => {
                self.audit.signatures += 1;
                let accepted = Review { mission: self.mission.id(), task, output };
                let opinion = review.and_then(|signature| inbox::opinion(&self.mission, accepted, signature));
                distinct == 1 && opinion == Some(Opinion::Accepts)
            }
        };
        if meets_tier { Ok(()) } else { Err("it verifies an output that does not meet its tier".into()) }
    }

    /// Holds the whole log against what the chain paid. `partial` says that the chain knows of entries that
    /// the file lacks, which may explain a payment.
    pub(super) fn finish(&mut self, partial: bool, findings: &mut Findings) {
        let unfunded = Account::default();
        let account = self.chain.missions.get(&self.mission.id()).unwrap_or(&unfunded);
        for (digest, &seq) in &self.editions {
            let standing = match self.chain.editions.get(digest) {
                None if !self.chain.stops_early => "the chain does not show".into(),
                Some(Some(block)) if *block < account.opened => {
                    format!("block {block} replaced before the funding")
                }
                _ => continue,
            };
            // An honest node acts on the latest block, so this alone convicts nobody.
            let cause = format!(
                "cleared under the institution {digest:#}, which {standing}; only a reorg can excuse that, so \
                 ask the governor"
            );
            findings.entries(Severity::Gap, seq..=seq, &cause);
        }

        let (mut owed, mut paid, mut all_known) = (BTreeMap::<_, u128>::new(), BTreeSet::new(), true);
        for &(task, output) in &account.settled {
            let verified = self.progress.task(task).and_then(|task| task.verified.as_deref());
            let fault = match verified {
                _ if !paid.insert(task) => "was paid twice",
                Some(verified) if verified.output == output => {
                    self.audit.payments += 1;
                    let payees =
                        verified.candidates.iter().filter_map(|&at| self.mission.candidate(task, at));
                    for (provider, offer) in payees {
                        let owed = owed.entry((offer.agent, provider.principal.address)).or_default();
                        *owed = owed.saturating_add(offer.price);
                    }
                    continue;
                }
                None if self.was_sent(task) => continue,
                Some(_) if !partial => "was paid for another output than the log verified",
                None if !partial => "was paid, and the log never verified it",
                _ => "",
            };
            all_known = false;
            if !fault.is_empty() {
                findings.add(Severity::Fault, format!("task `{}` {fault}", self.name(task)));
            }
        }
        owed.retain(|_, amount| *amount > 0);
        let credited = account.paid.iter().filter(|(_, amount)| **amount > 0);
        if all_known && !credited.eq(&owed) {
            findings.add(
                Severity::Fault,
                "the chain's payments are not the approved prices of the verified results",
            );
        }
        let unpaid =
            (0..).zip(&self.progress.tasks).filter(|(index, task)| task.settled && !paid.contains(index));
        for (index, _) in unpaid.filter(|_| !self.chain.stops_early) {
            findings.add(
                Severity::Fault,
                format!("task `{}` is paid in the log, and not on chain", self.name(index)),
            );
        }
    }

    fn is_transaction(&self, task: u32) -> bool {
        self.mission.task(task).is_some_and(|task| task.transaction.is_some())
    }

    /// Whether it is a transaction task that the log cleared. The contract has held its calls to the plan.
    fn was_sent(&self, task: u32) -> bool {
        self.is_transaction(task)
            && self.progress.task(task).is_some_and(|it| it.lanes.iter().any(Lane::may_have_run))
    }

    fn name(&self, task: u32) -> String {
        self.mission.task(task).map_or_else(|| task.to_string(), |task| task.id.clone())
    }
}
