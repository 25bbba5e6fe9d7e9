//! Resolves a draft's names against the institution and the chain.

use std::collections::BTreeSet;

use alloy::{eips::BlockId, primitives::Address};
use trias_authority::Institution;
use trias_input::{Decimal, Diagnostic, Timestamp, composed, normalize};
use trias_protocol::{
    Disclosure, Header, Link, Mission, PLAN_VERSION, Party, Plan, PlanError, Provider, Task, TermsError,
    Tier, Token,
};

use super::{Draft, tasks::DraftTask, transaction::Addresses};
use crate::{Result, Site, now, site::Names, units::Deadline};

const DISCLOSURE_STATUSES: [&str; 3] = ["active", "stale", "withdrawn"];

impl Draft {
    /// Makes a new plan, dated now, at the versions of its services that are on chain. It sends nothing.
    pub async fn plan(&self, site: &Site) -> Result<Mission> {
        let (file, contracts, edition) = (&self.file, site.contracts(), site.institution().current()?);
        let institution = edition.institution();
        let names = Names { institution, keyring: site.keyring(), source: &self.source, at: now() };
        let proposer = names.entity(&file.proposer, "proposer")?;
        let recused = (file.recused.iter().enumerate())
            .map(|(index, name)| Ok(names.entity(name, &format!("recused[{index}]"))?.id().to_owned()));
        let recused = recused.collect::<Result<_, Diagnostic>>()?;

        let candidates = self.tasks.iter().flat_map(|draft| &draft.task.candidates);
        let used: Vec<u32> =
            candidates.map(|one| one.provider).collect::<BTreeSet<_>>().into_iter().collect();
        let sponsor = names.account(&file.sponsor, "sponsor")?;
        let predicate = file.predicate.as_ref().map(|name| names.party(name, "predicate"));
        let header = Header {
            account: self.account(site, &names, &sponsor).await?,
            predicate: predicate.transpose()?.map(|predicate| predicate.address),
            name: self.name().to_owned(),
            intent: file.intent.clone(),
            sponsor,
            proposer: if proposer.has_keys() {
                names.account(&file.proposer, "proposer")?
            } else {
                Party { id: proposer.id().to_owned(), address: Party::keyless(proposer.id()) }
            },
            approver: names.approver(&file.approver, "approver")?,
            designation_chain: self.designation_chain(&names)?,
            disclosures: self.disclosures()?,
            recused,
            token: Token {
                usd: self.token_price(site)?,
                symbol: site.symbol().to_owned(),
                decimals: site.decimals(),
            },
            providers: providers(site, institution, &used).await?,
            issued_at: names.at,
            deadline: self.deadline(site, names.at).await?,
            salt: self.salt(),
        };
        let (token_address, account) = (contracts.deployment().token, header.account.unwrap_or_default());
        let known = Addresses { names: &names, token: &header.token, token_address, account };
        let tasks = self.tasks.iter().map(|draft| self.task(draft, &used, &header.providers, &known));
        let mut plan = Plan { version: PLAN_VERSION, tasks: tasks.collect::<Result<_, _>>()?, header };
        self.describe(site, institution, &used, &mut plan.tasks).await?;
        Ok(Mission::new(plan, contracts.domain()).map_err(|error| self.place(&error))?)
    }

    /// The account that transaction tasks call from, if there are any.
    async fn account(&self, site: &Site, names: &Names<'_>, sponsor: &Party) -> Result<Option<Address>> {
        if self.tasks.iter().all(|draft| draft.transaction.is_none()) {
            return Ok(None);
        }
        let account = match (&self.file.account, site.stand_in(sponsor)) {
            (Some(name), _) => names.party(name, "account")?.address,
            (None, Some(stand_in)) => return Ok(Some(stand_in)),
            (None, None) => sponsor.address,
        };
        let (contracts, gate) = (site.contracts(), site.contracts().deployment().gate);
        let fault =
            |cause: String, mend: String| Err(self.source.error_at("account", cause).with_help(mend).into());
        if contracts.rpc().code(account, BlockId::latest()).await?.is_empty() {
            fault(format!("{account} is not a contract"), "set `account` to the sponsor's Safe".into())
        } else if contracts.has_mandate(account, sponsor.address).await? {
            Ok(Some(account))
        } else {
            fault(
                format!("{account} has not let missions of `{}` call from it", sponsor.id),
                format!(
                    "have the Safe enable the module {gate}, and call setMandate({}, true) on it",
                    sponsor.address
                ),
            )
        }
    }

