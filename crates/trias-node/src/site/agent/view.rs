//! A sidecar's view of the chain.

use alloy::eips::BlockId;
use alloy_primitives::{Address, B256};
use futures::future::BoxFuture;
use trias_agent::{Registry, RegistryError};
use trias_chain::{Contracts, MissionStatus, Role, Settlement};
use trias_protocol::MissionId;

/// The contracts alone, so that a sidecar keeps none of the site's keys, and no lock on their transactions.
struct View(Contracts);

impl Registry for View {
    fn is_operator(&self, account: Address) -> BoxFuture<'_, Result<bool, RegistryError>> {
        Box::pin(async move { Ok(self.0.has_role(Role::Operator, account).await?) })
    }

    fn plan_root(&self, mission: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>> {
        Box::pin(async move {
            let record = self.0.mission(mission).await?;
            Ok(record.filter(|record| record.status == MissionStatus::Open).map(|record| record.plan_root))
        })
    }

    fn funded_root(&self, mission: MissionId) -> BoxFuture<'_, Result<Option<B256>, RegistryError>> {
        Box::pin(async move { Ok(self.0.mission(mission).await?.map(|record| record.plan_root)) })
    }

    fn is_over(&self, mission: MissionId) -> BoxFuture<'_, Result<bool, RegistryError>> {
        Box::pin(async move {
            // The latest block comes first, since a young deployment is not in a finalized one yet.
            for chain in [self.0.clone(), self.0.at(BlockId::finalized())] {
                let is_closed =
                    chain.mission(mission).await?.is_some_and(|it| it.status == MissionStatus::Closed);
                if !is_closed || chain.settlements(mission).await?.contains(&Settlement::Held) {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }
}

impl crate::Site {
    /// The chain as a sidecar asks it.
    pub(crate) fn sidecar_registry(&self) -> std::sync::Arc<dyn Registry> {
        std::sync::Arc::new(View(self.contracts().clone()))
    }
}
