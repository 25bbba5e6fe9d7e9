//! One suite, run on SQLite and on PostgreSQL.

use trias_store::{Kind, MissionFilter, Signal, Store, StoreError};
use trias_testkit::{Postgres, eventually};

use crate::{mission, row};

/// Runs each test with a function that opens the same, at first empty, database.
macro_rules! on_both {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            use super::*;

            #[tokio::test]
            async fn sqlite() {
                let dir = tempfile::tempdir().unwrap();
                $test(async || Store::sqlite(&dir.path().join("odd name?#%41/trias.db")).await.unwrap()).await;
            }

            #[tokio::test]
            async fn postgres() {
                let server = Postgres::start();
                $test(async || Store::postgres(&server.url()).await.unwrap()).await;
            }
        }
    )+};
}

on_both!(
    appends_keep_their_order_and_survive_reopening,
    a_stale_writer_is_refused_without_harm_to_other_missions,
    commits_of_any_size_lengthen_every_log_in_them,
    missions_have_one_place_each_and_reopen_after_a_reorg,
    records_are_kept_apart_by_kind_and_listed_by_prefix,
);

async fn appends_keep_their_order_and_survive_reopening(open: impl AsyncFn() -> Store) {
    let store = open().await;
    store.admit(mission(0, "a")).await.unwrap();
    assert_eq!(store.claim(9).await.unwrap(), ["a-0"]);
    let queued: Vec<_> = (1..200).map(|seq| store.append(0, seq, vec![row(seq)])).collect();
    for append in queued {
        assert_eq!(append.durable().await.unwrap().freezes, 0);
    }
    store.put(Kind::Freeze, "case", "").await.unwrap();
    assert_eq!(store.append(0, 200, Vec::new()).durable().await.unwrap().freezes, 1);
    store.close().await;

    let store = open().await;
    assert_eq!(store.entries(0, 0, 1000).await.unwrap(), (0..200).map(row).collect::<Vec<_>>());
    assert_eq!(store.entries(0, 7, 2).await.unwrap(), [row(7), row(8)]);
    assert_eq!(store.entry_hash(0, 7).await.unwrap(), Some(row(7).hash));
    assert_eq!(store.entry_hash(0, 200).await.unwrap(), None);
    assert_eq!(store.mission("a-0").await.unwrap().unwrap().entries, 200);
    assert_eq!(store.claim(9).await.unwrap(), ["a-0"]);
    assert!(store.claim(9).await.unwrap().is_empty());
}

async fn a_stale_writer_is_refused_without_harm_to_other_missions(open: impl AsyncFn() -> Store) {
    let store = open().await;
    for number in 0..3 {
        store.admit(mission(number, "a")).await.unwrap();
    }
    assert!(store.lease(0).await.unwrap() && store.lease(1).await.unwrap());

    let (gap, sound) = (store.append(0, 2, vec![row(2)]), store.append(1, 1, vec![row(1)]));
    let (twin, unheld) = (store.append(1, 1, vec![row(1)]), store.append(2, 1, vec![row(1)]));
    sound.durable().await.unwrap();
    for stale in [gap, twin, unheld] {
        assert!(matches!(stale.durable().await, Err(StoreError::Conflict)));
    }
    for (number, entries) in [(0, 1), (1, 2), (2, 1)] {
        assert_eq!(store.entries(number, 0, 10).await.unwrap().len(), entries);
    }
}

async fn commits_of_any_size_lengthen_every_log_in_them(open: impl AsyncFn() -> Store) {
    let (store, mut lengths) = (open().await, [1; 130]);
    for number in 0..130 {
        store.admit(mission(number, "a")).await.unwrap();
    }
    store.claim(130).await.unwrap();
    for (missions, rows) in [(3, 1), (3, 50), (128, 1), (130, 1)] {
        let append = |(number, length): (u64, &mut u64)| {
            let from = std::mem::replace(length, *length + rows);
            store.append(number, from, (from..*length).map(row).collect())
        };
        for append in (0..missions).zip(&mut lengths).map(append).collect::<Vec<_>>() {
            append.durable().await.unwrap();
        }
    }
    for (number, length) in (0..).zip(lengths) {
        assert_eq!(store.entries(number, 0, 99).await.unwrap(), (0..length).map(row).collect::<Vec<_>>());
    }
}

async fn missions_have_one_place_each_and_reopen_after_a_reorg(open: impl AsyncFn() -> Store) {
    let store = open().await;
    for (number, block) in [(0, 10), (1, 11)] {
        store.admit(mission(number, "a")).await.unwrap();
        store.lease(number).await.unwrap();
        store.close_mission(number, block).await.unwrap();
    }
    assert!(matches!(store.admit(mission(1, "b")).await, Err(StoreError::Conflict)));
    assert_eq!(store.approvals(1, 10).await.unwrap(), ["approval 1"]);
    store.reopen_after(10).await.unwrap();

    let numbers = async |filter, before| -> Vec<u64> {
        store.missions(filter, before, 10).await.unwrap().iter().map(|row| row.number).collect()
    };
    assert_eq!(numbers(MissionFilter::Open, None).await, [1]);
    assert_eq!(numbers(MissionFilter::Named("a"), None).await, [1, 0]);
    assert_eq!(numbers(MissionFilter::All, Some(1)).await, [0]);
    assert_eq!(store.claim(9).await.unwrap(), ["a-1"]);
}

async fn records_are_kept_apart_by_kind_and_listed_by_prefix(open: impl AsyncFn() -> Store) {
    let store = open().await;
    for (kind, key, body) in [
        (Kind::Inbox, "a%/1", "old"),
        (Kind::Inbox, "a%/1", "new"),
        (Kind::Inbox, "ab/1", "x"),
        (Kind::Node, "a%/1", "y"),
    ] {
        store.put(kind, key, body).await.unwrap();
    }
    assert_eq!(store.list(Kind::Inbox, "a%").await.unwrap(), [("a%/1".to_owned(), "new".to_owned())]);
    store.remove(Kind::Inbox, "a%/1").await.unwrap();
    assert_eq!(store.get(Kind::Inbox, "a%/1").await.unwrap(), None);
    assert_eq!(store.get(Kind::Node, "a%/1").await.unwrap().as_deref(), Some("y"));

    let (mut signals, signal) = (store.signals(), Signal::Mission("it's".into()));
    eventually("a signal arrives", async || {
        store.signal(&signal).await;
        signals.try_recv().is_ok_and(|heard| heard == signal)
    })
    .await;
}
