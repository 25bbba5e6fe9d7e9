//! Keeps up with the other nodes on the store: their freezes, their wish for the key, and missions that
//! nobody holds. Signals make it prompt, and a look each second makes up for any that are lost.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use tokio::{
    sync::broadcast::{Receiver, error::RecvError},
    time::{MissedTickBehavior, interval, sleep},
};
use trias_store::Signal;

use crate::{Result, fabric::Core, run::Runners};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Few at a time and with a pause, so that nodes which start together share what is there.
const CLAIM_AT_ONCE: u32 = 2;
const CLAIM_PAUSE: Duration = Duration::from_millis(5);

pub(crate) async fn keep_up(core: &Arc<Core>) {
    // Apart, since giving way waits for a transaction and must not delay a freeze.
    tokio::join!(
        on(core, |signal| *signal == Signal::Freeze, || core.mirror.reload()),
        on(core, |signal| *signal == Signal::Key, || async { Ok(core.sender.give_way().await?) }),
        on(core, |signal| ring(core, signal), || claim(core)),
    );
}

/// Runs the open missions that no node holds, if this node was asked to take such work.
pub(crate) async fn claim(core: &Arc<Core>) -> Result<()> {
    while core.claims.load(Ordering::Relaxed) && !core.draining.is_cancelled() {
        let claimed = core.store.claim(CLAIM_AT_ONCE).await?;
        claimed.iter().filter_map(|id| id.parse().ok()).for_each(|id| Runners::start(core, id));
        if claimed.len() < CLAIM_AT_ONCE as usize {
            break;
        }
        if core.store.is_shared() {
            sleep(CLAIM_PAUSE).await;
        }
    }
    Ok(())
}

fn ring(core: &Core, signal: &Signal) -> bool {
    let Signal::Mission(id) = signal else { return false };
    id.parse().map(|id| core.bells.ring(id)).is_ok()
}

async fn on<F: Future<Output = Result<()>>>(
    core: &Core,
    wanted: impl Fn(&Signal) -> bool,
    act: impl Fn() -> F,
) {
    let mut signals = core.store.signals();
    let mut looks = interval(LOOK_EVERY);
    looks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            () = next(&mut signals, &wanted) => {}
            _ = looks.tick(), if core.store.is_shared() => {}
        }
        if let Err(error) = act().await {
            tracing::warn!(%error, "cannot keep up with the store");
        }
    }
}

async fn next(signals: &mut Receiver<Signal>, wanted: impl Fn(&Signal) -> bool) {
    loop {
        match signals.recv().await {
            Ok(signal) if !wanted(&signal) => {}
            Ok(_) | Err(RecvError::Lagged(_)) => return,
            Err(RecvError::Closed) => std::future::pending().await,
        }
    }
}
