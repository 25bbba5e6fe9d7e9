//! From ids and aliases to numbers.

use std::borrow::Borrow;
use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::FxHashMap;

use trias_input::{Diagnostic, normalized};

use crate::compile::Item;
use crate::model::{Id, Table};

/// Normalized names. Most fit in the table itself, which spares each look-up a trip to memory.
#[derive(Clone, Default)]
pub(crate) struct Directory {
    short: FxHashMap<Short, Id>,
    long: FxHashMap<Box<str>, Id>,
}

impl Directory {
    pub(crate) fn get(&self, name: &str) -> Option<Id> {
        // Most names come normalized already.
        self.get_exactly(name).or_else(|| self.get_exactly(&normalized(name)))
    }

    fn get_exactly(&self, name: &str) -> Option<Id> {
        if name.len() <= Short::MAX_BYTES { self.short.get(name.as_bytes()) } else { self.long.get(name) }
            .copied()
    }

    fn insert(&mut self, name: &str, id: Id) {
        match Short::new(name) {
            Some(short) => self.short.insert(short, id),
            None => self.long.insert(name.into(), id),
        };
    }

    fn entries(&self) -> impl Iterator<Item = (&str, Id)> {
        let short =
            self.short.iter().filter_map(|(name, id)| Some((str::from_utf8(name.borrow()).ok()?, *id)));
        short.chain(self.long.iter().map(|(name, id)| (&**name, *id)))
    }
}

/// With its id, half a cache line.
#[derive(Clone, PartialEq, Eq)]
struct Short {
    length: u8,
    bytes: [u8; Self::MAX_BYTES],
}

impl Short {
    const MAX_BYTES: usize = 27;

    fn new(name: &str) -> Option<Self> {
        let mut bytes = [0; Self::MAX_BYTES];
        bytes.get_mut(..name.len())?.copy_from_slice(name.as_bytes());
        Some(Self { length: name.len().try_into().ok()?, bytes })
    }
}

impl Borrow<[u8]> for Short {
    fn borrow(&self) -> &[u8] {
        self.bytes.split_at(self.length.into()).0
    }
}

impl Hash for Short {
    fn hash<H: Hasher>(&self, state: &mut H) {
        <[u8]>::hash(self.borrow(), state);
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
        let name = normalized(name);
        self.provisional.get_exactly(&name).unwrap_or_else(|| {
            let id = self.defined.next_id();
            self.provisional.insert(&name, id);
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
        let settle = |id: &mut Id| self.defined[*id].map(|settled| *id = settled).is_some();
        self.provisional.short.retain(|_, id| settle(id));
        self.provisional.long.retain(|_, id| settle(id));
        self.provisional
    }
}
