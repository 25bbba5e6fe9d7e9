//! Hints that something in the store has changed. One can be lost, so nothing but speed may rest on them.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use tokio::sync::broadcast;

use crate::Store;

pub(crate) const BACKLOG: usize = 1024;
const CHANNEL: &str = "trias";
const RECONNECT_AFTER: Duration = Duration::from_secs(1);

/// What has changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Signal {
    /// There is a new freeze.
    Freeze,
    /// A node waits for a sending key.
    Key,
    /// The mission with this id is new, or somebody has said something about it.
    Mission(String),
}

impl Signal {
    fn as_str(&self) -> &str {
        match self {
            Self::Freeze => "freeze",
            Self::Key => "key",
            Self::Mission(id) => id,
        }
    }

    fn parse(text: &str) -> Self {
        let named = [Self::Freeze, Self::Key].into_iter().find(|signal| signal.as_str() == text);
        named.unwrap_or_else(|| Self::Mission(text.to_owned()))
    }
}

impl Store {
    /// Tells every node on this database, this one too.
    pub async fn signal(&self, signal: &Signal) {
        if !self.is_shared() {
            // It is no fault that nobody listens.
            let _ = self.signals.send(signal.clone());
            return;
        }
        let notify = sqlx::query("SELECT 1 FROM pg_notify($1, $2)").bind(CHANNEL).bind(signal.as_str());
        if let Err(error) = notify.execute(&self.readers).await {
            tracing::debug!(%error, "a signal was lost");
        }
    }

    /// The signals from now on.
    pub fn signals(&self) -> broadcast::Receiver<Signal> {
        self.signals.subscribe()
    }
}

pub(crate) async fn listen(options: PgConnectOptions, signals: broadcast::Sender<Signal>) {
    let pool = PgPoolOptions::new().max_connections(1).max_lifetime(None).connect_lazy_with(options);
    loop {
        let Err::<std::convert::Infallible, sqlx::Error>(error) = async {
            let mut listener = PgListener::connect_with(&pool).await?;
            listener.listen(CHANNEL).await?;
            loop {
                let _ = signals.send(Signal::parse(listener.recv().await?.payload()));
            }
        }
        .await;
        tracing::debug!(%error, "cannot listen for signals");
        tokio::time::sleep(RECONNECT_AFTER).await;
    }
}
