//! The steps that move money: into escrow, back out of it, and into each party's own account.

use trias_chain::MissionStatus;
use trias_protocol::{Approval, Mission, Party};

use super::{Site, Step};
use crate::Result;

impl Site {
    /// What puts a mission's budget into escrow.
    pub(crate) async fn funding_steps(&self, mission: &Mission, approval: &Approval) -> Result<Vec<Step>> {
        let (contracts, sponsor, budget) =
            (self.contracts(), &mission.header().sponsor, mission.terms().budget);
        if contracts.mission(mission.id()).await?.is_some() {
            return Ok(Vec::new());
        }
        let (mut steps, amount) = (Vec::new(), self.amount(budget));
        if contracts.allowance(sponsor.address, contracts.deployment().collaboration).await? < budget {
            steps.push(Step::new(
                sponsor,
                format!("allow an escrow of {amount}"),
                contracts.approve_escrow(budget),
            ));
        }
        let open = contracts.open(mission.terms(), approval);
        steps.push(Step::new(sponsor, format!("put {amount} into escrow"), open).spending(budget));
        Ok(steps)
    }

    /// What credits the rest of an ended mission's escrow to its sponsor, once the contracts allow it.
    pub(crate) async fn refund_steps(&self, mission: &Mission) -> Result<Vec<Step>> {
        let time = self.time().await?;
        let record = self.contracts().mission(mission.id()).await?.filter(|record| match record.status {
            MissionStatus::Finished => true,
            MissionStatus::Cancelled | MissionStatus::Expired => time > record.claims_until,
            MissionStatus::Open | MissionStatus::Closed => false,
        });
        Ok(Vec::from_iter(record.map(|record| {
            let action = match record.escrow {
                0 => "close the mission".to_owned(),
                rest => format!("close the mission and reclaim {}", self.amount(rest)),
            };
            Step::new(&mission.header().sponsor, action, self.contracts().reclaim(mission.id()))
        })))
    }

    /// What pays a party all that the contracts owe it.
    pub(crate) async fn withdrawal_steps(&self, party: &Party) -> Result<Vec<Step>> {
        let credit = self.contracts().credit(party.address).await?;
        let step = Step::new(party, format!("withdraw {}", self.amount(credit)), self.contracts().withdraw());
        Ok(Vec::from_iter((credit > 0).then_some(step)))
    }
}
