//! One entry, with the proof that it is under an anchored root. It shows nothing of the other entries.

use std::io::{Read, Write};

use alloy_primitives::B256;
use trias_chain::Rpc;
use trias_input::{Diagnostic, JsonStream};
use trias_protocol::{Anchor, Entry, InclusionProof, MissionId};

use super::{
    Result, Severity,
    chronicle::Chronicle,
    file::{Line, Reader, Writer},
    findings::Findings,
    trail::Trail,
};

/// Writes to `out` the proof for entry `seq` of the mission in an export whose id starts with `mission`.
pub async fn prove(
    file: JsonStream<impl Read>,
    rpc: &Rpc,
    mission: &str,
    seq: u64,
    out: impl Write,
) -> Result<()> {
    let mut file = Reader::start(file)?;
    let name = file.name().to_owned();
    let fault = |cause: String, mend: &str| Diagnostic::new(cause).with_help(mend).in_file(&name);
    let listed = "`trias audit verify` lists the missions, their entries and what is anchored";
    // Ids are shown as `0x1234…cdef`, or without the end.
    let wanted = mission.trim().to_ascii_lowercase();
    let (start, end) = wanted.split_once('…').unwrap_or((&wanted, ""));
    let start = format!("0x{}", start.trim_start_matches("0x"));

    // What else is wrong with the file does not matter, as long as the proof leads to an anchored root.
    let mut ignored = Findings::default();
    let (mut log, mut inside, mut found) = (None, false, None);
    while let Some(line) = file.next() {
        match line {
            Ok(Line::Mission { id, entries, .. }) => {
                inside = id.to_string().starts_with(&start) && id.to_string().ends_with(end);
                if inside && log.replace((id, Trail::new(id, entries))).is_some() {
                    return Err(
                        fault(format!("several missions start with {mission}"), "give more digits").into()
                    );
                }
            }
            Ok(Line::Entry { hash, text }) => {
                let text = file.text(&text);
                let Some((_, trail)) = log.as_mut().filter(|_| inside) else { continue };
                let previous = trail.previous();
                if trail.push(&hash, &text, &mut ignored).is_some_and(|entry| entry.seq == seq) {
                    found = Some((previous, text));
                }
            }
            Ok(Line::Institution { text, .. } | Line::Approval { text, .. }) => drop(file.text(&text)),
            _ => {}
        }
    }
    let (id, trail) = log.ok_or_else(|| fault(format!("no mission's id starts with {mission}"), listed))?;
    let (previous, text) =
        found.ok_or_else(|| fault(format!("mission {id:#} has no intact entry {seq}"), listed))?;

    let chain = Chronicle::read(rpc, &file.contracts, None, &mut ignored).await?;
    let anchors = chain.missions.get(&id).into_iter().flat_map(|account| &account.anchors);
    let path = anchors
        .filter(|(anchor, _)| trail.tree().root_at(anchor.size) == Some(anchor.root))
        .find_map(|(anchor, _)| trail.tree().prove(seq, anchor.size))
        .ok_or_else(|| fault(format!("no root on chain covers entry {seq} of mission {id:#}"), listed))?;
    let mut proof = Writer::start(out, file.contracts)?;
    proof.text(&text, |text| Line::Proof { mission: id, previous, path, text })?;
    Ok(proof.finish(0)?)
}

pub(super) fn check(
    chain: &Chronicle,
    mission: MissionId,
    previous: B256,
    path: &InclusionProof,
    text: &str,
    findings: &mut Findings,
) {
    let claimed = path.root(Entry::hash(previous, text)).map(|root| Anchor { size: path.size, root });
    let mut anchors = chain.missions.get(&mission).into_iter().flat_map(|account| &account.anchors);
    findings.mission = Some(mission);
    match anchors.find(|(anchor, _)| Some(*anchor) == claimed) {
        Some((Anchor { size, .. }, block)) => {
            let fact = format!("under the root of {size} entries that block {block} anchored");
            findings.entries(Severity::Note, path.seq..=path.seq, &fact);
        }
        None => findings.fault(path.seq, "its proof leads to no root on chain"),
    }
    findings.mission = None;
}
