//! Turns the names in a file into entities and accounts, with an error at the name when that fails.

use trias_authority::{EntityKind, EntityRef, Institution};
use trias_chain::Body;
use trias_input::{Diagnostic, Source, Timestamp, composed, normalize};
use trias_protocol::{AgentId, Party, ServiceId};

use super::parties::{UNNAMED, parse_address};
use crate::{Keyring, MAX_NAME_BYTES, project::Service};

/// A shorter start of an id would too easily be a slip.
const MIN_DIGITS: usize = 4;

/// Whether `given` is `id`, its start, or its start and end as `{:#}` prints them.
pub(crate) fn abbreviates(given: &str, id: &str) -> bool {
    let given = given.trim().to_lowercase();
    let (start, end) = given.split_once('…').unwrap_or((&given, ""));
    start.len() >= "0x".len() + MIN_DIGITS && id.starts_with(start) && id.ends_with(end)
}

pub(crate) struct Names<'a> {
    pub(crate) institution: &'a Institution,
    pub(crate) keyring: &'a Keyring,
    /// The file that the names are written in.
    pub(crate) source: &'a Source,
    pub(crate) at: Timestamp,
}

/// Who stands behind a service.
#[derive(Clone, Debug)]
pub(crate) struct Owner {
    /// The agent, by the composed name that its id on chain is made of, and the key that signs its results.
    pub(crate) agent: Party,
    /// Who answers for it and is paid.
    pub(crate) principal: Party,
}

impl Owner {
    pub(crate) fn agent_id(&self) -> AgentId {
        AgentId::new(self.principal.address, &self.agent.id)
    }

    pub(crate) fn service_id(&self, service: &Service) -> ServiceId {
        ServiceId::new(self.agent_id(), &service.name)
    }
}

impl<'a> Names<'a> {
    pub(crate) fn entity(&self, name: &str, path: &str) -> Result<EntityRef<'a>, Diagnostic> {
        self.institution.entity(name).ok_or_else(|| {
            self.source
                .error_at(path, format!("the institution has no entity `{name}`"))
                .with_help("add it to the institution's [[entities]]")
                .with_suggestion(name, self.institution.ids())
        })
    }

    pub(crate) fn mandate(&self, name: &str, path: &str) -> Result<&'a str, Diagnostic> {
        let wanted = normalize(name);
        self.institution.mandate_ids().find(|id| normalize(id) == wanted).ok_or_else(|| {
            self.source
                .error_at(path, format!("the institution has no mandate `{name}`"))
                .with_help("add it to the institution's [[mandates]]")
                .with_suggestion(name, self.institution.mandate_ids())
        })
    }

    /// An entity that must be able to sign or to be paid.
    pub(crate) fn account(&self, name: &str, path: &str) -> Result<Party, Diagnostic> {
        let entity = self.entity(name, path)?;
        self.keyring.account(entity, self.at).ok_or_else(|| {
            self.source
                .error_at(path, format!("`{}` needs an account here, and has no live key", entity.id()))
                .with_help(format!(
                    "list its address under `keys`, as with: trias key enroll {} ADDRESS",
                    entity.id()
                ))
        })
    }

    /// An account by its entity's id, or by its address.
    pub(crate) fn party(&self, name: &str, path: &str) -> Result<Party, Diagnostic> {
        let address = parse_address(name)
            .map_err(|error| self.source.error_at(path, error.cause()).with_help("copy the address again"))?;
        let Some(address) = address else { return self.account(name, path) };
        let holder = self.institution.key_holder(&address.to_string(), self.at);
        Ok(Party { id: holder.map_or(UNNAMED, EntityRef::id).to_owned(), address })
    }

    /// A body approves through its members, under an address that nobody has the key of.
    pub(crate) fn approver(&self, name: &str, path: &str) -> Result<Party, Diagnostic> {
        match self.entity(name, path)? {
            body if body.kind() == EntityKind::Body => {
                Ok(Party { id: body.id().to_owned(), address: Body::id(&normalize(body.id())) })
            }
            _ => self.account(name, path),
        }
    }

    pub(crate) fn owner(&self, service: &Service) -> Result<Owner, Diagnostic> {
        let path = format!("{}.agent", service.at);
        let agent = self.entity(&service.agent, &path)?;
        let fault = |cause: &str, mend: &str| {
            Err(self.source.error_at(&path, format!("`{}` {cause}", agent.id())).with_help(mend))
        };
        let (name, principal) = (composed(agent.id()).into_owned(), agent.principal(self.at));
        if agent.kind() != EntityKind::Agent {
            fault("is not an agent", "name an entity of kind \"agent\", which this one `operates`")
        } else if principal.id() == agent.id() {
            fault("has no operator now", "add a live `operates` relationship to the institution")
        } else if name.len() > MAX_NAME_BYTES {
            fault("is too long a name for the contracts", "give the agent an id of at most 128 bytes")
        } else {
            Ok(Owner {
                agent: Party { id: name, ..self.account(agent.id(), &path)? },
                principal: self.account(principal.id(), &path)?,
            })
        }
    }
}
