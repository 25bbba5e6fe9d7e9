//! The HTTP API.

mod cases;
mod events;
mod guard;
mod missions;
mod node;
mod registry;
mod table;
mod tasks;

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::Request,
    http::{Method, StatusCode},
    middleware,
    routing::get,
};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use trias_check::{Record, Verdict};

pub(crate) use self::guard::{host_of, is_json, is_loopback};
use self::{
    guard::{Guard, Needs},
    table::Route,
};
use crate::{
    api::{Page, Problem},
    console,
    daemon::{Answer, Desk},
};

const DEFAULT_LIMIT: u32 = 100;
const MAX_LIMIT: u32 = 1000;
const MAX_PLAN_BYTES: usize = 64 << 20;

fn routes() -> Vec<Route> {
    vec![
        Route::raw(Method::GET, "/healthz", node::alive)
            .is("get_health", "Whether the process answers")
            .needs(Needs::Nothing)
            .urgent(),
        Route::raw(Method::GET, "/readyz", node::ready)
            .is("get_readiness", "Whether the node can work, and if not, why")
            .needs(Needs::Nothing),
        Route::raw(Method::GET, "/metrics", node::metrics)
            .is("get_metrics", "Prometheus metrics")
            .needs(Needs::Nothing)
            .gives_text("application/openmetrics-text"),
        Route::post("/session", node::session)
            .is("open_session", "Trade a link's code, or a token, for a session")
            .needs(Needs::Nothing),
        Route::post("/v1/links", node::link)
            .is("make_link", "Make a link that opens the console")
            .needs(Needs::OperatorToken),
        Route::get("/v1/overview", node::overview)
            .is("get_overview", "What needs attention, and the figures"),
        Route::raw(Method::GET, "/v1/events", events::stream)
            .is("stream_events", events::SUMMARY)
            .gives_text("text/event-stream"),
        Route::raw(Method::POST, "/v1/check", node::check)
            .is("check_record", "Judge one record against the node's institution")
            .needs(Needs::Viewer)
            .takes::<Record>()
            .gives::<Verdict>(),
        Route::get("/v1/missions", missions::list).is("list_missions", "Missions, newest first"),
        Route::post("/v1/missions", missions::submit)
            .is("submit_mission", "Admit a signed plan, and run it once it is funded")
            .takes_up_to(MAX_PLAN_BYTES),
        Route::get("/v1/missions/{mission}", missions::show).is("get_mission", "A mission"),
        Route::get("/v1/missions/{mission}/plan", missions::plan).is("get_plan", "Its signed plan"),
        Route::get("/v1/missions/{mission}/report", missions::report)
            .is("get_report", "Its report, as `trias run --json` prints it"),
        Route::get("/v1/missions/{mission}/log", missions::log).is("list_entries", "The entries of its log"),
        Route::get("/v1/missions/{mission}/refusals", missions::refusals)
            .is("list_refusals", "The verdicts that did not pass"),
        Route::post("/v1/missions/{mission}/run", missions::run)
            .is("run_mission", "Wait until it ends or waits for a person, and give its report"),
        Route::post("/v1/missions/{mission}/cancel", missions::cancel)
            .is("cancel_mission", "Stop its unfinished tasks"),
        Route::post("/v1/missions/{mission}/reconcile", missions::reconcile)
            .is("reconcile_mission", "Compare its log with the chain, and mend what can be mended"),
        Route::get("/v1/missions/{mission}/graph", tasks::graph).is("get_graph", "Its graph"),
        Route::get("/v1/missions/{mission}/tasks", tasks::list)
            .is("list_tasks", "Its tasks, in the plan's order"),
        Route::get("/v1/missions/{mission}/tasks/{task}", tasks::show)
            .is("get_task", "A task, with its timeline"),
        Route::post("/v1/missions/{mission}/tasks/{task}/retry", tasks::retry)
            .is("retry_task", "Allow another attempt after a call whose outcome is unknown"),
        Route::get("/v1/missions/{mission}/tasks/{task}/review", tasks::review_form)
            .is("get_review", "What its reviewer reads and signs"),
        Route::post("/v1/missions/{mission}/tasks/{task}/review", tasks::review)
            .is("sign_review", "Hand in the reviewer's signature")
            .needs(Needs::Viewer),
        Route::get("/v1/reviews", tasks::reviews).is("list_reviews", "The outputs that wait for a reviewer"),
        Route::get("/v1/freezes", cases::freezes).is("list_freezes", "The freezes that hold, newest first"),
        Route::post("/v1/freezes", cases::freeze)
            .is("make_freeze", "Stop work. It holds from the answer on, even if the chain is out of reach")
            .urgent(),
        Route::get("/v1/cases", cases::list).is("list_cases", "All cases, newest first"),
        Route::get("/v1/cases/{case}", cases::show).is("get_case", "A case"),
        Route::get("/v1/cases/{case}/ruling", cases::ruling)
            .is("get_ruling", "What an adjudicator signs, and who has"),
        Route::post("/v1/cases/{case}/ruling", cases::rule)
            .is("sign_ruling", "Hand in an adjudicator's signature. At a quorum, the node relays the ruling")
            .needs(Needs::Viewer),
        Route::get("/v1/reconciliation", cases::reconciliation)
            .is("get_reconciliation", "Contradictions with the chain, and recent repairs"),
        Route::get("/v1/agents", registry::agents).is("list_agents", "The project's agents"),
        Route::get("/v1/services", registry::services).is("list_services", "The project's services"),
        Route::get("/v1/treasury", registry::treasury).is("get_treasury", "What the contracts hold"),
    ]
}

