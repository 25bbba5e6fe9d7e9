//! Agents, services and the treasury, read from the chain.

use std::{sync::Arc, time::Duration};

use futures::{StreamExt, TryStreamExt, stream, try_join};
use tokio::time::timeout;
use trias_chain::{ChainError, Pool};
use trias_input::Decimal;
use trias_protocol::Scope;

use super::Paging;
use crate::{
    api::{Agent, Nothing, Page, Problem, Service, Treasury},
    daemon::{Answer, Desk, directory::Listing, keyword},
};

const READS_AT_ONCE: usize = 8;
const PATIENCE: Duration = Duration::from_secs(15);

async fn read<T>(reads: impl Future<Output = Result<T, ChainError>>) -> Answer<T> {
    Ok(timeout(PATIENCE, reads).await.map_err(|_| Problem::unavailable("the chain does not answer"))??)
}

fn is_frozen(desk: &Desk, scopes: &[Scope]) -> bool {
    desk.fabric().freezes().iter().any(|it| it.scope == Scope::Everything || scopes.contains(&it.scope))
}

pub(super) async fn agents(desk: Arc<Desk>, _: Nothing, paging: Paging) -> Answer<Page<Agent>> {
    let listings = desk.services()?;
    let groups = listings.chunk_by(|a, b| a.agent_id == b.agent_id);
    let groups =
        groups.filter_map(|all| Some((all.first()?.clone(), all.iter().map(|it| it.name.clone()).collect())));
    let Page { items, next } = paging.cut((0..).zip(groups))?;
    let agents = stream::iter(items).map(|(listing, services)| agent(&desk, listing, services));
    Ok(Page { items: read(agents.buffered(READS_AT_ONCE).try_collect()).await?, next })
}

async fn agent(desk: &Desk, listing: Listing, services: Vec<String>) -> Result<Agent, ChainError> {
    let (site, id) = (desk.site(), listing.agent_id);
    let record = site.contracts().agent(id).await?;
    let record = record.as_ref();
    Ok(Agent {
        id,
        name: listing.agent,
        principal: listing.principal,
        status: record.map_or_else(|| "unregistered".into(), |it| keyword(it.status)),
        frozen: is_frozen(desk, &[Scope::Agent(id)]),
        key: record.map(|it| it.key),
        stake: site.tokens(record.map_or(0, |it| it.stake)),
        unbonding: site.tokens(record.map_or(0, |it| it.unbonding)),
        reputation: record.map(|it| it.reputation),
        settled_tasks: record.map_or(0, |it| it.settled_tasks),
        services,
    })
}

pub(super) async fn services(desk: Arc<Desk>, _: Nothing, paging: Paging) -> Answer<Page<Service>> {
    let Page { items, next } = paging.cut((0..).zip(desk.services()?))?;
    let services = stream::iter(items).map(|listing| service(&desk, listing));
    Ok(Page { items: read(services.buffered(READS_AT_ONCE).try_collect()).await?, next })
}

async fn service(desk: &Desk, listing: Listing) -> Result<Service, ChainError> {
    let Listing { id, name, agent_id, agent, .. } = listing;
    let record = desk.site().contracts().service(id).await?;
    Ok(Service {
        id,
        name,
        agent,
        status: record.as_ref().map_or("unregistered", |it| if it.active { "active" } else { "retired" }),
        frozen: is_frozen(desk, &[Scope::Agent(agent_id), Scope::Service(id)]),
        version: record.as_ref().map(|it| it.version),
        code_hash: record.as_ref().map(|it| it.release.code_hash),
        endpoint: record.map(|it| it.endpoint),
    })
}

pub(super) async fn treasury(desk: Arc<Desk>, _: Nothing, _: Nothing) -> Answer<Treasury> {
    let (site, contracts) = (desk.site(), desk.site().contracts());
    let at = contracts.deployment();
    let (protocol, insurance, escrowed, staked, constitution) = read(async {
        try_join!(
            contracts.treasury(Pool::Protocol),
            contracts.treasury(Pool::Insurance),
            contracts.balance(at.collaboration),
            contracts.balance(at.agents),
            contracts.constitution(),
        )
    })
    .await?;
    Ok(Treasury {
        token: site.symbol().into(),
        protocol: site.tokens(protocol),
        insurance: site.tokens(insurance),
        escrowed: site.tokens(escrowed),
        staked: site.tokens(staked),
        fee_percent: Decimal::from_units(constitution.fee_bps.into(), 2),
        insurance_percent: Decimal::from_units(constitution.insurance_bps.into(), 2),
        adjudicator_quorum: constitution.adjudicator_quorum,
        min_stake: site.tokens(constitution.min_stake),
        contracts: [
            ("token", at.token),
            ("management", at.management),
            ("agents", at.agents),
            ("services", at.services),
            ("guardian", at.guardian),
            ("treasury", at.treasury),
            ("gate", at.gate),
            ("collaboration", at.collaboration),
        ]
        .into(),
    })
}
