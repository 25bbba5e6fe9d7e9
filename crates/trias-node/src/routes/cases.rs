//! Freezes, the rulings on them, and reconciliation.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use trias_fabric::Freeze;

use super::Paging;
use crate::{
    api::{Ballot, Case, Motion, Nothing, Order, Page, Problem, Reconciliation, Ruling},
    daemon::{Answer, Desk, millis},
    site::abbreviates,
};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Which {
    /// Its id, or the start of it.
    case: String,
}

impl Which {
    fn find(&self, desk: &Desk) -> Answer<Freeze> {
        let mut found =
            desk.fabric().cases().into_iter().filter(|it| abbreviates(&self.case, &it.case.to_string()));
        match (found.next(), found.next()) {
            (Some(freeze), None) => Ok(freeze),
            (None, _) => Err(Problem::unknown(format!("there is no case `{}`", self.case))),
            _ => {
                Err(Problem::invalid(format!("several cases' ids start with {}; give more of it", self.case)))
            }
        }
    }
}

pub(super) async fn freezes(desk: Arc<Desk>, _: Nothing, paging: Paging) -> Answer<Page<Case>> {
    page(&desk, paging, |freeze| freeze.active).await
}

pub(super) async fn list(desk: Arc<Desk>, _: Nothing, paging: Paging) -> Answer<Page<Case>> {
    page(&desk, paging, |_| true).await
}

/// A case's position counts down from the oldest, so that no freeze or ruling moves it between two pages.
async fn page(desk: &Desk, paging: Paging, keep: fn(&Freeze) -> bool) -> Answer<Page<Case>> {
    let placed: Vec<_> = (0..=u64::from(u32::MAX)).rev().zip(desk.fabric().cases()).collect();
    let Page { items, next } = paging.cut(placed.into_iter().rev().filter(|(_, freeze)| keep(freeze)))?;
    Ok(Page { items: desk.directory().cases(items).await?, next })
}

pub(super) async fn show(desk: Arc<Desk>, which: Which, _: Nothing) -> Answer<Case> {
    desk.directory().case(which.find(&desk)?).await
}

pub(super) async fn freeze(desk: Arc<Desk>, _: Nothing, order: Order) -> Answer<Case> {
    desk.directory().freeze(&order).await
}

pub(super) async fn reconciliation(desk: Arc<Desk>, _: Nothing, _: Nothing) -> Answer<Reconciliation> {
    let (every_ms, divergences) =
        (millis(desk.fabric().settings().reconcile_every), desk.divergences().await?);
    Ok(Reconciliation { every_ms, divergences, repairs: desk.repairs.lock().iter().cloned().collect() })
}

pub(super) async fn ruling(desk: Arc<Desk>, which: Which, motion: Motion) -> Answer<Ruling> {
    desk.ruling(&which.find(&desk)?, motion).await
}

pub(super) async fn rule(desk: Arc<Desk>, which: Which, ballot: Ballot) -> Answer<Ruling> {
    desk.take_ballot(&which.find(&desk)?, ballot).await
}
