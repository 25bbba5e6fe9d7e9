//! Holds a mission's tasks to the schemas that their MCP tools and A2A agents state.

use trias_authority::Institution;
use trias_protocol::Task;

use super::Draft;
use crate::{Result, Site};

impl Draft {
    /// `tasks` are this draft's, with candidates that count the services in `used`.
    pub(super) async fn describe(
        &self,
        site: &Site,
        institution: &Institution,
        used: &[u32],
        tasks: &mut [Task],
    ) -> Result<()> {
        let services = used.iter().filter_map(|index| site.project().services().get(*index as usize));
        for (provider, service) in (0..).zip(services).filter(|(_, service)| service.describes_itself()) {
            let id = site.names(institution).owner(service)?.service_id(service);
            let published = site.contracts().service(id).await?.map(|record| record.release);
            if published != Some(service.release(site.project()).await?) {
                let mend =
                    format!("if that is wanted: trias service publish {} {}", service.agent, service.name);
                return Err(service
                    .fault("no longer has the schemas that it published")
                    .with_help(mend)
                    .into());
            }
            let [input, output] = service.schemas(site.project()).await?;
            for (task, draft) in tasks.iter_mut().zip(&self.tasks) {
                let Some(rank) = task.candidates.iter().position(|one| one.provider == provider) else {
                    continue;
                };
                if rank == 0 && task.output_schema.is_none() {
                    task.output_schema = output.map(|schema| schema.json.clone());
                }
                // An input that takes other tasks' outputs is not known yet.
                if let Some(schema) = input.filter(|_| task.bindings.is_empty()) {
                    schema.check_input(&task.input, &service.name, &self.source, &draft.at)?;
                }
            }
        }
        Ok(())
    }
}
