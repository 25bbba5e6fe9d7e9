//! Guards a series of payments. The third is within the cap on one payment, and over the cap on a month's.

use std::error::Error;
use std::io::{self, Write};

use trias_authority::{Approval, History, Institution, PastApproval, Request, Source, Status, Timestamp};

const FACTS: &str = r#"
entities = [
    { id = "bylaws", kind = "charter", root = "members" },
    { id = "cooperative", kind = "organization" },
    { id = "treasurer", kind = "person" },
    { id = "ice_plant", kind = "organization" },
]
mandates = [{ id = "supplies", max_usd = 5000, max_total_usd = 10000 }]
designations = [{ from = "bylaws", to = "treasurer", mandate = "supplies" }]
"#;

fn main() -> Result<(), Box<dyn Error>> {
    let institution = Institution::load(&Source::new("institution.toml", FACTS))?;
    let (mut history, mut statuses, mut out) = (History::default(), Vec::new(), io::stdout());

    for (invoice, date) in [("ice-1", "2025-06-02"), ("ice-2", "2025-06-09"), ("ice-3", "2025-06-16")] {
        let now: Timestamp = date.parse()?;
        let mut request = Request::default();
        request.actor = Some("cooperative".into());
        request.beneficiary = Some("ice_plant".into());
        request.value_usd = Some(4000.into());
        request.approver = Some("treasurer".into());
        request.chain =
            institution.designation_chains("treasurer", now).into_iter().next().unwrap_or_default();
        request.approval = Some(Approval::verified(now));

        let explanation = institution.explain(&request, &history, now);
        let status = explanation.assessment.status();
        writeln!(out, "{status} {invoice}")?;
        for evidence in &explanation.evidence {
            writeln!(out, "  {}: {}", evidence.rule, evidence.summary)?;
            evidence.steps.iter().try_for_each(|step| writeln!(out, "    - {step}"))?;
        }
        if status == Status::Pass {
            let mut approval = PastApproval::new("treasurer", now);
            approval.usd = request.value_usd;
            history.push(&institution, invoice, &approval);
        }
        statuses.push(status);
    }
    assert_eq!(statuses, [Status::Pass, Status::Pass, Status::Reject]);
    Ok(())
}
