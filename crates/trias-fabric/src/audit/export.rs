//! Copies the store to a file. It judges nothing, so a damaged log comes out as damaged as it is.

use std::io::Write;

use serde::Serialize;
use trias_chain::Deployment;
use trias_store::{Kind, MissionFilter, MissionRow, Store};

use super::{
    Result,
    file::{Line, Writer},
};

const MISSIONS_PER_PAGE: u32 = 1024;
/// An entry may hold an output of some megabytes.
const ENTRIES_PER_PAGE: u32 = 64;

/// What [`export`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Exported {
    /// How many missions.
    pub missions: u64,
    /// How many entries their logs have together.
    pub entries: u64,
    /// How many editions of the institution.
    pub editions: usize,
}

/// Writes the whole record to `out`. A node may go on working in `store` meanwhile.
pub async fn export(store: &Store, contracts: Deployment, out: impl Write) -> Result<Exported> {
    // An entry rests only on what was stored before it, so the logs' lengths are read first.
    let mut missions = missions_from(store, 0).await?;
    let late = missions_from(store, missions.last().map_or(0, |last| last.number + 1)).await?;
    missions.extend(late.into_iter().map(|row| MissionRow { entries: 1, ..row }));

    let mut file = Writer::start(out, contracts)?;
    let mut exported = Exported { missions: missions.len() as u64, ..Exported::default() };
    for (digest, text) in store.list(Kind::Institution, "").await? {
        file.text(&text, |text| Line::Institution { digest: digest.parse().unwrap_or_default(), text })?;
        exported.editions += 1;
    }
    for page in missions.chunks(MISSIONS_PER_PAGE as usize) {
        let approvals =
            store.approvals(page.first().map_or(0, |first| first.number), MISSIONS_PER_PAGE).await?;
        for (row, text) in page.iter().zip(approvals) {
            file.text(&text, |text| Line::Approval { number: row.number, text })?;
        }
    }
    for MissionRow { number, id, entries, .. } in missions {
        let id = trias_protocol::MissionId(id.parse().unwrap_or_default());
        file.line(&Line::Mission { number, id, entries })?;
        let mut from = 0;
        while from < entries {
            let page = store.entries(number, from, ENTRIES_PER_PAGE).await?;
            from = page.last().map_or(entries, |last| last.seq + 1);
            for row in page.into_iter().filter(|row| row.seq < entries) {
                file.text(&row.body, |text| Line::Entry { hash: row.hash, text })?;
                exported.entries += 1;
            }
        }
    }
    file.finish(exported.missions)?;
    Ok(exported)
}

/// Oldest first.
async fn missions_from(store: &Store, first: u64) -> Result<Vec<MissionRow>> {
    let mut rows: Vec<MissionRow> = Vec::new();
    loop {
        let before = rows.last().map(|last| last.number);
        let page = store.missions(MissionFilter::All, before, MISSIONS_PER_PAGE).await?;
        let known = rows.len();
        rows.extend(page.into_iter().filter(|row| row.number >= first));
        if rows.len() == known {
            rows.reverse();
            return Ok(rows);
        }
    }
}
