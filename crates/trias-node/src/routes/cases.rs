//! Freezes, the rulings on them, and reconciliation.

use std::{collections::BTreeMap, sync::Arc};

use alloy_primitives::{Address, B256, Signature};
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use trias_chain::{CaseStatus, Role};
use trias_fabric::{FabricError, Freeze};
use trias_protocol::{Domain, Scope, recover};
use trias_store::Kind;

use super::{Paging, tasks::typed_data};
use crate::{
    api::{Ballot, Case, Decision, Motion, Nothing, Order, Page, Problem, Reconciliation, Ruling},
    daemon::{Answer, Desk, directory::abbreviates, millis},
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
    page(&desk, desk.fabric().freezes(), paging).await
}

pub(super) async fn list(desk: Arc<Desk>, _: Nothing, paging: Paging) -> Answer<Page<Case>> {
    page(&desk, desk.fabric().cases(), paging).await
}

async fn page(desk: &Desk, freezes: Vec<Freeze>, paging: Paging) -> Answer<Page<Case>> {
    let Page { items, next } = paging.cut((0..).zip(freezes.into_iter().rev()))?;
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
    let ruling = resolve(&desk, &which.find(&desk)?, motion)?;
    Ok(standing(&desk, &ruling).await?.0)
}

pub(super) async fn rule(desk: Arc<Desk>, which: Which, ballot: Ballot) -> Answer<Ruling> {
    let Ballot { decision, slash, signature } = ballot;
    let (contracts, store) = (desk.site().contracts(), desk.store());
    let ruling = resolve(&desk, &which.find(&desk)?, Motion { decision, slash })?;
    let digest = ruling.digest(contracts.deployment());
    let signer = match recover(&digest, &signature.0) {
        Some(signer) if contracts.has_role(Role::Adjudicator, signer).await? => signer,
        _ => {
            let detail =
                "that is not an adjudicator's signature of this ruling; sign with an adjudicator's key";
            return Err(Problem::new(StatusCode::FORBIDDEN, detail));
        }
    };
    // Adjudicators sign one after the other, and perhaps at different nodes.
    let key = format!("{}{signer}", ballots(ruling.case, Some(digest)));
    store.put(Kind::Node, &key, &alloy_primitives::hex::encode(signature.0.as_bytes())).await?;

    let (mut standing, signatures) = standing(&desk, &ruling).await?;
    if standing.backers.len() >= standing.quorum.into() {
        let receipt =
            desk.fabric().relay_ruling(&ruling, &signatures).await.map_err(|error| match &error {
                FabricError::Chain(cause) if cause.refusal().is_some() => {
                    Problem::conflict(format!("the signature is kept, but {}", Problem::from(error)))
                }
                _ => error.into(),
            })?;
        standing.transaction = Some(receipt.hash);
        for (key, _) in store.list(Kind::Node, &ballots(ruling.case, None)).await? {
            store.remove(Kind::Node, &key).await?;
        }
    }
    Ok(standing)
}

/// Where the signatures on a case, or on one ruling of it, are kept.
fn ballots(case: B256, digest: Option<B256>) -> String {
    format!("ballot/{case}/{}", digest.map(|digest| format!("{digest}/")).unwrap_or_default())
}

/// The ruling that is meant, provided that it fits the case.
fn resolve(desk: &Desk, freeze: &Freeze, motion: Motion) -> Answer<trias_chain::Ruling> {
    let decimals = desk.site().decimals();
    let slash =
        motion.slash.map_or(Some(0), |slash| slash.to_units(decimals)).filter(|units| *units < 1 << 96);
    let slash = slash
        .ok_or_else(|| Problem::invalid(format!("give a smaller slash, with at most {decimals} decimals")))?;
    let has_stake = matches!(freeze.scope, Scope::Agent(_) | Scope::Service(_));
    if slash > 0 && !(has_stake && matches!(motion.decision, Decision::Uphold)) {
        return Err(Problem::invalid("only upholding a case on an agent or a service can slash"));
    }
    let misfit = |cause| Err(Problem::conflict(cause));
    let decision = match (motion.decision, freeze.upheld.is_some()) {
        _ if freeze.opened.is_none() => return misfit("the case is not on chain yet"),
        _ if freeze.lifted.is_some() => return misfit("the case has been lifted"),
        (Decision::Lift, false) => trias_chain::Decision::Lift,
        (Decision::Uphold, false) => trias_chain::Decision::Uphold { slash },
        (Decision::Reinstate, true) => trias_chain::Decision::Reinstate,
        (Decision::Reinstate, false) => return misfit("the case is open, so it can be lifted or upheld"),
        (_, true) => return misfit("the case has been upheld, so it can at most be reinstated"),
    };
    Ok(trias_chain::Ruling { case: freeze.case, decision })
}

async fn standing(desk: &Desk, ruling: &trias_chain::Ruling) -> Answer<(Ruling, Vec<Signature>)> {
    let (contracts, deployment) = (desk.site().contracts(), desk.site().contracts().deployment());
    let digest = ruling.digest(deployment);
    let kept = desk.store().list(Kind::Node, &ballots(ruling.case, Some(digest))).await?;
    let kept = kept.iter().filter_map(|(_, hex)| hex.parse().ok());
    let signed: BTreeMap<Address, Signature> =
        kept.filter_map(|it| Some((recover(&digest, &it)?, it))).collect();
    let (mut backers, constitution) = futures::try_join!(contracts.voters(ruling), contracts.constitution())?;
    backers.retain(|voter| !signed.contains_key(voter));
    backers.extend(signed.keys());

    let (from, to, slash) = match ruling.decision {
        trias_chain::Decision::Lift => (CaseStatus::Open, CaseStatus::Lifted, 0),
        trias_chain::Decision::Uphold { slash } => (CaseStatus::Open, CaseStatus::Upheld, slash),
        trias_chain::Decision::Reinstate => (CaseStatus::Upheld, CaseStatus::Lifted, 0),
    };
    let fields = [
        ("bytes32", "caseId", json!(ruling.case)),
        ("uint8", "from", json!(from as u8)),
        ("uint8", "to", json!(to as u8)),
        ("uint96", "slash", json!(slash.to_string())),
    ];
    let typed_data =
        typed_data(&Domain { collaboration: deployment.guardian, ..deployment.domain() }, "Ruling", &fields);
    let ruling = Ruling { typed_data, backers, quorum: constitution.adjudicator_quorum, transaction: None };
    Ok((ruling, signed.into_values().collect()))
}
