//! Alerts by webhook, signed as Standard Webhooks are.
//!
//! Each is in the store before it is sent, and stays there for as long as its cause does. So a restart
//! neither loses nor repeats one, and a cause that ends and comes back makes a new one.

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::keccak256;
use base64::{Engine, engine::general_purpose::STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::{sync::watch, time::timeout};
use trias_input::Timestamp;
use trias_store::{Kind, StoreError};

use super::{Desk, access::mac, keyword, now_ms};
use crate::{
    api::{Attention, Concern},
    project::Webhook,
};

const VERSION: u32 = 1;
const PREFIX: &str = "alert/";
const TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_mins(5);
const GIVE_UP_MS: i64 = 24 * 3_600_000;

#[derive(Serialize, Deserialize)]
struct Alert {
    version: u32,
    raised_ms: i64,
    done: bool,
    attention: Attention,
}

struct Failure {
    answered: bool,
    cause: String,
}

pub(super) async fn alert(
    desk: Arc<Desk>,
    webhook: Webhook,
    http: reqwest::Client,
    mut attention: watch::Receiver<Option<Vec<Attention>>>,
) {
    let mut pause = FIRST_PAUSE;
    loop {
        let current = attention.borrow_and_update().clone();
        let all_sent = match current {
            Some(current) => round(&desk, &webhook, &http, current).await.unwrap_or(false),
            None => true,
        };
        if all_sent {
            pause = FIRST_PAUSE;
        }
        let wait = if all_sent { Duration::MAX } else { pause };
        match timeout(wait, attention.changed()).await {
            Ok(Ok(())) => {}
            Ok(Err(_)) => return,
            Err(_) => pause = LONGEST_PAUSE.min(pause * 2),
        }
    }
}

/// Raises what is new, tries each unsent alert once, and says whether none is left.
async fn round(
    desk: &Desk,
    webhook: &Webhook,
    http: &reqwest::Client,
    current: Vec<Attention>,
) -> Result<bool, StoreError> {
    let store = desk.store();
    let mut current: HashMap<_, _> = (current.into_iter())
        .filter(|it| it.kind <= Concern::Freeze || it.kind == Concern::Refusal)
        .map(|it| (format!("{PREFIX}{}", it.key), it))
        .collect();
    let own = desk.fabric().health().account.to_string();
    let mut unsent = Vec::new();
    for (key, body) in store.list(Kind::Node, PREFIX).await? {
        let lasts = current.remove(&key).is_some();
        let Some(alert) = serde_json::from_str(&body).ok().filter(|it: &Alert| it.version == VERSION) else {
            continue;
        };
        let of_a_node = (Concern::StaleChain..=Concern::LowGas).contains(&alert.attention.kind);
        if of_a_node && !key.ends_with(&own) {
            continue;
        }
        if !alert.done {
            unsent.push((key, alert, lasts));
        } else if !lasts {
            store.remove(Kind::Node, &key).await?;
        }
    }
    for (key, attention) in current {
        let alert = Alert { version: VERSION, raised_ms: now_ms(), done: false, attention };
        store.put(Kind::Node, &key, &json!(alert).to_string()).await?;
        unsent.push((key, alert, true));
    }
    unsent.sort_by_key(|(_, alert, _)| (alert.attention.kind, alert.raised_ms));

    let mut all_sent = true;
    for (key, alert, lasts) in unsent {
        let sent = send(webhook, http, &alert).await;
        desk.meters.alert(sent.is_ok());
        if let Err(Failure { answered, cause }) = sent {
            tracing::warn!(alert = alert.attention.key, "the webhook failed: {cause}");
            if now_ms() - alert.raised_ms < GIVE_UP_MS {
                all_sent = false;
                if !answered {
                    break;
                }
                continue;
            }
        }
        if lasts {
            store.put(Kind::Node, &key, &json!(Alert { done: true, ..alert }).to_string()).await?;
        } else {
            store.remove(Kind::Node, &key).await?;
        }
    }
    Ok(all_sent)
}

async fn send(webhook: &Webhook, http: &reqwest::Client, alert: &Alert) -> Result<(), Failure> {
    let Alert { attention, raised_ms, .. } = alert;
    // By the cause's own time where it has one, so that all nodes give one freeze the same id.
    let began_ms = attention.since_ms.unwrap_or(*raised_ms);
    let id = format!("{:x}", keccak256(format!("{}@{began_ms}", attention.key)));
    let (kind, began) = (keyword(attention.kind), Timestamp::from_unix(began_ms / 1000));
    let body = json!({ "type": kind, "timestamp": began, "data": attention }).to_string();
    let now = now_ms() / 1000;
    let request = (http.post(webhook.url.clone()).timeout(TIMEOUT))
        .header("content-type", "application/json")
        .header("webhook-signature", signature(&webhook.secret, &id, now, &body))
        .header("webhook-id", id)
        .header("webhook-timestamp", now);
    match request.body(body).send().await {
        Ok(response) if response.status().is_success() => Ok(()),
        Ok(response) => Err(Failure { answered: true, cause: format!("it answered {}", response.status()) }),
        // The URL may hold a secret.
        Err(error) => Err(Failure { answered: false, cause: error.without_url().to_string() }),
    }
}

fn signature(secret: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    format!("v1,{}", STANDARD.encode(mac(secret, &format!("{id}.{timestamp}.{body}"))))
}
