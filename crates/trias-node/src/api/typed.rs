//! Messages for wallets to sign.

use serde_json::{Value, json};
use trias_protocol::Domain;

/// A flat EIP-712 message, from the type, name and value of each field, as wallets take it.
pub(crate) fn typed_data(domain: &Domain, name: &str, fields: &[(&str, &str, Value)]) -> Value {
    let eip712 = domain.eip712();
    let domain = [
        ("string", "name", json!(eip712.name)),
        ("string", "version", json!(eip712.version)),
        ("uint256", "chainId", json!(domain.chain_id)),
        ("address", "verifyingContract", json!(domain.collaboration)),
    ];
    let types = |fields: &[(&str, &str, Value)]| -> Value {
        fields.iter().map(|(kind, name, _)| json!({ "name": name, "type": kind })).collect()
    };
    let values = |fields: &[(&str, &str, Value)]| -> Value {
        fields.iter().map(|(_, name, value)| (*name, value.clone())).collect()
    };
    json!({
        "types": { "EIP712Domain": types(&domain), name: types(fields) },
        "primaryType": name,
        "domain": values(&domain),
        "message": values(fields),
    })
}
