//! An agent's services: putting them on chain, and serving them.

use std::{collections::HashSet, fmt, net::SocketAddr};

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use trias_agent::{Sidecar, SidecarConfig};
use trias_chain::ServiceRecord;
use trias_input::{Decimal, Diagnostic, composed, normalize};
use trias_protocol::ServiceId;

use super::Agent;
use crate::{
    NodeError, Progress, Result, ServiceEntry, Site, Taken,
    http::http_url,
    project::{Runs, Service},
    site::Owner,
};

/// A sidecar that is registered and has its port, and takes calls once it is run. It needs neither
/// its [`Site`] nor its [`Agent`], and dropping those frees the principal's key for other processes.
pub struct Serving {
    sidecar: Sidecar,
    listener: TcpListener,
    address: SocketAddr,
}

impl Serving {
    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `stop` is ready.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let shutdown = CancellationToken::new();
        let mut serve = Box::pin(self.sidecar.serve(self.listener, shutdown.clone()));
        tokio::select! {
            ended = &mut serve => return Ok(ended?),
            () = stop => shutdown.cancel(),
        }
        Ok(serve.await?)
    }
}

impl Agent {
    /// Prepares a sidecar for `entry`, or without one for the agent's services in `trias.toml`. It registers
    /// what is not registered, tops the stake up to `stake`, and lists `endpoint` as where to call.
    ///
    /// It never publishes a version, since that stops open missions from paying.
    pub async fn serve(
        &self,
        entry: Option<&ServiceEntry>,
        listen: SocketAddr,
        endpoint: Option<&str>,
        stake: Option<&Decimal>,
        report: impl Fn(&Taken),
    ) -> Result<Serving> {
        let (site, owner) = (&self.site, self.owner().await?);
        if site.embedded().is_some() {
            return Err(Diagnostic::new("the embedded chain is in this process, where no node can reach it")
                .with_help("`trias run` serves the project's agents itself; or start `trias node` first")
                .into());
        }
        let given = entry.filter(|entry| entry.has_backend());
        let given = given.map(|entry| site.project().service_from(entry)).transpose()?;
        let is_wanted = |service: &&Service| {
            !matches!(service.runs, Runs::Remote(_))
                && entry.is_none_or(|entry| normalize(&entry.name) == normalize(&service.name))
        };
        let services: Vec<_> =
            given.as_ref().map_or_else(|| self.listed().filter(is_wanted).collect(), |one| vec![one]);
        if services.is_empty() {
            return Err(Diagnostic::new(format!("`{}` has no such service to run", self.name))
                .with_help("give --service NAME with a command, --url or --a2a, or add it to trias.toml")
                .into());
        }
        let endpoint = endpoint.map(public).transpose()?;
        let (listener, address) = bind(listen).await?;
        let is_reachable = site.is_local() && !address.ip().is_unspecified();
        let endpoint = endpoint.or_else(|| is_reachable.then(|| format!("http://{address}/")));

        let mut stake = stake.map(|stake| site.units_of(stake)).transpose()?.unwrap_or(0);
        for service in &services {
            stake = stake.max(site.stake_of(service)?);
            service.check_program(site.project())?;
            self.check_fits(service, endpoint.is_some()).await?;
        }
        let sidecar = site.sidecar(&owner, &services).await?.ok_or_else(|| {
            NodeError::Unsigned(vec![format!(
                "{} ({}) must sign its results",
                self.name, owner.agent.address
            )])
        })?;
        self.offer(&owner, stake, &services, endpoint.as_deref(), report).await?.complete()?;
        Ok(Serving { sidecar, listener, address })
    }

    /// Registers a service, or moves a registered one to `endpoint`.
    pub async fn register_service(
        &self,
        entry: &ServiceEntry,
        endpoint: &str,
        report: impl Fn(&Taken),
    ) -> Result<Progress> {
        self.record().await?;
        let (endpoint, mut given) = (public(endpoint)?, None);
        let service = self.choose(entry, &endpoint, &mut given)?;
        self.check_fits(service, true).await?;
        self.offer(&self.owner().await?, 0, &[service], Some(&endpoint), report).await
    }

    /// Publishes a new version of a service, if it differs from the last. Unless `force` is set, that is
    /// refused while it could forfeit pay.
    pub async fn publish(
        &self,
        entry: &ServiceEntry,
        force: bool,
        report: impl Fn(&Taken),
    ) -> Result<Progress> {
        let (name, id, record) = self.service(&entry.name).await?;
        let mut given = None;
        let service = self.choose(entry, &record.endpoint, &mut given)?;
        if service.code_hash().is_none() {
            let mend = "give its command, --url or --a2a, or for a sidecar of your own its --code-hash";
            return Err(service.fault("does not say what the new version runs").with_help(mend).into());
        }
        let release = service.release(self.site.project()).await?;
        if release == record.release {
            return Ok(Progress::default());
        }
        if !force {
            self.check_at_rest("a new version").await?;
        }
        let action = format!("publish version {} of {name}", record.version.saturating_add(1));
        self.perform(action, self.site.contracts().publish(id, &release), report).await
    }