    fn task(
        &self,
        draft: &DraftTask,
        used: &[u32],
        providers: &[Provider],
        known: &Addresses<'_>,
    ) -> Result<Task, Diagnostic> {
        let Addresses { names, token, .. } = known;
        let mut task = draft.task.clone();
        if let Some(entry) = &draft.transaction {
            task.transaction = Some(Box::new(entry.resolve(&format!("{}.transaction", draft.at), known)?));
        }
        for candidate in &mut task.candidates {
            let place = used.partition_point(|service| *service < candidate.provider);
            candidate.provider = place.try_into().unwrap_or(u32::MAX);
            if candidate.price.to_units(token.decimals).is_none() {
                let cause = format!("{} cannot be paid in {}", candidate.price, token.symbol);
                return Err(self.source.error_at(&format!("{}.price", draft.at), cause).with_help(format!(
                    "give a price with at most {} decimals, or a lower one",
                    token.decimals
                )));
            }
        }
        if let Some(name) = &draft.reviewer {
            let at = format!("{}.verification.reviewer", draft.at);
            let reviewer = names.account(name, &at)?;
            // The contracts would refuse the review, and only after the work is done.
            let mut doers = task.candidates.iter().filter_map(|one| providers.get(one.provider as usize));
            if let Some(own) =
                doers.find(|one| one.principal.id == reviewer.id || one.agent == composed(&reviewer.id))
            {
                let cause = format!("`{}` cannot review the work of its own `{}`", reviewer.id, own.service);
                return Err(self
                    .source
                    .error_at(&at, cause)
                    .with_help("name somebody who is not paid for it"));
            }
            task.tier = Tier::Reviewed { reviewer: reviewer.address };
        }
        Ok(task)
    }

    /// Whether the chain is real is for the pre-check to say, with its evidence. So an approver without
    /// one gets an empty chain here, and no error.
    fn designation_chain(&self, names: &Names<'_>) -> Result<Vec<Link>, Diagnostic> {
        let (file, institution) = (&self.file, names.institution);
        if let Some(links) = &file.designation_chain {
            if file.mandate.is_some() {
                return Err(self
                    .source
                    .error_at("mandate", "the designation chain already says which mandate is used")
                    .with_help("keep either `mandate` or `designation_chain`"));
            }
            let root = links.first().and_then(|first| institution.entity(&first.from)?.root());
            let links = links.iter().enumerate().map(|(index, link)| {
                let at = |key| format!("designation_chain[{index}].{key}");
                Ok(Link {
                    from: names.entity(&link.from, &at("from"))?.id().to_owned(),
                    to: names.entity(&link.to, &at("to"))?.id().to_owned(),
                    mandate: names.mandate(&link.mandate, &at("mandate"))?.to_owned(),
                    root: root.map(str::to_owned),
                })
            });
            return links.collect();
        }
        let wanted = file.mandate.as_ref().map(|name| names.mandate(name, "mandate")).transpose()?;
        let mut chains = institution.designation_chains(&file.approver, names.at);
        chains.retain(|chain| wanted.is_none_or(|id| chain.last().is_some_and(|link| link.mandate == id)));
        let held: BTreeSet<&str> = chains.iter().filter_map(|chain| Some(&*chain.last()?.mandate)).collect();
        if held.len() > 1 {
            let held = Vec::from_iter(held).join(", ");
            return Err(self
                .source
                .error_at("approver", format!("`{}` holds several mandates: {held}", file.approver))
                .with_help("add `mandate` to say which one it approves under"));
        }
        let shortest = chains.into_iter().next().unwrap_or_default().into_iter();
        Ok(shortest
            .map(|link| Link { from: link.from, to: link.to, mandate: link.mandate, root: link.root })
            .collect())
    }

