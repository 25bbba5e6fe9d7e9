//! From ids and aliases to numbers.

use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use trias_input::{Diagnostic, normalized};

use crate::compile::Item;
use crate::model::{Id, Table};

/// Normalized. Most names fit in the table itself, which spares each look-up a trip to memory.
type Name = SmallVec<[u8; 31]>;

#[derive(Clone, Default)]
pub(crate) struct Directory(FxHashMap<Name, Id>);

impl Directory {
    pub(crate) fn get(&self, name: &str) -> Option<Id> {
        // Most names come normalized already.
        self.0.get(name.as_bytes()).or_else(|| self.0.get(normalized(name).as_bytes())).copied()
    }

    fn entries(&self) -> impl Iterator<Item = (&str, Id)> {
        self.0.iter().filter_map(|(name, id)| Some((str::from_utf8(name).ok()?, *id)))
    }
}

/// Names may be used before they are defined, so each gets a provisional number when first seen.
#[derive(Default)]
pub(crate) struct Names {
    provisional: Directory,
    defined: Table<Option<Id>>,
    hasher: DefaultHasher,
}

impl Names {
    pub(crate) fn mention(&mut self, name: &str) -> Id {
        *self.provisional.0.entry(normalized(name).as_bytes().into()).or_insert_with(|| {
            let id = self.defined.next_id();
            self.defined.0.push(None);
            id
        })
    }

    pub(crate) fn define(&mut self, name: &str, item: Item<'_>, key: &str) -> Result<(), Diagnostic> {
        if name.trim().is_empty() {
            return Err(item.error(key, "the name is blank", "give it a name"));
        }
        let Item(source, list, id) = item;
        (normalized(name), id).hash(&mut self.hasher);
        let provisional = self.mention(name);
        let Some(first) = self.defined[provisional].replace(id) else { return Ok(()) };
        let line = source
            .line_of_item(list, first.position())
            .map(|line| format!(", first by the entry on line {line}"));
        let cause = format!("the name `{name}` is used twice{}", line.unwrap_or_default());
        Err(item.error(
            key,
            cause,
            "rename one of them; letter case and outer spaces do not tell names apart",
        ))
    }

    /// Replaces a provisional number with the final one.
    pub(crate) fn settle(
        &self,
        id: &mut Id,
        noun: &str,
        item: Item<'_>,
        key: &str,
    ) -> Result<(), Diagnostic> {
        *id = self.defined[*id].ok_or_else(|| {
            let name = self.provisional.entries().find(|(_, other)| other == id).map_or("", |(name, _)| name);
            let known = self.provisional.entries().filter(|(_, id)| self.defined[*id].is_some());
            let help = format!("add that {noun}, or correct the name");
            let error = item.error(key, format!("there is no {noun} `{name}`"), help);
            error.with_suggestion(name, known.map(|(name, _)| name))
        })?;
        Ok(())
    }

    /// A hash of which name has which number.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.hasher.finish()
    }

    pub(crate) fn finish(mut self) -> Directory {
        self.provisional.0.retain(|_, id| self.defined[*id].map(|settled| *id = settled).is_some());
        self.provisional
    }
}
