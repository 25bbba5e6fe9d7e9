//! An agent's ERC-8004 registration file.

use serde_json::{Value, json};
use trias_chain::{AgentStatus, Identity};

use super::Agent;
use crate::Result;

const TYPE: &str = "https://eips.ethereum.org/EIPS/eip-8004#registration-v1";
/// The largest whole number that every reader of JSON keeps exactly.
const MAX_EXACT: u64 = (1 << 53) - 1;

impl Agent {
    /// The file that its entry in an ERC-8004 identity registry can point to.
    ///
    /// It lists the sidecars and not what stands behind them, which would bypass governance.
    pub async fn registration_file(&self, description: Option<&str>, image: Option<&str>) -> Result<Value> {
        let (listing, at) = (self.listing().await?, self.site.contracts().deployment());
        let offered: Vec<_> = listing.services.iter().filter(|service| service.active).collect();
        let names = offered.iter().map(|service| service.name.as_str()).collect::<Vec<_>>().join(", ");
        let services = offered.iter().map(|service| {
            json!({
                "name": "trias",
                "endpoint": service.endpoint,
                "version": "1",
                "service": service.name,
                "serviceId": service.id,
                "serviceRegistry": format!("eip155:{}:{}", at.chain_id, at.services),
            })
        });
        let mut trust = vec!["reputation"];
        trust.extend((!listing.stake.is_zero()).then_some("crypto-economic"));
        Ok(json!({
            "type": TYPE,
            "name": listing.name,
            "description": description.map_or_else(|| format!("Does paid work under Trias: {names}"), Into::into),
            "image": image.unwrap_or_default(),
            "services": services.collect::<Vec<_>>(),
            "x402Support": false,
            "active": listing.status == AgentStatus::Active && !listing.frozen,
            "registrations": Vec::from_iter(listing.identity.map(registration)),
            "supportedTrust": trust,
        }))
    }
}

fn registration(Identity { chain_id, registry, token_id }: Identity) -> Value {
    let number = u64::try_from(token_id).ok().filter(|id| *id <= MAX_EXACT);
    json!({
        "agentId": number.map_or_else(|| token_id.to_string().into(), Value::from),
        "agentRegistry": format!("eip155:{chain_id}:{registry}"),
    })
}
