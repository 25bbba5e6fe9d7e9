//! What is refused at the door, and the move from one engine to the other.

use trias_store::{Kind, MissionFilter, Store, StoreError};
use trias_testkit::Postgres;

use crate::{mission, row};

#[tokio::test]
async fn a_second_process_and_a_newer_schema_are_refused() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("trias.db");
    let store = Store::sqlite(&path).await.unwrap();
    assert!(matches!(Store::sqlite(&path).await, Err(StoreError::InUse(_))));
    store.close().await;

    let pool = sqlx::AnyPool::connect(&format!("sqlite://{}", path.display())).await.unwrap();
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time) \
                 VALUES (9999, 'later', true, x'00', 0)";
    sqlx::query(newer).execute(&pool).await.unwrap();
    pool.close().await;
    let before = std::fs::read(&path).unwrap();
    assert!(matches!(Store::sqlite(&path).await, Err(StoreError::Newer(9999))));
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[tokio::test]
async fn sqlite_moves_into_an_empty_postgresql_whole_and_no_error_shows_a_password() {
    let (dir, server) = (tempfile::tempdir().unwrap(), Postgres::start());
    for url in
        ["mysql://me:hunter2@127.0.0.1/x".to_owned(), server.url().replace("trias@", "nobody:hunter2@")]
    {
        let error = Store::postgres(&url).await.unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"));
    }

    let source = Store::sqlite(&dir.path().join("trias.db")).await.unwrap();
    source.admit(mission(0, "a")).await.unwrap();
    source.admit(mission(1, "b")).await.unwrap();
    source.claim(2).await.unwrap();
    source.append(1, 1, (1..1300).map(row).collect()).durable().await.unwrap();
    source.close_mission(0, 7).await.unwrap();
    source.put(Kind::Freeze, "case", "why").await.unwrap();

    let target = Store::postgres(&server.url()).await.unwrap();
    assert_eq!(source.copy_into(&target).await.unwrap(), 2);
    let contents = async |store: &Store| {
        let missions = store.missions(MissionFilter::All, None, 9).await.unwrap();
        let (log, history) = (store.entries(1, 0, 9999).await.unwrap(), store.approvals(0, 9).await.unwrap());
        (missions, log, history, store.list(Kind::Freeze, "").await.unwrap())
    };
    assert_eq!(contents(&target).await, contents(&source).await);
    assert_eq!(target.claim(9).await.unwrap(), ["b-1"]);
    assert!(matches!(source.copy_into(&target).await, Err(StoreError::NotEmpty)));
}
