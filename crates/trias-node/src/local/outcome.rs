//! What came of a run: the fabric's report, the results, and the balances that the chain shows.

use std::collections::{BTreeMap, HashSet};

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};
use trias_fabric::Report;
use trias_input::Decimal;
use trias_protocol::{Json, Mission, Party};

use crate::{Node, Result, Site};

/// A mission's report, with what only local play can add.
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The fabric's report.
    #[serde(flatten)]
    pub report: Report,
    /// Whether it had ended before this run, which then only reported it.
    pub ended_earlier: bool,
    /// Whether its budget ever went into escrow.
    pub was_funded: bool,
    /// The output of each paid task that no other task waits for, by the task's id.
    pub outputs: BTreeMap<String, Json>,
    /// The sponsor's tokens, then each principal's, then those of the account and of whom its calls pay.
    pub balances: Vec<Balance>,
}

/// A party's tokens before and after a run.
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Balance {
    /// Its id in the institution.
    pub party: String,
    /// Its account.
    pub address: Address,
    /// When this process took the mission up.
    pub before: Decimal,
    /// Now.
    pub after: Decimal,
}

impl Outcome {
    pub(super) async fn gather(
        node: &Node,
        mission: &Mission,
        report: Report,
        opening: Vec<Decimal>,
        ended_earlier: bool,
    ) -> Result<Self> {
        let outputs = node.fabric().read(mission.id()).await?.results().await?;
        let amounts = opening.into_iter().zip(balances(node.site(), mission).await?);
        let balances = holders(mission).into_iter().zip(amounts).map(|(party, (before, after))| Balance {
            party: party.id,
            address: party.address,
            before,
            after,
        });
        let was_funded = node.site().contracts().mission(mission.id()).await?.is_some();
        Ok(Self { report, ended_earlier, was_funded, outputs, balances: balances.collect() })
    }
}

/// Those whom the contracts can owe for a mission, each once.
pub(super) fn parties(mission: &Mission) -> impl Iterator<Item = &Party> {
    let (header, mut seen) = (mission.header(), HashSet::new());
    let principals = header.providers.iter().map(|provider| &provider.principal);
    std::iter::once(&header.sponsor).chain(principals).filter(move |party| seen.insert(party.address))
}

/// Those whose money a mission can move, each once.
fn holders(mission: &Mission) -> Vec<Party> {
    let (header, mut seen) = (mission.header(), HashSet::new());
    let account =
        header.account.map(|address| Party { id: format!("{}'s account", header.sponsor.id), address });
    let recipients = mission.transactions().map(|(_, moves)| Party {
        id: moves.beneficiary.clone().unwrap_or_else(|| moves.recipient.to_string()),
        address: moves.recipient,
    });
    parties(mission)
        .cloned()
        .chain(account)
        .chain(recipients)
        .filter(|party| seen.insert(party.address))
        .collect()
}

/// The balance of each of [`holders`].
pub(super) async fn balances(site: &Site, mission: &Mission) -> Result<Vec<Decimal>> {
    let mut balances = Vec::new();
    for party in holders(mission) {
        balances.push(site.tokens(site.contracts().balance(party.address).await?));
    }
    Ok(balances)
}
