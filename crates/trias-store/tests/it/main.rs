//! The store, on real databases.
#![expect(clippy::unwrap_used, reason = "tests")]

mod both;
mod nodes;
mod opening;

use trias_store::{EntryRow, NewMission};

fn row(seq: u64) -> EntryRow {
    EntryRow { seq, hash: format!("h{seq}"), body: format!("'); DROP TABLE entries; -- {seq}") }
}

fn mission(number: u64, name: &str) -> NewMission {
    NewMission {
        id: format!("{name}-{number}"),
        number,
        name: name.to_owned(),
        fingerprint: String::new(),
        approval: format!("approval {number}"),
        summary: String::new(),
        entries: vec![row(0)],
    }
}
