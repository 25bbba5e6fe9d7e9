//! Adjudicators' signatures, kept until they and the votes on chain make a quorum, and then relayed.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};

use alloy_primitives::{Address, B256, Signature};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::time::sleep;
use trias_chain::{CaseStatus, Decision, Role, Ruling};
use trias_fabric::{FabricError, Freeze};
use trias_protocol::{Domain, Scope, recover};
use trias_store::Kind;

use super::{Answer, Desk};
use crate::api::{self, Ballot, Motion, Problem, typed_data};

/// It ends with the version of the format, so that another release's records are left alone.
const PREFIX: &str = "ballot/1/";
const LOOK_EVERY: Duration = Duration::from_secs(2);

/// A signature in the store. Adjudicators sign one after the other, and perhaps at different nodes.
#[derive(Serialize, Deserialize)]
struct Kept {
    ruling: Ruling,
    signature: Signature,
}

/// Who is behind a ruling.
struct Backing {
    /// Those who have signed here or voted on chain.
    backers: Vec<Address>,
    signatures: Vec<Signature>,
    quorum: u8,
}

impl Backing {
    /// The contract has the last word: it does not count an adjudicator with a stake in the case.
    fn may_suffice(&self) -> bool {
        self.backers.len() >= self.quorum.into()
    }
}

impl Desk {
    pub(crate) async fn ruling(&self, freeze: &Freeze, motion: Motion) -> Answer<api::Ruling> {
        let ruling = self.resolve(freeze, motion)?;
        Ok(self.present(&ruling, self.backing(&ruling).await?, None))
    }

    pub(crate) async fn take_ballot(&self, freeze: &Freeze, ballot: Ballot) -> Answer<api::Ruling> {
        let (Ballot { decision, slash, signature }, contracts) = (ballot, self.site().contracts());
        let (ruling, signature) = (self.resolve(freeze, Motion { decision, slash })?, signature.0);
        let signer = match recover(&ruling.digest(contracts.deployment()), &signature) {
            Some(signer) if contracts.has_role(Role::Adjudicator, signer).await? => signer,
            _ => {
                let detail =
                    "that is not an adjudicator's signature of this ruling; sign with an adjudicator's key";
                return Err(Problem::new(StatusCode::FORBIDDEN, detail));
            }
        };
        let _turn = self.relaying.lock().await;
        let key = format!("{}{signer}", self.ballots(&ruling));
        self.store().put(Kind::Node, &key, &json!(Kept { ruling, signature }).to_string()).await?;
        let backing = self.backing(&ruling).await?;
        let sent = if backing.may_suffice() { Some(self.relay(&ruling, &backing).await?) } else { None };
        Ok(self.present(&ruling, backing, sent))
    }

    /// Where the signatures of one ruling are kept.
    fn ballots(&self, ruling: &Ruling) -> String {
        format!("{PREFIX}{}/", ruling.digest(self.site().contracts().deployment()))
    }

    async fn kept(&self, prefix: &str) -> Answer<Vec<(String, Kept)>> {
        let records = self.store().list(Kind::Node, prefix).await?.into_iter();
        Ok(records.filter_map(|(key, body)| Some((key, serde_json::from_str(&body).ok()?))).collect())
    }

    /// The ruling that is meant, provided that it fits the case.
    fn resolve(&self, freeze: &Freeze, motion: Motion) -> Answer<Ruling> {
        let decimals = self.site().decimals();
        let slash =
            motion.slash.map_or(Some(0), |slash| slash.to_units(decimals)).filter(|units| *units < 1 << 96);
        let slash = slash.ok_or_else(|| {
            Problem::invalid(format!("give a smaller slash, with at most {decimals} decimals"))
        })?;
        let decision = match motion.decision {
            api::Decision::Uphold if matches!(freeze.scope, Scope::Agent(_) | Scope::Service(_)) => {
                Decision::Uphold { slash }
            }
            _ if slash > 0 => {
                return Err(Problem::invalid("only upholding a case on an agent or a service can slash"));
            }
            api::Decision::Uphold => Decision::Uphold { slash },
            api::Decision::Lift => Decision::Lift,
            api::Decision::Reinstate => Decision::Reinstate,
        };
        misfit(freeze, decision)
            .map_or(Ok(Ruling { case: freeze.case, decision }), |cause| Err(Problem::conflict(cause)))
    }

