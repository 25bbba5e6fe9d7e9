//! The benchmark's project, missions and agents.

use std::{fs, path::Path, sync::Arc};

use serde_json::json;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use trias_agent::{Service, Sidecar, SidecarConfig, backend::Call};
use trias_input::Diagnostic;
use trias_protocol::MissionId;

use super::Workload;
use crate::{Draft, Keyring, Local, NodeError, Project, Result, SignedPlan, Step, local::stage::Part};

impl Workload {
    pub(super) fn write_project(dir: &Path, listeners: &[TcpListener]) -> Result<Project> {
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

    fn mission_file(self, mission: usize) -> String {
        let task = |(place, n): (usize, usize)| {
            let after = place.checked_sub(1).filter(|_| self.chain).map(|before| before.to_string());
            let service = format!("agent{}", (place + mission) % self.agents);
            json!({ "id": place.to_string(), "intent": "Echo", "service": service, "after": after.as_slice(), "input": { "n": n } }).to_string()
        };
        let tasks = (mission..self.tasks)
            .step_by(self.missions)
            .enumerate()
            .map(task)
            .collect::<Vec<_>>()
            .join(",\n");
        format!(
            r#"{{"name": "bench-{mission}", "intent": "Measure", "deadline": "1d", "defaults": {{"price": "1"}},
            "sponsor": "sponsor", "proposer": "proposer", "approver": "approver", "tasks": [{tasks}]}}"#
        )
    }

    /// Plans, approves and admits each mission, and lets the sponsor pay for all of them.
    pub(super) async fn admit(self, local: &Local) -> Result<Vec<MissionId>> {
        let site = local.node.site();
        let (path, mut ids, mut budget, mut parties) =
            (site.project().dir().join("mission.json"), Vec::new(), 0, None);
        for mission in 0..self.missions {
            write(&path, &self.mission_file(mission))?;
            let mission = Draft::read(&path, site.project())?.plan(site).await?;
            budget += mission.terms().budget;
            parties = Some((mission.header().approver.clone(), mission.header().sponsor.clone()));
            ids.push(local.node.admit(SignedPlan::sign(mission, site)?, "").await?.id);
        }
        if let Some((approver, sponsor)) = &parties {
            local.stage.take(Part::Setup, || site.approver_steps(approver)).await?;
            local.stage.endow(sponsor, budget).await?;
            site.send(&Step::new(sponsor, "allow the escrows", site.contracts().approve_escrow(budget)))
                .await?;
        }
        Ok(ids)
    }
}

/// Starts each agent's sidecar, in front of a function that gives its input back.
pub(super) async fn serve(
    local: &Local,
    listeners: Vec<TcpListener>,
    stop: &CancellationToken,
) -> Result<()> {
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

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).map_err(NodeError::file(path))
}