/// On `loopback`, it answers only to the names of this machine.
pub(crate) fn router(desk: &Arc<Desk>, loopback: bool) -> Router {
    let guard = Arc::new(Guard::new(loopback, desk.settings.public_url.clone()));
    let api = routes().into_iter().fold(Router::new(), |router, route| route.mount(router, desk, &guard));
    let unknown = |status, detail: &'static str| {
        let (desk, guard) = (desk.clone(), guard.clone());
        move |request: Request| async move {
            let needs = if request.uri().path().starts_with("/v1") { Needs::Viewer } else { Needs::Nothing };
            let refusal = guard.admit(&desk.tokens, request.headers(), needs, false).err();
            refusal.unwrap_or_else(|| Problem::new(status, detail))
        }
    };
    let document = || async {
        static DOCUMENT: std::sync::OnceLock<Value> = std::sync::OnceLock::new();
        Json(DOCUMENT.get_or_init(|| table::openapi(&routes())))
    };
    (api.route("/openapi.json", get(document)).merge(console::router()))
        .method_not_allowed_fallback(unknown(
            StatusCode::METHOD_NOT_ALLOWED,
            "see /openapi.json for this route's methods",
        ))
        .fallback(unknown(StatusCode::NOT_FOUND, "there is no such route; see /openapi.json"))
        .layer(middleware::from_fn_with_state(guard.clone(), guard::same_site))
}

/// Which part of a list.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Paging {
    /// The `next` of the page before.
    cursor: Option<u64>,
    /// The most items: 1 to 1,000. Absent: 100.
    limit: Option<u32>,
}

impl Paging {
    fn limit(self) -> Answer<u32> {
        let limit = Some(self.limit.unwrap_or(DEFAULT_LIMIT)).filter(|limit| (1..=MAX_LIMIT).contains(limit));
        limit.ok_or_else(|| Problem::invalid(format!("`limit` must be 1 to {MAX_LIMIT}")))
    }

    /// A page of `items`, which come with their positions in ascending order.
    fn cut<T>(self, items: impl IntoIterator<Item = (u64, T)>) -> Answer<Page<T>> {
        let mut rest = items.into_iter().skip_while(|(position, _)| Some(*position) < self.cursor);
        let items = rest.by_ref().take(self.limit()? as usize).map(|(_, item)| item).collect();
        Ok(Page { items, next: rest.next().map(|(position, _)| position) })
    }
}