    fn disclosures(&self) -> Result<Vec<Disclosure>, Diagnostic> {
        let disclosures = self.file.disclosures.iter().enumerate().map(|(index, entry)| {
            let fault = |key, cause| self.source.error_at(&format!("disclosures[{index}].{key}"), cause);
            let status = normalize(entry.status.as_deref().unwrap_or("active"));
            if !DISCLOSURE_STATUSES.contains(&status.as_str()) {
                return Err(fault("status", format!("unknown status `{status}`"))
                    .with_help(format!("use one of: {}", DISCLOSURE_STATUSES.join(", "))));
            }
            if entry.percent.as_ref().is_some_and(|percent| *percent > Decimal::from(100)) {
                return Err(fault("percent", "this is out of range".into()).with_help("give 0 to 100"));
            }
            Ok(Disclosure {
                kind: entry.kind.clone(),
                counterparty: entry.counterparty.clone(),
                date: entry.date,
                status,
                percent: entry.percent.clone(),
            })
        });
        disclosures.collect()
    }

    /// A guess would let a dear token slip under a mandate's caps, so only the play token has a default.
    fn token_price(&self, site: &Site) -> Result<Decimal, Diagnostic> {
        let price = self.file.token_price_usd.clone().or_else(|| site.is_local().then(|| 1.into()));
        price.filter(|price| !price.is_zero()).ok_or_else(|| {
            self.source
                .error_at(
                    "token_price_usd",
                    "the token needs a price above zero, since mandates are in dollars",
                )
                .with_help(format!("set `token_price_usd` to what one {} is worth", site.symbol()))
        })
    }

    async fn deadline(&self, site: &Site, now: Timestamp) -> Result<Timestamp> {
        let contracts = site.contracts();
        let (head, rules) = futures::try_join!(contracts.rpc().head(), contracts.constitution())?;
        let seconds = |count: u64| i64::try_from(count).unwrap_or(i64::MAX);
        // A local chain's clock may have been put ahead.
        let start = now.unix().max(seconds(head.timestamp));
        let deadline = match self.file.deadline {
            Deadline::In(period) => Timestamp::from_unix(start.saturating_add(seconds(period.0.as_secs()))),
            Deadline::At(moment) => moment,
        };
        let fault = |cause, mend| Err(self.source.error_at("deadline", cause).with_help(mend).into());
        if deadline.unix() <= start {
            fault(format!("the deadline {deadline} has passed"), "give a later one")
        } else if deadline.unix() - start > i64::from(rules.max_duration) {
            let days = rules.max_duration / 86_400;
            fault(
                format!("the constitution allows a deadline at most {days} days ahead"),
                "give an earlier one",
            )
        } else {
            Ok(deadline)
        }
    }

    fn place(&self, error: &PlanError) -> Diagnostic {
        let (draft, fault) = match error {
            PlanError::Task { id, fault } => {
                (self.tasks.iter().find(|draft| draft.task.id == *id), (*fault).to_owned())
            }
            PlanError::Terms(TermsError::Task { index, fault }) => {
                (self.tasks.get(*index as usize), fault.to_string())
            }
            _ => (None, String::new()),
        };
        match draft {
            Some(draft) => self.source.error_at(&draft.at, format!("the task `{}` {fault}", draft.task.id)),
            None => self.source.error_at("tasks", error.to_string()),
        }
    }
}

/// The providers of the project's services at these positions.
async fn providers(site: &Site, institution: &Institution, used: &[u32]) -> Result<Vec<Provider>> {
    let mut providers = Vec::new();
    for service in used.iter().filter_map(|index| site.project().services().get(*index as usize)) {
        let owner = site.names(institution).owner(service)?;
        if site.keyring().holds(&owner.agent) {
            service.check_program(site.project())?;
        }
        let record =
            site.contracts().service(owner.service_id(service)).await?.filter(|record| record.active);
        let record = record.ok_or_else(|| {
            (site.project().source())
                .error_at(&service.at, format!("the service `{}` is not offered on chain", service.name))
                .with_help(format!("have {} register it", owner.principal.id))
        })?;
        providers.push(Provider {
            service: service.name.clone(),
            agent: owner.agent.id,
            principal: owner.principal,
            version: record.version,
            code_hash: record.release.code_hash,
        });
    }
    Ok(providers)
}
