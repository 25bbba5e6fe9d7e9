//! Who is meant by a name on the command line, and what an account is called.

use alloy_primitives::Address;
use trias_authority::EntityKind;
use trias_chain::Body;
use trias_input::{Diagnostic, normalize};
use trias_protocol::Party;

use super::Site;
use crate::{Result, now};

pub(super) const UNNAMED: &str = "the account";

impl Site {
    /// The party with this name: an address, an entity of the institution, or a key at hand.
    pub fn party(&self, name: &str) -> Result<Party> {
        if let Some(address) = parse_address(name)? {
            return Ok(self.holder(address));
        }
        let edition = self.institution().current()?;
        let Some(entity) = edition.institution().entity(name) else {
            let node = if normalize(name) == "node" { self.keyring().node_account()? } else { None };
            return node.or_else(|| self.keyring().pick(Some(name)).ok()).ok_or_else(|| {
                Diagnostic::new(format!("`{name}` is neither an entity of the institution nor an address"))
                    .with_help("give an id of the institution, or an address")
                    .with_suggestion(name, edition.institution().ids())
                    .into()
            });
        };
        if entity.kind() == EntityKind::Body {
            return Ok(Party { id: entity.id().to_owned(), address: Body::id(&normalize(entity.id())) });
        }
        self.keyring().account(entity, now()).ok_or_else(|| {
            Diagnostic::new(format!("`{}` has no live key in the institution", entity.id()))
                .with_help("list its address there, as `trias key enroll` does")
                .into()
        })
    }

    /// As [`Self::party`], for an agent's owner, who need not have the institution's file.
    pub fn account_of(&self, name: &str) -> Result<Party> {
        if parse_address(name)?.is_some() || self.institution().current().is_ok() {
            return self.party(name);
        }
        Ok(self.keyring().pick(Some(name))?)
    }

    /// "My key", for a command that anybody may run: the party that `--as` names, or without a name the
    /// only one whose key is at hand beside the node's.
    pub fn signer(&self, name: Option<&str>) -> Result<Party> {
        let named = name.and_then(|name| self.party(name).ok()).filter(|party| self.keyring().holds(party));
        if let Some(party) = named {
            return Ok(party);
        }
        let picked = self.keyring().pick(name);
        Ok(self.holder(picked.map_err(|fault| self.suggesting(fault, name.unwrap_or_default()))?.address))
    }

    /// Makes "did you mean" the help, if `name` is a slip for an entity's id.
    pub(super) fn suggesting(&self, fault: Diagnostic, name: &str) -> Diagnostic {
        match self.institution().current() {
            Ok(edition) if !name.is_empty() && edition.institution().entity(name).is_none() => {
                fault.with_suggestion(name, edition.institution().ids())
            }
            _ => fault,
        }
    }

    /// An account under the name that the institution or a key at hand gives it, or else as "the account".
    pub fn holder(&self, address: Address) -> Party {
        Party { id: self.name_of(address).unwrap_or_else(|| UNNAMED.into()), address }
    }

    /// What the institution or a key at hand calls an account.
    pub(crate) fn name_of(&self, address: Address) -> Option<String> {
        // Money must be reachable while the institution's file is broken.
        let at_hand =
            || Some(self.keyring().list().into_iter().find(|key| key.address == Some(address))?.name);
        let listed = self.institution().current().ok().and_then(|edition| {
            let institution = edition.institution();
            let body = || institution.ids().find(|id| Body::id(&normalize(id)) == address);
            let holder = institution.key_holder(&address.to_string(), now());
            holder.map(trias_authority::EntityRef::id).or_else(body).map(str::to_owned)
        });
        listed.or_else(at_hand).or_else(|| self.keyring().dev_name(address))
    }
}

/// The address in `text`, or `None` if that is a name. One in mixed case must have a valid checksum.
pub(crate) fn parse_address(text: &str) -> Result<Option<Address>, Diagnostic> {
    let Some(digits) = text.trim().strip_prefix("0x") else { return Ok(None) };
    // It is not repeated, since it may be a private key.
    let fault = |cause: &str| Diagnostic::new(cause).with_help("copy the address again");
    let address: Address = digits.parse().map_err(|_| fault("an address is 0x and 40 digits of hex"))?;
    let is_mixed = digits.contains(char::is_uppercase) && digits.contains(char::is_lowercase);
    if is_mixed && address.to_checksum(None) != text.trim() {
        return Err(fault("the address fails its checksum, so it has a typing error"));
    }
    Ok(Some(address))
}
