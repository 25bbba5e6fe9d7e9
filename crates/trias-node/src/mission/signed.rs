//! A plan with its approval, as a file that can pass from one party to the next.

use std::path::Path;

use serde::{Deserialize, Serialize};
use trias_authority::EntityKind;
use trias_input::{Diagnostic, Source};
use trias_protocol::{Approval, Domain, Mission, Plan};

use crate::{Result, Site, files, now};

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
    version: u32,
    domain: Domain,
    plan: P,
    approval: A,
}

impl SignedPlan {
    /// Signs with the approver's key, or with those of a body's members who have not stood aside, as far
    /// as the site has them.
    pub fn sign(mission: Mission, site: &Site) -> Result<Self, Diagnostic> {
        let (header, edition) = (mission.header(), site.institution().current()?);
        let signers = match edition.institution().entity(&header.approver.id) {
            Some(body) if body.kind() == EntityKind::Body => (body.members(now()).into_iter())
                .filter(|member| !header.recused.iter().any(|id| id == member.id()))
                .filter_map(|member| site.keyring().account(member, now()))
                .collect(),
            _ => vec![header.approver.clone()],
        };
        let keys = signers.iter().filter_map(|signer| site.keyring().key(signer));
        let approval = keys.map(|key| key.sign(&mission.id().0)).collect();
        Ok(Self { mission, approval })
    }

    /// Reads what [`Self::write`] wrote. The signatures are not checked here.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let source = Source::read(path)?;
        let stored: Stored<Plan, Approval> = files::parse_versioned(&source, VERSION)?;
        let mission = Mission::new(stored.plan, stored.domain)
            .map_err(|error| source.error_at("plan", error.to_string()))?;
        Ok(Self { mission, approval: stored.approval })
    }

    /// Writes it as JSON.
    pub fn write(&self, path: &Path) -> Result<()> {
        let Self { mission, approval } = self;
        let stored = Stored { version: VERSION, domain: *mission.domain(), plan: mission.plan(), approval };
        files::write_json(path, &stored)
    }
}