    /// Takes a service out of new missions, or offers it again.
    pub async fn retire(&self, service: &str, retired: bool, report: impl Fn(&Taken)) -> Result<Progress> {
        let (name, id, record) = self.service(service).await?;
        if record.active != retired {
            return Ok(Progress::default());
        }
        let action = format!("{} the service {name}", if retired { "retire" } else { "bring back" });
        self.perform(action, self.site.contracts().set_active(id, !retired), report).await
    }

    fn listed(&self) -> impl Iterator<Item = &Service> {
        let name = normalize(&self.name);
        self.site.project().services().iter().filter(move |service| normalize(&service.agent) == name)
    }

    fn listed_as(&self, name: &str) -> Option<&Service> {
        self.listed().find(|service| normalize(&service.name) == normalize(name))
    }

    async fn service(&self, name: &str) -> Result<(String, ServiceId, ServiceRecord)> {
        let name = composed(self.listed_as(name).map_or(name.trim(), |service| &service.name)).into_owned();
        let id = ServiceId::new(self.id(), &name);
        let record = self.site.contracts().service(id).await?.ok_or_else(|| {
            Diagnostic::new(format!("`{}` has registered no service `{name}`", self.name))
                .with_help("`trias service list` shows those that there are")
        })?;
        Ok((name, id, record))
    }

    /// The service of `trias.toml` if `entry` only names it. Else `entry`, which is kept in `given`; one
    /// without a backend is behind a sidecar of the owner's making.
    fn choose<'a>(
        &'a self,
        entry: &ServiceEntry,
        endpoint: &str,
        given: &'a mut Option<Service>,
    ) -> Result<&'a Service> {
        let only_names = !entry.has_backend() && entry.code_hash.is_none();
        if let Some(listed) = self.listed_as(&entry.name).filter(|_| only_names) {
            return Ok(listed);
        }
        let endpoint = (!entry.has_backend()).then(|| endpoint.to_owned());
        Ok(given.insert(self.site.project().service_from(&ServiceEntry { endpoint, ..entry.clone() })?))
    }

    /// Fails unless the service is what was published, or can be registered. Nothing has been sent by then.
    async fn check_fits(&self, service: &Service, has_endpoint: bool) -> Result<()> {
        let fault = match self.site.contracts().service(ServiceId::new(self.id(), &service.name)).await? {
            Some(record) if service.supersedes(&record.release) => {
                let mend = "run it as it was, or make this a new version with `trias service publish`";
                service
                    .fault(format_args!("differs from its published version {}", record.version))
                    .with_help(mend)
            }
            Some(record) if has_endpoint || !record.endpoint.is_empty() => return Ok(()),
            None if has_endpoint => return service.release(self.site.project()).await.map(drop),
            _ => service
                .fault("has no endpoint")
                .with_help("give the URL that nodes reach it by as --endpoint"),
        };
        Err(fault.into())
    }

    async fn offer(
        &self,
        owner: &Owner,
        stake: u128,
        services: &[&Service],
        endpoint: Option<&str>,
        report: impl Fn(&Taken),
    ) -> Result<Progress> {
        let steps = || async {
            let mut steps = self.site.agent_steps(owner, stake, &mut HashSet::new()).await?;
            for service in services {
                steps.extend(self.site.service_steps(owner, service, endpoint).await?);
            }
            Ok(steps)
        };
        self.site.take(steps, report).await
    }
}

impl Site {
    /// A sidecar for those of an agent's services that run here, if there are any and its key is at hand.
    pub(crate) async fn sidecar(&self, owner: &Owner, listed: &[&Service]) -> Result<Option<Sidecar>> {
        if !self.keyring().holds(&owner.agent) {
            return Ok(None);
        }
        let mut services = Vec::new();
        for service in listed {
            if let Some((backend, code_hash)) = service.backend(self.project())?.zip(service.code_hash()) {
                services.push(trias_agent::Service { id: owner.service_id(service), code_hash, backend });
            }
        }
        let key = if services.is_empty() { None } else { self.keyring().unlock(&owner.agent)? };
        let Some(key) = key else { return Ok(None) };
        crate::files::private_dir(&self.project().data_dir())?;
        let (domain, agent) = (self.contracts().domain(), owner.agent_id());
        let config = SidecarConfig { domain, agent, key, data_dir: self.sidecar_dir(agent), services };
        Ok(Some(Sidecar::open(config, self.sidecar_registry()).await?))
    }
}

async fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr), Diagnostic> {
    let bound = TcpListener::bind(address).await.and_then(|listener| Ok((listener.local_addr()?, listener)));
    bound.map(|(address, listener)| (listener, address)).map_err(|error| {
        Diagnostic::new(format!("cannot listen on {address}: {error}"))
            .with_help("choose another with --listen")
    })
}

/// An endpoint as it goes on chain, for all to read.
fn public(endpoint: &str) -> Result<String, Diagnostic> {
    let fault = |cause| Diagnostic::new(cause).with_help("write it as https://host/path");
    let url = http_url(endpoint).ok_or_else(|| fault("the endpoint is not an HTTP URL"))?;
    if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
        return Err(fault("the endpoint will be public, so it can have no credentials and no query"));
    }
    Ok(url.into())
}

impl fmt::Debug for Serving {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Serving").field("address", &self.address).finish_non_exhaustive()
    }
}
