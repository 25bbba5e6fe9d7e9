//! Who holds which power on chain, and the governor's orders that change it.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, keccak256};
use serde::Serialize;
use trias_authority::EntityKind;
use trias_chain::{Amendment, Constitution, Event, InstitutionDigest, Pool, Role, Tx};
use trias_input::{Decimal, Diagnostic};
use trias_protocol::{AgentId, Party};

use super::{Site, Step};
use crate::{NodeError, Result, now};

/// The state of the Management contract and the treasury.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Powers {
    /// Who grants roles and amends the constitution.
    pub governor: Party,
    /// Who has been offered that.
    pub nominee: Option<Party>,
    /// The parameters in force, in the contracts' units.
    #[serde(skip)]
    pub constitution: Constitution,
    /// Those that wait for the timelock.
    #[serde(skip)]
    pub amendment: Option<Amendment>,
    /// What the chain holds of the institution.
    pub institution: Option<InstitutionDigest>,
    /// Whether that is the digest of the project's file.
    pub institution_matches: bool,
    /// Each account that has a role, is a body, or has another answer for it.
    pub accounts: Vec<Seat>,
    /// What each pool of the treasury can pay, in tokens.
    pub treasury: BTreeMap<Pool, Decimal>,
}

/// One account in [`Powers`].
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Seat {
    /// The account.
    pub party: Party,
    /// Its roles.
    pub roles: Vec<Role>,
    /// Who answers for it, if another does.
    pub principal: Option<Party>,
    /// Its members, if it is a body.
    pub members: Vec<Party>,
    /// How many of them must sign.
    pub quorum: Option<u8>,
}

