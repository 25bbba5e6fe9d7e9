//! A benchmark of the production path, with nothing switched off. Only the agents' own work is trivial.

use std::{
    fs,
    net::Ipv4Addr,
    ops::RangeInclusive,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::providers::Provider;
use futures::future::try_join_all;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use trias_agent::{Service, Sidecar, SidecarConfig, backend::Call};
use trias_chain::ChainError;
use trias_input::Diagnostic;
use trias_protocol::{Entry, Event, MAX_PAYEES, MAX_TASKS, Mission, MissionId, MissionStatus, Scope};
use trias_store::{MissionFilter, Store};

use super::{
    Local,
    stage::{Part, Stage},
};
use crate::{Draft, Keyring, Node, NodeError, Project, Result, Step};

const MAX_MISSIONS: usize = 1_000;
const FREEZE_EVERY: Duration = Duration::from_millis(20);
const PAGE: u32 = 4096;

/// What to run.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Workload {
    /// Tasks in all, shared among the missions.
    pub tasks: usize,
    /// Agents, each with its own principal and sidecar.
    pub agents: usize,
    /// Missions, which run at once.
    pub missions: usize,
    /// Whether each task waits for the one before it in its mission.
    pub chain: bool,
    /// Whether to keep freezing other tasks meanwhile, and time that.
    pub freezes: bool,
}

/// What was measured.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Benchmark {
    /// What ran.
    #[serde(flatten)]
    pub workload: Workload,
    /// From the first dispatch until every mission is paid, reconciled and finished on chain.
    pub seconds: f64,
    /// Tasks over that time.
    pub tasks_per_s: f64,
    /// From receipts: opening, checkpoints, closing and withdrawals. The sponsor's standing allowance is left out.
    pub gas_per_task: u64,
    /// From a task's clearance, or in a chain from its predecessor's result, to its own verified result.
    pub latency_ms: Latency,
    /// From a freeze request to its acknowledgement, after which nothing under it is dispatched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub freeze_ms: Option<Latency>,
    /// Of the whole process, with the chain and the sidecars. Only Linux tells.
    pub peak_memory_bytes: Option<u64>,
}

/// Percentiles, in milliseconds.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub struct Latency {
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
}

impl Workload {
    /// Runs on a throw-away project and embedded chain in `dir`, on SQLite or on an empty PostgreSQL database.
    pub async fn run(self, dir: &Path, database_url: Option<&str>) -> Result<Benchmark> {
        self.check()?;
        let listeners = (0..self.agents).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
        let listeners = try_join_all(listeners).await.map_err(trias_agent::Error::Serve)?;
        let project = Self::write_project(dir, &listeners)?;
        let store = match database_url {
            Some(url) => Store::postgres(url).await?,
            None => project.open_store().await?,
        };
        if !store.is_empty().await? {
            return Err(Diagnostic::new("the database is in use").with_help("name an empty one").into());
        }
        let stage = Stage::open(project, Arc::new(|_| ())).await?;
        let local = Local { node: Node::start(stage.site.clone(), store).await?, stage };
        let stop = CancellationToken::new();
        let measured = self.measure(&local, listeners, &stop).await;
        local.shutdown(Duration::ZERO).await;
        stop.cancel();
        measured
    }

    fn check(self) -> Result<(), Diagnostic> {
        let limits = [
            ("missions", self.missions, 1..=MAX_MISSIONS),
            ("agents", self.agents, 1..=MAX_PAYEES),
            ("tasks", self.tasks, self.missions..=self.missions.saturating_mul(MAX_TASKS)),
        ];
        limits.into_iter().find(|(_, count, range)| !range.contains(count)).map_or(
            Ok(()),
            |(what, count, range)| {
                let mend = format!("give {} to {}", range.start(), range.end());
                Err(Diagnostic::new(format!("cannot run {count} {what}")).with_help(mend))
            },
        )
    }

