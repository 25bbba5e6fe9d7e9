//! A plan with its approval, as a file that can pass from one party to the next.

use std::path::Path;

use serde::{Deserialize, Serialize};
use trias_input::{Diagnostic, Source, Version};
use trias_protocol::{Approval, Domain, Mission, Plan};

use super::approval::eligible;
use crate::{Result, Site, files};

const VERSION: u32 = 1;

/// A plan, and the signatures that it has so far.
#[derive(Debug)]
pub struct SignedPlan {
    /// The plan.
    pub mission: Mission,
    /// The approver's signature, or those of a body's members.
    pub approval: Approval,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<P, A> {
    version: Version<VERSION>,
    domain: Domain,
    plan: P,
    approval: A,
}

impl SignedPlan {
    /// Signs with the approver's key, or with those of a body's members who have not stood aside, as far
    /// as the site has them.
    pub fn sign(mission: Mission, site: &Site) -> Result<Self, Diagnostic> {
        let signers = eligible(mission.header(), site.institution().current()?.institution(), site);
        let keys = signers.iter().filter_map(|signer| site.keyring().unlock(signer).transpose());
        let approval = keys.map(|key| Ok(key?.sign(&mission.id().0))).collect::<Result<_, Diagnostic>>()?;
        Ok(Self { mission, approval })
    }

    /// Writes a plan that has no signature yet. Only with `force` does it overwrite anything but another
    /// such plan.
    pub fn create(mission: Mission, path: &Path, force: bool) -> Result<Self> {
        if !force && path.exists() && !Self::read(path).is_ok_and(|old| old.approval.signatures.is_empty()) {
            let fault = Diagnostic::new("this file is a signed plan, or no plan at all");
            let mend = "keep it and name another with --out, or overwrite it with --force";
            return Err(fault.in_file(path.display().to_string()).with_help(mend).into());
        }
        let plan = Self { mission, approval: Approval::default() };
        plan.write(path)?;
        Ok(plan)
    }

    /// Reads what [`Self::write`] wrote. The signatures are not checked here.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let source = Source::read(path)?;
        let stored = files::parse::<Stored<Plan, Approval>, VERSION>(&source).map_err(|error| {
            if !files::has_key(&source, "tasks") {
                return error;
            }
            let plan = path.with_extension("plan.json");
            (Diagnostic::new("this is a mission file, and not a plan").in_file(source.name()))
                .with_help(format!("name {}, which `trias mission plan` makes from it", plan.display()))
        })?;
        let mission = Mission::new(stored.plan, stored.domain)
            .map_err(|error| source.error_at("plan", error.to_string()))?;
        Ok(Self { mission, approval: stored.approval })
    }

    /// Writes it as JSON.
    pub fn write(&self, path: &Path) -> Result<()> {
        let Self { mission, approval } = self;
        let stored = Stored { version: Version, domain: *mission.domain(), plan: mission.plan(), approval };
        files::write_json(path, &stored)
    }
}
