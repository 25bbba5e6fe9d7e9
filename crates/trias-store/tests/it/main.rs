//! The store, on a real database.
#![expect(clippy::unwrap_used, reason = "tests")]

use trias_store::{EntryRow, Kind, MissionFilter, NewMission, Store, StoreError};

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
        closed: false,
    }
}

async fn open(dir: &tempfile::TempDir) -> Store {
    Store::sqlite(&dir.path().join("odd name?#%41/trias.db")).await.unwrap()
}

#[tokio::test]
async fn appends_keep_their_order_and_survive_reopening() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir).await;
    store.admit(mission(0, "a")).await.unwrap();
    let queued: Vec<_> = (1..200).map(|seq| store.append(0, seq, vec![row(seq)])).collect();
    for append in queued {
        append.durable().await.unwrap();
    }
    store.close().await;
    drop(store);

    let store = open(&dir).await;
    assert_eq!(store.entries(0, 0, 1000).await.unwrap(), (0..200).map(row).collect::<Vec<_>>());
    assert_eq!(store.entries(0, 7, 2).await.unwrap(), [row(7), row(8)]);
    assert_eq!(store.mission("a-0").await.unwrap().unwrap().entries, 200);
}

#[tokio::test]
async fn a_stale_writer_is_refused_without_harm_to_other_missions() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir).await;
    store.admit(mission(0, "a")).await.unwrap();
    store.admit(mission(1, "b")).await.unwrap();

    let (gap, sound) = (store.append(0, 2, vec![row(2)]), store.append(1, 1, vec![row(1)]));
    let twin = store.append(1, 1, vec![row(1)]);
    assert!(matches!(gap.durable().await, Err(StoreError::Conflict)));
    sound.durable().await.unwrap();
    assert!(matches!(twin.durable().await, Err(StoreError::Conflict)));
    assert_eq!(store.entries(0, 0, 10).await.unwrap().len(), 1);
    assert_eq!(store.entries(1, 0, 10).await.unwrap().len(), 2);
}

#[tokio::test]
async fn two_missions_cannot_take_one_place_in_the_history() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir).await;
    store.admit(mission(0, "a")).await.unwrap();
    assert!(matches!(store.admit(mission(0, "b")).await, Err(StoreError::Conflict)));
    assert_eq!(store.approvals(0, 10).await.unwrap(), ["approval 0"]);
}

#[tokio::test]
async fn a_reorg_reopens_only_the_missions_that_closed_after_it() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir).await;
    for (number, block) in [(0, 10), (1, 11)] {
        store.admit(mission(number, "a")).await.unwrap();
        store.close_mission(number, block).await.unwrap();
    }
    store.reopen_after(10).await.unwrap();

    let numbers = async |filter, before| -> Vec<u64> {
        store.missions(filter, before, 10).await.unwrap().iter().map(|row| row.number).collect()
    };
    assert_eq!(numbers(MissionFilter::Open, None).await, [1]);
    assert_eq!(numbers(MissionFilter::Named("a"), None).await, [1, 0]);
    assert_eq!(numbers(MissionFilter::All, Some(1)).await, [0]);
}

#[tokio::test]
async fn records_are_kept_apart_by_kind_and_listed_by_prefix() {
    let dir = tempfile::tempdir().unwrap();
    let store = open(&dir).await;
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
}

#[tokio::test]
async fn a_second_process_and_a_newer_schema_are_refused() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("trias.db");
    let store = Store::sqlite(&path).await.unwrap();
    assert!(matches!(Store::sqlite(&path).await, Err(StoreError::InUse(_))));
    store.close().await;
    drop(store);

    let pool = sqlx::AnyPool::connect(&format!("sqlite://{}", path.display())).await.unwrap();
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time) \
                 VALUES (9999, 'later', true, x'00', 0)";
    sqlx::query(newer).execute(&pool).await.unwrap();
    pool.close().await;
    let before = std::fs::read(&path).unwrap();
    assert!(matches!(Store::sqlite(&path).await, Err(StoreError::Newer(9999))));
    assert_eq!(std::fs::read(&path).unwrap(), before);
}