    async fn backing(&self, ruling: &Ruling) -> Answer<Backing> {
        let contracts = self.site().contracts();
        let (digest, kept) = (ruling.digest(contracts.deployment()), self.kept(&self.ballots(ruling)).await?);
        let signed: BTreeMap<_, _> = kept
            .iter()
            .filter_map(|(_, it)| Some((recover(&digest, &it.signature)?, it.signature)))
            .collect();
        let (mut backers, constitution) =
            futures::try_join!(contracts.voters(ruling), contracts.constitution())?;
        backers.retain(|voter| !signed.contains_key(voter));
        backers.extend(signed.keys());
        let (signatures, quorum) = (signed.into_values().collect(), constitution.adjudicator_quorum);
        Ok(Backing { backers, signatures, quorum })
    }

    async fn relay(&self, ruling: &Ruling, backing: &Backing) -> Answer<B256> {
        match self.fabric().relay_ruling(ruling, &backing.signatures).await {
            Ok(receipt) => Ok(receipt.hash),
            Err(FabricError::Chain(cause)) if cause.refusal().is_some() => {
                Err(Problem::conflict(format!("the signature is kept, but {}", Problem::from(cause))))
            }
            Err(error) => Err(error.into()),
        }
    }

    fn present(&self, ruling: &Ruling, backing: Backing, transaction: Option<B256>) -> api::Ruling {
        let (from, to, slash) = match ruling.decision {
            Decision::Lift => (CaseStatus::Open, CaseStatus::Lifted, 0),
            Decision::Uphold { slash } => (CaseStatus::Open, CaseStatus::Upheld, slash),
            Decision::Reinstate => (CaseStatus::Upheld, CaseStatus::Lifted, 0),
        };
        let fields = [
            ("bytes32", "caseId", json!(ruling.case)),
            ("uint8", "from", json!(from as u8)),
            ("uint8", "to", json!(to as u8)),
            ("uint96", "slash", json!(slash.to_string())),
        ];
        let deployment = self.site().contracts().deployment();
        let domain = Domain { collaboration: deployment.guardian, ..deployment.domain() };
        let Backing { backers, quorum, .. } = backing;
        api::Ruling { typed_data: typed_data(&domain, "Ruling", &fields), backers, quorum, transaction }
    }

    /// `refused` has, for each ruling that the contract turned down, the backers that it had then.
    async fn relay_due(&self, refused: &mut HashMap<String, Vec<Address>>) -> Answer<()> {
        let _turn = self.relaying.lock().await;
        let mut due = BTreeMap::new();
        for (key, Kept { ruling, .. }) in self.kept(PREFIX).await? {
            match self.fabric().cases().iter().find(|freeze| freeze.case == ruling.case) {
                Some(freeze) if misfit(freeze, ruling.decision).is_none() => {
                    due.insert(self.ballots(&ruling), ruling);
                }
                Some(freeze) if freeze.opened.is_some() => self.store().remove(Kind::Node, &key).await?,
                _ => {}
            }
        }
        refused.retain(|place, _| due.contains_key(place));
        for (place, ruling) in due {
            let backing = self.backing(&ruling).await?;
            if !backing.may_suffice() || refused.get(&place) == Some(&backing.backers) {
                continue;
            }
            match self.relay(&ruling, &backing).await {
                Ok(transaction) => tracing::info!(case = %ruling.case, %transaction, "relayed a ruling"),
                Err(problem) if problem.status == StatusCode::CONFLICT.as_u16() => {
                    tracing::warn!(case = %ruling.case, "{problem}");
                    refused.insert(place, backing.backers);
                }
                Err(problem) => return Err(problem),
            }
        }
        Ok(())
    }
}

/// Sends each ruling whose quorum a vote on chain has completed, or that an outage has held up.
pub(super) async fn relay_rulings(desk: Arc<Desk>) {
    let mut refused = HashMap::new();
    loop {
        sleep(LOOK_EVERY).await;
        if let Err(problem) = desk.relay_due(&mut refused).await {
            tracing::debug!("cannot relay a ruling now: {problem}");
        }
    }
}

/// Why a decision cannot apply to a case as it stands.
fn misfit(freeze: &Freeze, decision: Decision) -> Option<&'static str> {
    let is_on_mission = matches!(freeze.scope, Scope::Mission(_) | Scope::Task(..));
    Some(match (decision, freeze.upheld.is_some()) {
        _ if freeze.opened.is_none() => "the case is not on chain yet",
        _ if freeze.lifted.is_some() => "the case has been lifted",
        (_, true) if is_on_mission => "the case has been upheld, which for a mission or a task is final",
        (Decision::Lift | Decision::Uphold { .. }, false) | (Decision::Reinstate, true) => return None,
        (Decision::Reinstate, false) => "the case is open, so it can be lifted or upheld",
        (_, true) => "the case has been upheld, so it can at most be reinstated",
    })
}
