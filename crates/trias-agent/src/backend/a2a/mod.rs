//! An A2A agent as a backend.
//!
//! The messages are the official SDK's types. They travel by [`Http`] and not by the SDK's client, which
//! reads a body of any size, does not say whether a failed request was sent, and has no version 0.3.

mod card;
mod reply;
mod wire;

use std::{sync::Arc, time::Duration};

use a2a::{Message, PartContent, Role, SendMessageResponse, Task, TaskState};
use futures::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::{Value, json};
use trias_protocol::Json;

use self::{
    card::Card,
    wire::{Dialect, Fault, Link},
};
use super::{
    Backend, Call, Description, Failure, Http,
    content::{self, Part},
};

const FIRST_POLL: Duration = Duration::from_millis(20);
const LONGEST_POLL: Duration = Duration::from_secs(2);
const CANCEL_TIMEOUT: Duration = Duration::from_secs(5);

/// Sends each input as a message, and follows the task that it starts to its end.
///
/// It speaks A2A 1.0 over JSON-RPC and HTTP+JSON, and 0.3 over JSON-RPC. A task that failed is an
/// [uncertain](Failure::Uncertain) failure; one that was rejected or asks a question is a
/// [permanent](Failure::Permanent) one.
#[derive(Debug)]
pub struct A2a {
    http: Http,
    card: Mutex<Option<Arc<Card>>>,
}

impl A2a {
    /// The agent whose card is at the endpoint's URL, if that ends in `.json`, or else at
    /// `/.well-known/agent-card.json` below it. The card must keep calls on the same origin.
    pub fn new(endpoint: Http) -> Self {
        Self { http: endpoint, card: Mutex::default() }
    }

    async fn card(&self) -> Result<Arc<Card>, Failure> {
        if let Some(card) = self.card.lock().clone() {
            return Ok(card);
        }
        let card = Card::fetch(&self.http).await.map_err(Failure::before_work)?;
        Ok(self.card.lock().insert(Arc::new(card)).clone())
    }

    fn link<'a>(&'a self, card: &'a Card) -> Link<'a> {
        Link { http: &self.http, interface: &card.interface }
    }

    /// Gives the card as it turned out to be, since some state the wrong version.
    async fn send(&self, call: &Call) -> Result<(Arc<Card>, SendMessageResponse), Failure> {
        let mut card = self.card().await?;
        let mut message = Message::new(Role::User, vec![input(&call.input, &card)]);
        message.message_id = format!("{}-{}", call.job, call.attempt);
        message.metadata = Some(call.metadata().into_iter().collect());
        let mut answer = self.link(&card).send(&message).await;
        if answer.as_ref().is_err_and(Fault::is_wrong_version) && card.interface.dialect != Dialect::Rest {
            let other = &mut Arc::make_mut(&mut card).interface.dialect;
            *other = if *other == Dialect::JsonRpc { Dialect::Legacy } else { Dialect::JsonRpc };
            answer = self.link(&card).send(&message).await;
        }
        // After a failure the card is read again, in case the agent has moved.
        *self.card.lock() = answer.is_ok().then(|| card.clone());
        Ok((card, answer?))
    }

    async fn run(&self, call: Call) -> Result<Json, Failure> {
        let sent = call.stop.run_until_cancelled(self.send(&call)).await;
        let (card, answer) = sent.ok_or_else(Failure::stopped)??;
        let task = match answer {
            SendMessageResponse::Message(message) => return output(message.parts, &card),
            SendMessageResponse::Task(task) => task,
        };
        let (link, id) = (self.link(&card), task.id.clone());
        let ended = call.stop.run_until_cancelled(follow(link, task)).await;
        if !matches!(&ended, Some(Ok(task)) if task.status.state.is_terminal()) {
            // The outcome is a failure whether or not the agent can still stop.
            let _ = tokio::time::timeout(CANCEL_TIMEOUT, link.cancel(&id)).await;
        }
        conclude(ended.ok_or_else(Failure::stopped)??, &card)
    }
}

impl Backend for A2a {
    fn call(&self, call: Call) -> BoxFuture<'_, Result<Json, Failure>> {
        Box::pin(self.run(call))
    }

    /// A card has media types in place of schemas, which say this much.
    fn describe(&self) -> BoxFuture<'_, Result<Description, Failure>> {
        Box::pin(async {
            let card = self.card().await?;
            let text = || json!({"type": "object", "required": ["text"], "properties": {"text": {"type": "string"}}});
            Ok(Description {
                input_schema: (card.takes.json && !card.takes.text).then(|| json!({ "type": "object" })),
                output_schema: card.gives.is_only_text().then(text),
            })
        })
    }
}

/// Polls a task until it no longer goes on by itself.
async fn follow(link: Link<'_>, mut task: Task) -> Result<Task, Failure> {
    let mut pause = FIRST_POLL;
    while matches!(task.status.state, TaskState::Submitted | TaskState::Working | TaskState::Unspecified) {
        tokio::time::sleep(pause).await;
        pause = (pause * 3 / 2).min(LONGEST_POLL);
        match link.get(&task.id).await {
            Ok(current) => task = current,
            // The task may outlast the trouble, and the deadline ends the waiting.
            Err(fault) if fault.may_pass() => {}
            Err(fault) => {
                return Err(Failure::Uncertain(format!("lost track of the task: {}", Failure::from(fault))));
            }
        }
    }
    Ok(task)
}

fn conclude(task: Task, card: &Card) -> Result<Json, Failure> {
    let said = task.status.message.map(|message| message.parts).unwrap_or_default();
    let (kind, what): (fn(String) -> Failure, _) = match task.status.state {
        TaskState::Completed => {
            let artifacts = task.artifacts.unwrap_or_default();
            let made: Vec<_> = artifacts.into_iter().flat_map(|artifact| artifact.parts).collect();
            return output(if made.is_empty() { said } else { made }, card);
        }
        TaskState::Rejected => (Failure::Permanent, "rejected the task"),
        TaskState::InputRequired => (Failure::Permanent, "asks for more input, and a task has none to give"),
        TaskState::AuthRequired => (Failure::Permanent, "wants credentials that it was not given"),
        TaskState::Canceled => (Failure::Uncertain, "cancelled the task"),
        _ => (Failure::Uncertain, "failed the task"),
    };
    let words = said.iter().filter_map(a2a::Part::as_text);
    Err(kind(words.fold(format!("the agent {what}"), |reason, text| format!("{reason}: {text}"))))
}

/// Words go as text, and so does any other input unless the agent takes JSON.
fn input(input: &Json, card: &Card) -> a2a::Part {
    let value = input.to_value();
    let words = match &value {
        Value::Object(fields) if fields.len() == 1 => fields.get("text").and_then(Value::as_str),
        other => other.as_str(),
    };
    match words {
        Some(words) if card.takes.text || !card.takes.json => a2a::Part::text(words),
        _ if card.takes.json && value.is_object() => {
            a2a::Part::data(value).with_media_type("application/json")
        }
        _ => a2a::Part::text(input.as_str()),
    }
}

fn output(parts: Vec<a2a::Part>, card: &Card) -> Result<Json, Failure> {
    let part = |part: a2a::Part| match part.content {
        PartContent::Text(text) => Part::Text(text),
        // The output keeps the shape that the card promised.
        PartContent::Data(data) if card.gives.is_only_text() => Part::Text(data.to_string()),
        PartContent::Data(data) => Part::Data(data),
        PartContent::Raw(_) | PartContent::Url(_) => {
            Part::Other(serde_json::to_value(part).unwrap_or_default())
        }
    };
    content::output(parts.into_iter().map(part).collect())
}
