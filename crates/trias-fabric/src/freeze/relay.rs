//! Carries freezes to the chain, ahead of every other transaction, for as long as it takes.

use std::{collections::HashMap, time::Duration};

use futures::future::join_all;
use tokio::time::{Instant, sleep};

use crate::fabric::Core;

const HEAD_START: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_secs(2);
/// Time for the follower to see a freeze that was included, before it is sent again.
const SIGHTING_TIME: Duration = Duration::from_secs(20);

pub(crate) async fn relay(core: &Core) {
    let mut changes = core.mirror.changes();
    let mut not_before = HashMap::new();
    loop {
        if !core.sender.has_turn() {
            // The node that has the key has heard of the freeze too, and is quicker.
            sleep(HEAD_START).await;
        }
        changes.mark_unchanged();
        let mut local = core.mirror.list(|freeze| freeze.opened.is_none());
        not_before.retain(|case, due| *due > Instant::now() && local.iter().any(|f| f.case == *case));
        let idle = local.is_empty();
        local.retain(|freeze| !not_before.contains_key(&freeze.case));

        let sends = local.iter().map(|f| core.sender.send(core.contracts.freeze(f.scope, f.evidence)));
        for (freeze, sent) in local.iter().zip(join_all(sends).await) {
            if let Err(error) = &sent {
                let message = format!("case {:#} holds here, but is not on chain yet: {error}", freeze.case);
                core.notices.trouble(None, message);
            }
            let soon = sent.is_err_and(|error| error.is_transient());
            not_before.insert(freeze.case, Instant::now() + if soon { RETRY_AFTER } else { SIGHTING_TIME });
        }
        if !local.is_empty() {
            // A failure here is the follower's to report.
            let _ = core.watch.catch_up().await;
        }
        tokio::select! {
            _ = changes.changed() => {}
            () = sleep(RETRY_AFTER), if !idle => {}
        }
    }
}