/// One act of governance. Parties are named as for [`Site::party`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum Order<'a> {
    /// Gives a role.
    Grant { role: Role, to: &'a str },
    /// Takes a role away at once. Its holder may do that too.
    Revoke { role: Role, from: &'a str },
    /// Records that `principal` answers for `account`.
    Affiliate { account: &'a str, principal: &'a str },
    /// Records a body's members and quorum as the institution states them.
    RecordBody(&'a str),
    /// Starts the timelock on the constitution of `trias.toml`.
    Amend,
    /// Puts the pending amendment in force. Anybody may.
    Enact,
    /// Drops the pending amendment.
    CancelAmendment,
    /// Offers the governorship, or withdraws the offer.
    Nominate(Option<&'a str>),
    /// Takes the governorship, as the nominee.
    Accept,
    /// Keeps an agent out of new missions, or lets it back in.
    Suspend { agent: &'a str, suspended: bool },
    /// Lets missions that `sponsor` funds call from `account`, or stops them. The account itself gives it:
    /// a Safe, or Trias's minimal account through its owner.
    Mandate { account: &'a str, sponsor: &'a str, allowed: bool },
    /// Pays `amount` tokens from the treasury. The hash of `reason` goes on chain.
    Payout { pool: Pool, to: &'a str, amount: &'a Decimal, reason: &'a str },
}

impl Site {
    /// Reads who holds which power.
    pub async fn powers(&self) -> Result<Powers> {
        let contracts = self.contracts();
        let (constitution, amendment, institution, nominee) = futures::try_join!(
            contracts.constitution(),
            contracts.amendment(),
            contracts.institution(),
            contracts.nominee()
        )?;
        let digest = self.institution().current().ok().map(|edition| edition.digest());
        Ok(Powers {
            governor: self.governor().await?,
            nominee: nominee.map(|nominee| self.holder(nominee)),
            constitution,
            amendment,
            institution,
            institution_matches: institution.is_some_and(|applied| Some(applied.digest) == digest),
            accounts: self.seats().await?,
            treasury: self.treasury().await?,
        })
    }

    /// What each pool of the treasury can pay, in tokens.
    pub async fn treasury(&self) -> Result<BTreeMap<Pool, Decimal>> {
        let mut pools = BTreeMap::new();
        for pool in Pool::ALL {
            pools.insert(*pool, self.tokens(self.contracts().treasury(*pool).await?));
        }
        Ok(pools)
    }

    /// Events say which accounts to ask about, and the contract says how each stands.
    pub(super) async fn seats(&self) -> Result<Vec<Seat>> {
        let accounts = self.history().await?.into_iter().filter_map(|event| match event {
            Event::RoleChanged { account, .. }
            | Event::Affiliated { account, .. }
            | Event::BodyChanged { body: account, .. } => Some(account),
            _ => None,
        });
        let (contracts, mut seats) = (self.contracts(), Vec::new());
        for account in accounts.collect::<BTreeSet<Address>>() {
            let (roles, principal, body) = futures::try_join!(
                contracts.roles(account),
                contracts.principal(account),
                contracts.body(account)
            )?;
            if !roles.is_empty() || principal != account || body.is_some() {
                seats.push(Seat {
                    party: self.holder(account),
                    roles,
                    principal: (principal != account).then(|| self.holder(principal)),
                    quorum: body.as_ref().map(|body| body.quorum),
                    members: body
                        .iter()
                        .flat_map(|body| &body.members)
                        .map(|one| self.holder(*one))
                        .collect(),
                });
            }
        }
        seats.sort_by(|a, b| (&a.roles, &a.party.id).cmp(&(&b.roles, &b.party.id)));
        Ok(seats)
    }

    /// What carries out an order, by the party that `signer` names or else by whoever may give it. `None` if
    /// the chain is already as the order would make it.
    pub async fn order(&self, order: Order<'_>, signer: Option<&str>) -> Result<Option<Step>> {
        let by = match signer {
            Some(_) => self.signer(signer)?,
            None => self.usual_signer(order).await?,
        };
        // So that an order which was interrupted is seen to be done.
        self.flush(&by).await?;
        self.order_step(order, &by).await
    }

    async fn usual_signer(&self, order: Order<'_>) -> Result<Party> {
        let governor = self.governor().await?;
        let absent = !self.keyring().holds(&governor);
        Ok(match order {
            Order::Enact if absent => self.signer(None)?,
            Order::Revoke { from, .. } if absent => {
                Some(self.party(from)?).filter(|holder| self.keyring().holds(holder)).unwrap_or(governor)
            }
            Order::Mandate { account, .. } => self.party(account)?,
            Order::Accept => self.holder(self.contracts().nominee().await?.ok_or_else(|| {
                Diagnostic::new("nobody is nominated").with_help("have the governor run `trias gov nominate`")
            })?),
            _ => governor,
        })
    }

    async fn order_step(&self, order: Order<'_>, by: &Party) -> Result<Option<Step>> {
        let contracts = self.contracts();
        let (action, tx) = match order {
            Order::Grant { role, to } => return self.grant(by, role, &self.party(to)?).await,
            Order::Revoke { role, from } => {
                let from = self.party(from)?;
                let held = contracts.has_role(role, from.address).await?;
                return Ok(held.then(|| self.revocation(by, role, &from)));
            }
            Order::Affiliate { account, principal } => {
                let (account, principal) = (self.party(account)?, self.party(principal)?);
                let action = format!("record that {} answers for {}", label(&principal), label(&account));
                (action, contracts.affiliate(account.address, principal.address))
            }
            Order::RecordBody(name) => {
                let (body, edition) = (self.party(name)?, self.institution().current()?);
                if edition.institution().entity(name).is_none_or(|one| one.kind() != EntityKind::Body) {
                    let fault = Diagnostic::new(format!("`{name}` is not a body"));
                    return Err(fault.with_help("name an entity of kind \"body\"").into());
                }
                return self.body_step(by, edition.institution(), &body).await;
            }
            Order::Amend => {
                let wanted = self.project().constitution(self.decimals())?;
                let (in_force, pending) =
                    futures::try_join!(contracts.constitution(), contracts.amendment())?;
                let is_new = pending.map_or(in_force, |pending| pending.constitution) != wanted;
                return Ok(is_new.then(|| self.proposal(by, &in_force, &wanted)));
            }
            Order::Enact => ("enact the amendment".into(), contracts.enact_amendment()),
            Order::CancelAmendment => ("cancel the pending amendment".into(), contracts.cancel_amendment()),
            Order::Nominate(None) => ("withdraw the nomination".into(), contracts.nominate(None)),
            Order::Nominate(Some(name)) => return Ok(Some(self.nomination(by, &self.party(name)?))),
            Order::Accept => ("accept the governorship".into(), contracts.accept_governorship()),
            Order::Suspend { agent, suspended } => {
                let verb = if suspended { "suspend" } else { "lift the suspension of" };
                (
                    format!("{verb} the agent {agent}"),
                    contracts.set_suspended(self.id_of_agent(agent)?, suspended),
                )
            }
            Order::Mandate { account, sponsor, allowed } => {
                return self.mandate(by, &self.party(account)?, &self.party(sponsor)?, allowed).await;
            }
            Order::Payout { pool, to, amount, reason } => {
                return self.payout(by, pool, &self.party(to)?, amount, reason).await;
            }
        };
        Ok(Some(Step::new(by, action, tx)))
    }

    async fn mandate(
        &self,
        by: &Party,
        account: &Party,
        sponsor: &Party,
        allowed: bool,
    ) -> Result<Option<Step>> {
        let (contracts, rpc) = (self.contracts(), self.contracts().rpc());
        if rpc.code(account.address, rpc.head().await?.number.into()).await?.is_empty() {
            let fault =
                Diagnostic::new(format!("{} is no contract, so no mission can call from it", label(account)));
            return Err(fault.with_help("name a Safe that has the Gate as a module").into());
        }
        if contracts.has_mandate(account.address, sponsor.address).await? == allowed {
            return Ok(None);
        }
        let call = contracts.mandate_call(sponsor.address, allowed);
        let is_itself = by.address == account.address;
        let tx =
            if is_itself { Tx::call(call.to, call.data) } else { contracts.call_from(account.address, call) };
        let verb = if allowed { "give" } else { "withdraw" };
        let action =
            format!("{verb} the mandate for missions of {} to call from {}", label(sponsor), label(account));
        Ok(Some(Step::new(by, action, tx)))
    }

    /// The contract would pay a repeat, so one decision is held to one payment here.
    async fn payout(
        &self,
        by: &Party,
        pool: Pool,
        to: &Party,
        tokens: &Decimal,
        why: &str,
    ) -> Result<Option<Step>> {
        let (amount, reason) = (self.units_of(tokens)?, keccak256(why));
        if self.history().await?.contains(&Event::PaidOut { pool, to: to.address, amount, reason }) {
            return Ok(None);
        }
        let action = format!("pay {} from the {pool} pool to {}", self.amount(amount), label(to));
        let held = self.contracts().treasury(pool).await?;
        if held < amount {
            let cause = format!("the pool has only {}; ask for no more", self.amount(held));
            return Err(NodeError::Step { signer: by.id.clone(), action, cause });
        }
        Ok(Some(Step::new(by, action, self.contracts().payout(pool, to.address, amount, reason))))
    }

    /// An amount that a person gave, in the token's smallest unit.
    pub(super) fn units_of(&self, tokens: &Decimal) -> Result<u128, Diagnostic> {
        tokens.to_units(self.decimals()).filter(|units| (1..1 << 96).contains(units)).ok_or_else(|| {
            Diagnostic::new(format!("{tokens} is not an amount of {} that can be moved", self.symbol()))
                .with_help(format!("give more than zero, with at most {} decimals", self.decimals()))
        })
    }

    /// An agent by its id on chain or in the institution.
    fn id_of_agent(&self, name: &str) -> Result<AgentId> {
        if let Ok(id) = name.parse() {
            return Ok(id);
        }
        let edition = self.institution().current()?;
        let agent = edition.institution().entity(name).filter(|one| one.kind() == EntityKind::Agent);
        let agent = agent.ok_or_else(|| {
            Diagnostic::new(format!("the institution has no agent `{name}`"))
                .with_help("`trias agent list --json` gives each agent's id on chain")
                .with_suggestion(name, edition.institution().ids())
        })?;
        Ok(AgentId::new(self.party(agent.principal(now()).id())?.address, agent.id()))
    }
}

/// A party in a sentence: by its name, or by its address if it has none.
pub(super) fn label(party: &Party) -> String {
    if party.id == super::parties::UNNAMED { party.address.to_string() } else { party.id.clone() }
}
