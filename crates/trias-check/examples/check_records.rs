//! Judges three records of one approved payment: as asked, with ten times the amount, and after the
//! approver has bought shares in the supplier.

use std::error::Error;
use std::io::{self, Write};

use serde_json::{Value, json};
use trias_check::{Checker, Institution, Records, Source, Status};

const FACTS: &str = r#"
entities = [
    { id = "bylaws", kind = "charter", root = "members" },
    { id = "cooperative", kind = "organization" },
    { id = "treasurer", kind = "person" },
    { id = "ice_plant", kind = "organization", keys = [{ address = "0x00000000000000000000000000000000000001ce" }] },
]
relationships = [{ from = "treasurer", kind = "owns", to = "ice_plant", percent = 10, since = 2025-06-10 }]
mandates = [{ id = "supplies", max_usd = 5000 }]
designations = [{ from = "bylaws", to = "treasurer", mandate = "supplies" }]
"#;
const ICE_PLANT: &str = "0x00000000000000000000000000000000000001ce";

fn record(wei: &str) -> Value {
    json!({
        "human_intent": "Pay 0.5 ETH for the ice",
        "proposed_tx": {"operation": "transfer", "asset": "ETH", "amount": "0.5", "recipient": ICE_PLANT,
                        "transactions": [{"to": ICE_PLANT, "value": wei}]},
        "metadata": {"actor_id": "cooperative", "beneficiary_id": "ice_plant", "token_price_usd": 2500},
        "approver": {
            "approver_id": "treasurer",
            "designation_chain": [{"designating_principal": "bylaws", "designated_principal": "treasurer",
                                   "designation_scope": "supplies", "designation_root": "members"}],
            "approval": {"approval_method": "live", "signature_valid": true, "timestamp": "2025-06-01"},
        },
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    let institution = Institution::load(&Source::new("institution.toml", FACTS))?;
    let checker = Checker::new(Some(&institution));
    let (mut statuses, mut out) = (Vec::new(), io::stdout());

    let lines = ["500000000000000000", "5000000000000000000", "500000000000000000"];
    let lines = lines.map(|wei| record(wei).to_string()).join("\n");
    let records = Records::new("records.jsonl", lines.as_bytes());
    for (record, today) in records.zip(["2025-06-02", "2025-06-02", "2025-06-16"]) {
        let verdict = checker.check(&record?, today.parse()?);
        writeln!(out, "{}: {}", verdict.status, verdict.reasoning)?;
        for fact in verdict.findings.iter().flat_map(|finding| &finding.evidence) {
            writeln!(out, "  - {fact}")?;
        }
        statuses.push(verdict.status);
    }
    assert_eq!(statuses, [Status::Pass, Status::Reject, Status::Reject]);
    Ok(())
}