    fn write_project(dir: &Path, listeners: &[TcpListener]) -> Result<Project> {
        let entity = |id: &str, kind| json!({ "id": id, "kind": kind });
        let mut entities = vec![json!({ "id": "charter", "kind": "charter", "root": "charter" })];
        entities
            .extend(["sponsor", "proposer", "approver", "judge1", "judge2"].map(|id| entity(id, "person")));
        let (mut relationships, mut services) = (Vec::new(), Vec::new());
        for (n, listener) in listeners.iter().enumerate() {
            let (agent, vendor) = (format!("agent{n}"), format!("vendor{n}"));
            entities.extend([entity(&agent, "agent"), entity(&vendor, "organization")]);
            relationships.push(json!({ "from": vendor, "kind": "operates", "to": agent }));
            let address = listener.local_addr().map_err(trias_agent::Error::Serve)?;
            services
                .push(format!("{{ name = '{agent}', agent = '{agent}', endpoint = 'http://{address}' }}"));
        }
        let institution = json!({
            "entities": entities,
            "relationships": relationships,
            "mandates": [{ "id": "spend", "independent": true, "max_usd": 100, "max_total_usd": 1_000_000_000 }],
            "designations": [{ "from": "charter", "to": "approver", "mandate": "spend" }],
        });
        write(&dir.join("institution.json"), &institution.to_string())?;
        // Checkpoints are as far apart as they are by default on a real network.
        let rest = "governance.adjudicators = ['judge1', 'judge2']\nnode.checkpoint_every = '10s'";
        let services = services.join(",\n");
        write(
            &dir.join(Project::FILE),
            &format!("institution = 'institution.json'\nservices = [{services}]\n{rest}"),
        )?;
        let project = Project::scratch(dir)?;
        Keyring::create_seed(&project)?;
        Ok(project)
    }

    fn mission_file(self, mission: usize) -> Value {
        let task = |(place, n): (usize, usize)| {
            let after = place.checked_sub(1).filter(|_| self.chain).map(|before| before.to_string());
            let service = format!("agent{}", (place + mission) % self.agents);
            json!({ "id": place.to_string(), "intent": "Echo", "service": service, "after": after.as_slice(), "input": { "n": n } })
        };
        json!({
            "name": format!("bench-{mission}"),
            "intent": "Measure",
            "sponsor": "sponsor",
            "proposer": "proposer",
            "approver": "approver",
            "deadline": "1d",
            "defaults": { "price": "1" },
            "tasks": (mission..self.tasks).step_by(self.missions).enumerate().map(task).collect::<Vec<_>>(),
        })
    }

    async fn measure(
        self,
        local: &Local,
        listeners: Vec<TcpListener>,
        stop: &CancellationToken,
    ) -> Result<Benchmark> {
        let (site, fabric) = (local.node.site(), local.node.fabric());
        local.align().await?;
        serve(local, listeners, stop).await?;
        let mut plans = Vec::new();
        for mission in 0..self.missions {
            let path = site.project().dir().join("mission.json");
            write(&path, &self.mission_file(mission).to_string())?;
            let id = local.submit(&Draft::read(&path, site.project())?).await?.id;
            plans.push(fabric.signed_plan(id).await?);
        }
        if let Some((mission, _)) = plans.first() {
            local.stage.take(Part::Setup, || site.approver_steps(&mission.header().approver)).await?;
            let budget = plans.iter().map(|(mission, _)| mission.terms().budget).sum();
            let sponsor = &mission.header().sponsor;
            local.stage.endow(sponsor, budget).await?;
            site.send(&Step::new(sponsor, "allow the escrows", site.contracts().approve_escrow(budget)))
                .await?;
        }

        let first_block = site.contracts().rpc().head().await?.number + 1;
        for (mission, approval) in &plans {
            local.stage.take(Part::Mission, || site.funding_steps(mission, approval)).await?;
        }
        let (started, done) = (Instant::now(), CancellationToken::new());
        let runs = async {
            let _done = done.drop_guard_ref();
            let reports = try_join_all(plans.iter().map(|(mission, _)| fabric.run(mission.id()))).await?;
            Result::Ok((reports, started.elapsed().as_secs_f64()))
        };
        let ((reports, seconds), freezes) = tokio::try_join!(runs, self.freeze_until(local, &done))?;
        for ((mission, _), report) in plans.iter().zip(&reports) {
            if report.status != MissionStatus::Completed || !report.reconciled {
                let reason = report.tasks.iter().find_map(|task| task.reason.as_deref()).unwrap_or_default();
                return Err(trias_fabric::FabricError::Invalid(format!(
                    "a mission did not complete: {reason}"
                ))
                .into());
            }
            local.collect(mission, report).await?;
        }
        let peak_memory_bytes = peak_memory();
        let gas = gas(local, first_block..=site.contracts().rpc().head().await?.number).await?;
        let mut latencies = Vec::new();
        for (mission, _) in &plans {
            latencies.extend(step_times(local.node.store(), mission).await?);
        }
        Ok(Benchmark {
            workload: self,
            seconds,
            tasks_per_s: f64::from(u32::try_from(self.tasks).unwrap_or(u32::MAX)) / seconds,
            gas_per_task: gas.div_ceil(self.tasks as u64),
            latency_ms: Latency::of(latencies),
            freeze_ms: self.freezes.then(|| Latency::of(freezes)),
            peak_memory_bytes,
        })
    }

