//! The machine that the node runs on, and the two ways in which it fails.
//!
//! Triggers in the SQLite file count writes and refuse all after the nth, so the product needs no hook. The
//! node has a runtime of its own, which is dropped with every task at whatever await it has reached.

use std::{sync::Arc, thread, time::Duration};

use sqlx::{AssertSqlSafe, Connection, SqliteConnection, sqlite::SqliteConnectOptions};
use tokio::{
    runtime::{Builder, Handle},
    sync::{broadcast, oneshot},
    task::spawn_blocking,
};
use trias_fabric::Notice;
use trias_protocol::MissionId;
use trias_store::Store;
use trias_testkit::eventually;

use crate::rig::{Node, World};

const UNLIMITED: i64 = i64::MAX;

/// A running node.
pub(super) struct Process {
    pub(super) node: Node,
    pub(super) notices: broadcast::Receiver<Notice>,
    runtime: Handle,
    kill: oneshot::Sender<()>,
    thread: thread::JoinHandle<()>,
}

impl Process {
    pub(super) async fn start(world: Arc<World>) -> Self {
        let ((started, node), (kill, killed)) = (oneshot::channel(), oneshot::channel());
        let life = async move || {
            let mut store = None;
            eventually("the dead process has let go of the store", async || {
                store = Store::sqlite(&world.dir.path().join("trias.db")).await.ok();
                store.is_some()
            })
            .await;
            // On a starved machine, a start can outlast the scenario's short timeout for sending.
            let (store, mut node) = (store.unwrap(), None);
            eventually("the node starts", async || {
                node = world.try_node_on(store.clone()).await.ok();
                node.is_some()
            })
            .await;
            let node = node.unwrap();
            let (fabric, notices) = (node.fabric.clone(), node.fabric.notices());
            fabric.resume().await.unwrap();
            started.send((node, notices, Handle::current())).ok();
            killed.await.ok();
        };
        let thread = thread::Builder::new().name(thread::current().name().unwrap().into()).spawn(move || {
            Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap().block_on(life());
        });
        let (node, notices, runtime) = node.await.unwrap();
        Self { node, notices, runtime, kill, thread: thread.unwrap() }
    }

    /// Starts a mission's runner, on the runtime that dies with the process.
    pub(super) fn run(&self, id: MissionId) {
        let fabric = self.node.fabric.clone();
        self.runtime.spawn(async move { fabric.run(id).await });
    }

    /// Gives the notices that nobody has read.
    pub(super) async fn kill(self) -> broadcast::Receiver<Notice> {
        drop(self.kill);
        spawn_blocking(|| self.thread.join().unwrap()).await.unwrap();
        self.notices
    }
}

/// Counts the store's writes down. Each transaction of the store writes to `missions` or `records`.
pub(super) struct Fuse(SqliteConnection);

impl Fuse {
    pub(super) async fn install(world: &World) -> Self {
        let path = world.dir.path().join("trias.db");
        Store::sqlite(&path).await.unwrap().close().await;
        let options = SqliteConnectOptions::new().filename(path).busy_timeout(Duration::from_mins(1));
        let mut sql =
            vec![format!("CREATE TABLE fuse (writes INTEGER); INSERT INTO fuse VALUES ({UNLIMITED});")];
        for table in ["missions", "records"] {
            sql.extend(["INSERT", "UPDATE", "DELETE"].map(|write| {
                format!(
                    "CREATE TRIGGER fuse_{table}_{write} AFTER {write} ON {table} BEGIN
                         SELECT RAISE(ABORT, 'the disk is gone') FROM fuse WHERE writes = 0;
                         UPDATE fuse SET writes = writes - 1;
                     END;"
                )
            }));
        }
        let mut connection = SqliteConnection::connect_with(&options).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(sql.concat())).execute(&mut connection).await.unwrap();
        Self(connection)
    }

    pub(super) async fn set(&mut self, writes: Option<u32>) {
        let update = sqlx::query("UPDATE fuse SET writes = $1").bind(writes.map_or(UNLIMITED, i64::from));
        update.execute(&mut self.0).await.unwrap();
    }

    pub(super) async fn is_blown(&mut self) -> bool {
        sqlx::query_scalar("SELECT writes = 0 FROM fuse").fetch_one(&mut self.0).await.unwrap()
    }
}
