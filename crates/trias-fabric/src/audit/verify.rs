//! Reads a file once, from top to bottom, and keeps one mission's hashes and state at a time.

use std::{collections::HashSet, io::Read};

use trias_chain::Rpc;
use trias_input::JsonStream;
use trias_protocol::{Domain, MissionId};

use super::{
    Audit, MissionAudit, Result,
    Severity::{Fault, Gap},
    basis::Evidence,
    chronicle::Chronicle,
    file::{Line, Reader},
    findings::Findings,
    proof,
    replay::Replay,
    trail::Trail,
};

/// Holds an export, or a proof, against the chain as it is now or as it was at the block `until`.
pub async fn verify(file: JsonStream<impl Read>, rpc: &Rpc, until: Option<u64>) -> Result<Audit> {
    let mut file = Reader::start(file)?;
    let mut findings = Findings::default();
    let chain = Chronicle::read(rpc, &file.contracts, until, &mut findings).await?;
    let domain = file.contracts.domain();
    let (evidence, missions) = Default::default();
    let mut auditor = Auditor { chain: &chain, domain, evidence, missions, findings, current: None };
    auditor.read(&mut file);

    let (conclusion, findings) = auditor.findings.conclude();
    let Domain { chain_id, collaboration } = domain;
    Ok(Audit {
        conclusion,
        chain_id,
        collaboration,
        block: chain.block,
        missions: auditor.missions,
        findings,
    })
}

struct Auditor<'a> {
    chain: &'a Chronicle,
    domain: Domain,
    evidence: Evidence,
    missions: Vec<MissionAudit>,
    findings: Findings,
    current: Option<Current<'a>>,
}

struct Current<'a> {
    id: MissionId,
    number: u64,
    trail: Trail,
    /// `None` unless the first entry holds.
    replay: Option<Replay<'a>>,
}

impl Auditor<'_> {
    fn read(&mut self, file: &mut Reader<impl Read>) {
        let (mut end, mut proofs, mut next_number) = (None, 0, 0);
        while let Some(line) = file.next() {
            let fault = match line {
                _ if end.is_some() => {
                    self.findings
                        .add(Fault, format!("line {}: it comes after the end of the export", file.line));
                    break;
                }
                Ok(Line::Institution { digest, text }) => {
                    self.evidence.add_edition(digest, file.text(&text));
                    continue;
                }
                Ok(Line::Approval { number, text }) if number == self.evidence.approvals() => {
                    self.evidence.add_approval(file.text(&text));
                    continue;
                }
                Ok(Line::Mission { number, id, entries }) if number >= next_number && entries > 0 => {
                    self.finish_mission();
                    self.missing(next_number..number);
                    next_number = number.saturating_add(1);
                    self.findings.mission = Some(id);
                    self.current = Some(Current { id, number, trail: Trail::new(id, entries), replay: None });
                    continue;
                }
                Ok(Line::Entry { hash, text }) if self.current.is_some() => {
                    self.entry(&hash, &file.text(&text));
                    continue;
                }
                Ok(Line::Proof { mission, previous, path, text }) if self.current.is_none() => {
                    let text = file.text(&text);
                    proof::check(self.chain, mission, previous, &path, &text, &mut self.findings);
                    proofs += 1;
                    continue;
                }
                Ok(Line::End { missions }) => {
                    end = Some(missions);
                    self.finish_mission();
                    continue;
                }
                Ok(Line::Approval { number, .. }) => format!("approval {number} is out of place"),
                Ok(_) => "it is out of place".into(),
                Err(cause) => format!("it cannot be read: {cause}"),
            };
            self.findings.add(Fault, format!("line {}: {fault}", file.line));
        }
        self.finish_mission();
        self.missing(next_number..self.evidence.approvals().max(end.unwrap_or(0)));
        if end.is_none() {
            self.findings.add(Fault, format!("the file is cut off after line {}", file.line));
        }
        if proofs == 0 || !self.missions.is_empty() {
            self.absent();
        }
    }

    fn entry(&mut self, hash: &str, text: &str) {
        let Some(Current { id, number, trail, replay }) = &mut self.current else { return };
        let Some(entry) = trail.push(hash, text, &mut self.findings) else { return };
        let seq = entry.seq;
        let checked = match replay {
            Some(replay) => replay.push(&entry, &mut self.evidence),
            None if seq == 0 => {
                let subject = (MissionAudit::new(*id), *number);
                Replay::start(entry, subject, self.domain, self.chain, &mut self.evidence)
                    .map(|started| *replay = Some(started))
            }
            None => Ok(()),
        };
        if let Err(fault) = checked {
            self.findings.fault(seq, &fault);
        }
    }

    fn finish_mission(&mut self) {
        let Some(Current { id, trail, mut replay, .. }) = self.current.take() else { return };
        let anchors = self.chain.missions.get(&id).map_or(&[][..], |account| &account.anchors);
        if let Some(replay) = replay.as_mut().filter(|_| trail.is_whole()) {
            let short = anchors.last().is_some_and(|(anchor, _)| anchor.size > trail.count());
            replay.finish(short || trail.has_lost(), &mut self.findings);
        }
        let mut audit = replay.map_or_else(|| MissionAudit::new(id), |replay| replay.audit);
        trail.finish(anchors, &mut audit, &mut self.findings);
        self.missions.push(audit);
        self.findings.mission = None;
    }

    /// Reports missions that have a place in the history and no log.
    fn missing(&mut self, numbers: std::ops::Range<u64>) {
        let (first, last) = (numbers.start, numbers.end.saturating_sub(1));
        if !numbers.is_empty() {
            self.findings.mission = self.evidence.approval(first).map(|approved| approved.mission);
            let more = if last > first {
                format!(", as are those of the next {}", last - first)
            } else {
                String::new()
            };
            self.findings.add(Fault, format!("the log of approval {first} is not in the file{more}"));
            self.findings.mission = None;
        }
    }

    /// Reports missions that a node has anchored, and of which the file says nothing.
    fn absent(&mut self) {
        let present: HashSet<_> = self.missions.iter().map(|audit| audit.id).collect();
        for (id, account) in self.chain.missions.iter().filter(|(id, _)| !present.contains(id)) {
            let Some((anchor, block)) = account.anchors.last() else { continue };
            self.findings.mission = Some(*id);
            let cause = format!(
                "anchored by block {block}, and the file lacks the mission; it was dropped, is another node's, or \
                 came after the export"
            );
            self.findings.entries(Gap, 0..=anchor.size.saturating_sub(1), &cause);
        }
    }
}
