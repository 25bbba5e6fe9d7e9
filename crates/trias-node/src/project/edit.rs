//! Edits that commands make to a project's files. Each keeps all other text as it was.

use std::{fs, path::Path};

use alloy_primitives::Address;
use serde::Deserialize;
use toml::Spanned;
use trias_authority::Institution;
use trias_input::{Diagnostic, Source};

use super::{Config, Project};
use crate::{NodeError, Result, files, now, site::parse_address};

#[derive(Deserialize)]
struct Entities {
    entities: Vec<Entity>,
}

#[derive(Deserialize)]
struct Entity {
    id: Spanned<String>,
}

impl Project {
    /// Lists `address` in the institution as the first key of an entity. A repeat changes nothing.
    pub fn enroll(&self, name: &str, address: &str) -> Result<Address> {
        let address = parse_address(address)?.ok_or_else(|| {
            Diagnostic::new("an address starts with 0x").with_help("copy the address again")
        })?;
        if let Some(edited) = self.enrolled(name, address)? {
            replace(&self.institution_path(), &edited)?;
        }
        Ok(address)
    }

    /// Fails where [`Self::enroll`] would refuse a new key, so that none is made in vain.
    pub fn check_vacancy(&self, name: &str) -> Result<()> {
        self.enrolled(name, Address::random()).map(drop)
    }

    /// The institution's text with the key, unless it is listed already.
    fn enrolled(&self, name: &str, address: Address) -> Result<Option<String>> {
        let source = Source::read(&self.institution_path())?;
        let institution = Institution::load(&source)?;
        let fault = |cause: String| Diagnostic::new(cause).in_file(source.name());
        let entity = institution.entity(name).ok_or_else(|| {
            (fault(format!("there is no entity `{name}`")).with_help("add it to `entities`"))
                .with_suggestion(name, institution.ids())
        })?;
        let is_listed = |institution: &Institution| {
            let holder = institution.key_holder(&address.to_string(), now());
            holder.is_some_and(|holder| holder.id() == entity.id())
        };
        if is_listed(&institution) {
            return Ok(None);
        }
        let (text, keys) = (source.text(), format!("keys = [{{ address = \"{address}\" }}]"));
        let entities = toml::from_str::<Entities>(text).map(|file| file.entities).unwrap_or_default();
        let end =
            entities.iter().find(|one| one.id.get_ref().trim() == entity.id()).map(|one| one.id.span().end);
        // The entity is an inline table or a `[[table]]`, and only the fitting edit parses.
        let edits = end.into_iter().flat_map(|end| {
            let (before, after) = text.split_at(end);
            let (line, rest) = after.split_at(after.find('\n').unwrap_or(after.len()));
            [format!("{before}, {keys}{after}"), format!("{before}{line}\n{keys}{rest}")]
        });
        let edited = { edits }.find(|edit| {
            Institution::load(&Source::new(source.name(), edit.as_str())).is_ok_and(|new| is_listed(&new))
        });
        let edited = edited.ok_or_else(|| {
            fault(format!("cannot give `{}` this key: it has keys, or another has this one", entity.id()))
                .with_help("edit its `keys` by hand, with `since` and `until` for a change of key")
        })?;
        Ok(Some(edited))
    }

    /// Gives a `trias.toml` that has no RPC URL its first.
    pub(crate) fn name_chain(&self, url: &str) -> Result<()> {
        let (text, line) = (self.source.text(), format!("rpc_urls = [{}]", toml::Value::from(url)));
        let edits = [
            text.replacen("rpc_urls = []", &line, 1),
            text.replacen("[chain]", &format!("[chain]\n{line}"), 1),
            format!("{text}\n[chain]\n{line}\n"),
        ];
        let works =
            |edit: &&String| toml::from_str::<Config>(edit).is_ok_and(|new| !new.chain.rpc_urls.is_empty());
        let edited = edits.iter().find(works).ok_or_else(|| {
            Diagnostic::new("cannot add the RPC URL")
                .in_file(self.source.name())
                .with_help("set `chain.rpc_urls` by hand")
        })?;
        replace(&self.dir.join(Self::FILE), edited)
    }
}

/// Replaces a person's file whole or not at all, and keeps its mode and any link to it.
fn replace(path: &Path, text: &str) -> Result<()> {
    let real = path.canonicalize().map_err(NodeError::file(path))?;
    let mode = real.metadata().map_err(NodeError::file(path))?.permissions();
    files::write(&real, text.as_bytes())?;
    fs::set_permissions(real, mode).map_err(NodeError::file(path))
}
