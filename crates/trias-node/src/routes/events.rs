//! The server-sent event stream. Its events say what has changed; the routes say how things are.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    extract::Request,
    http::StatusCode,
    response::{
        IntoResponse, Response, Sse,
        sse::{Event, KeepAlive},
    },
};
use futures::{StreamExt, stream};
use tokio::{
    sync::{Semaphore, watch},
    time::sleep,
};

use crate::{
    api::Problem,
    daemon::{Answer, Desk, access::Grant, feed::Ring, now_ms},
};

pub(super) const SUMMARY: &str = "Changes as they happen: `mission`, `case`, `attention` and `repair`. It resumes \
    after `Last-Event-ID`. Where it cannot, and at the start, it sends `reset`: read everything anew";

const MAX_STREAMS: usize = 256;
const KEEP_ALIVE: Duration = Duration::from_secs(5);

static STREAMS: Semaphore = Semaphore::const_new(MAX_STREAMS);

pub(super) async fn stream(desk: Arc<Desk>, request: Request) -> Answer<Response> {
    let full =
        |_| Problem::new(StatusCode::TOO_MANY_REQUESTS, format!("{MAX_STREAMS} streams are open; close one"));
    let place = STREAMS.try_acquire().map_err(full)?;
    let seen = request.headers().get("last-event-id").and_then(|id| desk.feed.number(id.to_str().ok()?));
    let ends_ms = request.extensions().get::<Option<Grant>>().and_then(|grant| (*grant)?.expires_ms);
    let left = ends_ms.map(|end| Duration::from_millis((end - now_ms()).try_into().unwrap_or(0)));
    let end = desk.stopping.clone().run_until_cancelled_owned(sleep(left.unwrap_or(Duration::MAX)));

    let start = (desk.feed.subscribe(), desk, seen, place);
    let events = stream::unfold(start, |(mut ring, desk, seen, place)| async move {
        let (number, event) = next(&mut ring, seen).await?;
        Some((Ok::<_, Infallible>(event.id(desk.feed.id(number))), (ring, desk, Some(number), place)))
    });
    Ok(Sse::new(events.take_until(end)).keep_alive(KeepAlive::new().interval(KEEP_ALIVE)).into_response())
}

async fn next(ring: &mut watch::Receiver<Ring>, seen: Option<u64>) -> Option<(u64, Event)> {
    loop {
        {
            let ring = ring.borrow_and_update();
            match seen.map(|seen| (seen, ring.after(seen))) {
                Some((seen, Ok(Some(change)))) => {
                    return Some((seen + 1, Event::default().event(change.kind).data(&change.json)));
                }
                Some((_, Ok(None))) => {}
                _ => return Some((ring.newest, Event::default().event("reset").data("{}"))),
            }
        }
        ring.changed().await.ok()?;
    }
}