    /// Freezes tasks of a mission that does not exist, so that the load stays the same.
    async fn freeze_until(self, local: &Local, done: &CancellationToken) -> Result<Vec<Duration>> {
        let mut times = Vec::new();
        for task in 0.. {
            if !self.freezes || done.run_until_cancelled(tokio::time::sleep(FREEZE_EVERY)).await.is_none() {
                break;
            }
            let asked = Instant::now();
            local.node.fabric().freeze(Scope::Task(MissionId([1; 32].into()), task), "benchmark").await?;
            times.push(asked.elapsed());
        }
        Ok(times)
    }
}

/// Starts each agent's sidecar, in front of a function that gives its input back.
async fn serve(local: &Local, listeners: Vec<TcpListener>, stop: &CancellationToken) -> Result<()> {
    let site = local.node.site();
    let edition = site.institution().current()?;
    for (service, listener) in site.project().services().iter().zip(listeners) {
        let owner = site.names(edition.institution()).owner(service)?;
        let (id, key) = (owner.service_id(service), site.keyring().unlock(&owner.agent)?);
        let (record, key) = site
            .contracts()
            .service(id)
            .await?
            .zip(key)
            .ok_or_else(|| Diagnostic::new("an agent is not registered"))?;
        let backend = Arc::new(async |call: Call| Ok(call.input));
        let config = SidecarConfig {
            domain: site.contracts().domain(),
            agent: owner.agent_id(),
            key,
            data_dir: site.project().data_dir().join(&service.name),
            services: vec![Service { id, code_hash: record.release.code_hash, backend }],
        };
        tokio::spawn(Sidecar::open(config, site.sidecar_registry()).await?.serve(listener, stop.clone()));
    }
    Ok(())
}

async fn gas(local: &Local, blocks: RangeInclusive<u64>) -> Result<u64> {
    let mut gas = 0;
    for number in blocks {
        let block = local.node.site().contracts().rpc().provider().get_block_by_number(number.into()).await;
        gas += block.map_err(ChainError::from)?.map_or(0, |block| block.header.gas_used);
    }
    Ok(gas)
}

/// Each task's time by the log, which counts whole milliseconds.
async fn step_times(store: &Store, mission: &Mission) -> Result<Vec<Duration>> {
    let row = store.missions(MissionFilter::Named(&mission.header().name), None, 1).await?.pop();
    let (number, entries) = row.map_or((0, 0), |row| (row.number, row.entries));
    let (mut starts, mut times) = (vec![None; mission.plan().tasks.len()], Vec::new());
    let mut begin =
        |task: u32, at_ms: i64| *starts.get_mut(task as usize).map_or(&at_ms, |it| it.get_or_insert(at_ms));
    for from in (1..entries).step_by(PAGE as usize) {
        for row in store.entries(number, from, PAGE).await? {
            match serde_json::from_str(&row.body) {
                Ok(Entry { at_ms, event: Event::Cleared { task, .. }, .. }) => _ = begin(task, at_ms),
                Ok(Entry { at_ms, event: Event::Verified { task, .. }, .. }) => {
                    times.push(Duration::from_millis(at_ms.abs_diff(begin(task, at_ms))));
                    if mission.task(task + 1).is_some_and(|next| !next.after.is_empty()) {
                        begin(task + 1, at_ms);
                    }
                }
                _ => {}
            }
        }
    }
    Ok(times)
}

impl Latency {
    fn of(mut samples: Vec<Duration>) -> Self {
        samples.sort_unstable();
        let at = |percent: usize| {
            let rank = (samples.len() * percent).div_ceil(100).saturating_sub(1);
            samples.get(rank).map_or(0.0, |time| time.as_secs_f64() * 1e3)
        };
        Self { p50: at(50), p95: at(95), p99: at(99) }
    }
}

fn peak_memory() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).map_err(NodeError::file(path))
}
