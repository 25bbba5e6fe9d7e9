//! The record of where a project's contracts are.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use trias_chain::{Deployment, Rpc};
use trias_input::{Diagnostic, Source};

use crate::{Project, Result, files};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    version: u32,
    contracts: Deployment,
}

fn path(project: &Project) -> PathBuf {
    project.data_dir().join("deployment.json")
}

/// The project's deployment, if it has one. One that this chain does not hold is an error: the node's
/// records would be of another chain.
pub(crate) async fn load(project: &Project, rpc: &Rpc) -> Result<Option<Deployment>> {
    let path = path(project);
    if !path.exists() {
        return Ok(None);
    }
    let source = Source::read(&path)?;
    let Stored { contracts, .. } = files::parse_versioned(&source, VERSION)?;
    let head = rpc.head().await?.number;
    if contracts.chain_id != rpc.chain_id().await?
        || rpc.code(contracts.collaboration, head.into()).await?.is_empty()
    {
        let mend = format!(
            "connect to the chain that has them; if that was a local one and is gone, remove {} to start afresh",
            project.data_dir().display()
        );
        let fault = Diagnostic::new("this chain does not have the project's contracts");
        return Err(fault.in_file(source.name()).with_help(mend).into());
    }
    Ok(Some(contracts))
}

pub(crate) fn save(project: &Project, contracts: Deployment) -> Result<()> {
    files::write_json(&path(project), &Stored { version: VERSION, contracts })
}
