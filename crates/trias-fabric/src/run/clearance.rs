//! The gate before every attempt. A call takes a [`Clearance`], and only the pre-check's [`Pass`] and the
//! mirror's [`Permit`] together make one, so a way round either does not compile.

use std::{sync::Arc, time::Duration};

use trias_protocol::{Awaiting, Basis, Event, Hold, TaskTerms};

use super::Run;
use crate::{
    FabricError, Freeze,
    authority::{Objection, Pass},
    chain::{Listing, View},
    clock,
    freeze::Permit,
};

/// Leave for one call. The call consumes it, so each attempt needs its own.
#[derive(Debug)]
pub(super) struct Clearance {
    pub(super) pass: Pass,
    pub(super) permit: Permit,
    pub(super) listing: Arc<Listing>,
}

/// Why there is no clearance.
#[derive(Debug)]
pub(super) enum Denial {
    /// For now.
    Hold(Hold),
    /// For good, as this entry is to record.
    Out(Box<Event>),
    /// The node itself has failed.
    Error(FabricError),
}

impl From<FabricError> for Denial {
    fn from(error: FabricError) -> Self {
        match error {
            FabricError::Chain(_) => hold(Awaiting::Chain, "the chain is out of reach"),
            FabricError::Institution(_) | FabricError::InstitutionDiffers { .. } => {
                hold(Awaiting::Institution, error.to_string())
            }
            other => Self::Error(other),
        }
    }
}

pub(super) fn hold(on: Awaiting, reason: impl Into<String>) -> Denial {
    Denial::Hold(Hold { on, reason: reason.into() })
}

pub(super) fn refused(task: u32, candidate: u8, basis: Basis, objection: Objection) -> Denial {
    let Objection { reason, verdict } = objection;
    Denial::Out(Box::new(Event::Refused { task, candidate, basis, reason, verdict }))
}

impl Run {
    pub(super) async fn clear(&self, task: u32, candidate: u8) -> Result<Clearance, Denial> {
        let core = &self.core;
        let (provider, offer) =
            self.mission().candidate(task, candidate).ok_or_else(|| super::no_such_task(task))?;
        // First, so that a frozen task says so even in an outage. The permit hears of any later freeze.
        let permit = self.permit(task, candidate)?;
        let view = core.watch.view().filter(|_| self.log.read(|state| state.progress.funded));
        let view =
            view.ok_or_else(|| hold(Awaiting::Chain, "the chain does not show the mission as funded"))?;
        let limit = self.exposure_limit(&view)?;
        let listing = core.registry.listing(offer.service, &view).await.map_err(FabricError::from)?;
        let pass = self.precheck(task, candidate, &view).await?;
        let unfit = |reason| refused(task, candidate, pass.basis(), Objection { reason, verdict: None });
        listing.fits(provider).map_err(unfit)?;

        let value = self.mission().tree().tasks().get(task as usize).map_or(0, TaskTerms::budget);
        if !core.exposure.reserve(self.id(), task, value, limit) {
            return Err(hold(Awaiting::Chain, "the chain is out of reach, and too much work is unsettled"));
        }
        Ok(Clearance { pass, permit, listing })
    }

    pub(super) async fn precheck(&self, task: u32, candidate: u8, view: &View) -> Result<Pass, Denial> {
        let grounds = self.core.archive.grounds(&self.core.edition(view)?, self.log.number + 1).await?;
        let now = clock::now();
        let checked = grounds.precheck(self.mission(), &self.signers, (task, candidate), now);
        checked.map_err(|objection| refused(task, candidate, grounds.basis(now), objection))
    }

    /// Work on top of a result that may never be paid could not be paid either, so a freeze on an unsettled
    /// predecessor stops its successors too.
    pub(super) fn permit(&self, task: u32, candidate: u8) -> Result<Permit, Denial> {
        let barred = |reason| Denial::Out(Box::new(Event::Barred { task, candidate, reason }));
        let mut scopes = self.scopes(task, &[candidate]);
        for &before in &self.task(task)?.after {
            let unsettled = self.progress(before, |it| (!it.settled).then(|| it.clone()))?;
            let Some(predecessor) = unsettled else { continue };
            let name = &self.task(before)?.id;
            if predecessor.stopped.is_some() {
                return Err(barred(format!("`{name}`, which it waits for, was not paid")));
            }
            let paid = predecessor.verified.as_ref().map_or(&[][..], |verified| &verified.candidates);
            scopes.extend(self.scopes(before, paid));
        }
        self.core.mirror.permit(self.id(), scopes).map_err(|freeze: Box<Freeze>| {
            if freeze.is_final_for(self.id()) {
                barred(freeze.explain())
            } else {
                hold(Awaiting::Ruling, freeze.explain())
            }
        })
    }

    /// How much work may be unsettled: any amount while the chain is in reach, and none after a long outage.
    fn exposure_limit(&self, view: &View) -> Result<u128, Denial> {
        let settings = &self.core.settings;
        let stuck = self.core.sender.status().oldest.unwrap_or_default();
        let failing = self.unsettled_since.lock().map_or(Duration::ZERO, |since| since.elapsed());
        let outage = view.seen.elapsed().max(stuck).max(failing);
        if outage <= settings.stale_after {
            Ok(u128::MAX)
        } else if outage <= settings.max_outage {
            Ok(settings.max_unanchored.to_units(self.mission().header().token.decimals).unwrap_or(0))
        } else {
            Err(hold(Awaiting::Chain, "the chain has been out of reach for too long"))
        }
    }
}
