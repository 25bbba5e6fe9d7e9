//! All that brings the chain in line with the project's files, whoever must sign it.

use std::collections::HashMap;

use trias_chain::Role;
use trias_protocol::Party;

use super::{Awaited, Order, Progress, Site, Step, Taken};
use crate::{Result, moment, now};

impl Site {
    /// All that [`Self::sync`] would send or wait for, listed as waiting. It sends nothing.
    pub async fn differences(&self) -> Result<Progress> {
        let (governors, (principals, withheld)) =
            (self.governor_steps().await?, self.principal_steps().await?);
        let steps = governors.into_iter().chain(principals).map(Awaited::from);
        let waiting = steps.chain(withheld).chain(self.obstacles().await?).collect();
        Ok(Progress { taken: Vec::new(), waiting })
    }

    /// Brings roles, bodies, the constitution, the institution, agents and services in line with the
    /// project, as far as the keys at hand allow.
    pub async fn sync(&self, report: impl Fn(&Taken)) -> Result<Progress> {
        let mut progress = self.take(|| self.governor_steps(), &report).await?;
        progress.extend(self.take(|| async { Ok(self.principal_steps().await?.0) }, &report).await?);
        progress.waiting.extend(self.principal_steps().await?.1);
        progress.waiting.extend(self.obstacles().await?);
        Ok(progress)
    }

    /// The steps by which [`Self::sync`] would undo an order that was just carried out.
    pub async fn reversals(&self, order: Order<'_>, progress: &Progress) -> Result<Vec<Step>> {
        let Some(done) = progress.taken.last() else { return Ok(Vec::new()) };
        let contracts = self.contracts();
        let undo = match order {
            Order::Grant { role, to } => contracts.revoke(role, self.party(to)?.address),
            Order::Revoke { role, from } => contracts.grant(role, self.party(from)?.address),
            Order::CancelAmendment => {
                contracts.propose_amendment(&self.project().constitution(self.decimals())?)
            }
            Order::Accept => {
                let named = self.project().governance().governor.as_deref();
                let named = named.map_or_else(|| Ok(done.signer.clone()), |name| self.party(name))?;
                contracts.nominate(Some(named.address))
            }
            _ => return Ok(Vec::new()),
        };
        let mut steps = self.governor_steps().await?;
        steps.retain(|step| step.tx.calldata() == undo.calldata());
        Ok(steps)
    }

    /// The steps that are safe at any time, and apart from them a new version or key. Those forfeit unpaid
    /// work, so they are left to the commands that look for it.
    async fn principal_steps(&self) -> Result<(Vec<Step>, Vec<Awaited>)> {
        let (mut safe, mut withheld) = (Vec::new(), Vec::new());
        for step in self.registry_steps(&HashMap::new()).await? {
            match &step.guard {
                Some(command) => {
                    withheld.push(Awaited::new(&step.signer, format!("{}: {command}", step.action)));
                }
                None => safe.push(step),
            }
        }
        Ok((safe, withheld))
    }

    /// Revocations come first, since a party may be moving to a role that excludes its old one.
    async fn governor_steps(&self) -> Result<Vec<Step>> {
        let (governor, seats, mut steps) = (self.governor().await?, self.seats().await?, Vec::new());
        for role in Role::ALL {
            let Some(listed) = self.listed(*role)? else { continue };
            for seat in seats.iter().filter(|seat| seat.roles.contains(role)).map(|seat| &seat.party) {
                // An entity with several live keys may hold the role by any of them.
                let by_name = self.is_in_institution(seat);
                if !listed.iter().any(|one| one.address == seat.address || (by_name && one.id == seat.id)) {
                    steps.push(self.revocation(&governor, *role, seat));
                }
            }
        }
        steps.extend(self.institution_steps().await?);
        steps.extend(self.governance_steps().await?);
        Ok(steps)
    }

    /// What is out of line, and cannot be put into a transaction here and now.
    pub(crate) async fn obstacles(&self) -> Result<Vec<Awaited>> {
        let (contracts, governor, mut waiting) = (self.contracts(), self.governor().await?, Vec::new());
        if let Some(pending) = contracts.amendment().await?
            && pending.constitution == self.project().constitution(self.decimals())?
            && self.time().await? <= pending.ready_at
        {
            waiting.push(Awaited::new(
                &governor,
                format!("enact the amendment after {}", moment(pending.ready_at)),
            ));
        }
        for (owner, _) in self.agents()? {
            let key = contracts.agent(owner.agent_id()).await?.map(|record| record.key);
            if key != Some(owner.agent.address) && !self.keyring().holds(&owner.agent) {
                let action = format!("register the agent {}, with the consent of its key", owner.agent.id);
                waiting.push(Awaited::new(&owner.principal, action));
            }
        }
        Ok(waiting)
    }

    /// Whether an account has its name from the institution, and not only from a key at hand.
    fn is_in_institution(&self, party: &Party) -> bool {
        let address = party.address.to_string();
        self.institution()
            .current()
            .is_ok_and(|edition| edition.institution().key_holder(&address, now()).is_some())
    }
}
