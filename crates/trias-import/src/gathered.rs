//! The facts read so far, where each came from, and the check that they fit together.

use std::collections::{BTreeMap, HashMap, HashSet};

use trias_authority::facts::{Designation, Entity, Mandate, Relationship};
use trias_authority::{EntityKind, Facts, Institution};
use trias_input::{Diagnostic, Source, normalize};

use crate::{Import, Lists};

/// A line of an imported file.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    pub(crate) file: &'a str,
    pub(crate) line: usize,
}

impl Origin<'_> {
    pub(crate) fn says(self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause).in_file(self.file).on_line(self.line)
    }

    /// The same error, at this line.
    pub(crate) fn adopt(self, error: &Diagnostic, prefix: &str) -> Diagnostic {
        let moved = self.says(format!("{prefix}{}", error.cause()));
        error.help().into_iter().fold(moved, Diagnostic::with_help)
    }
}

pub(crate) enum Fact {
    Entity(Entity),
    Relationship(Relationship),
    Mandate(Mandate),
    Designation(Designation),
}

pub(crate) struct Gathered<'a> {
    /// The base, and then what is new.
    all: Facts,
    new: Lists,
    /// By list and position in `all`.
    origins: HashMap<(&'static str, usize), Origin<'a>>,
    pub(crate) notes: Vec<Diagnostic>,
}

impl<'a> Gathered<'a> {
    pub(crate) fn new(base: Facts) -> Self {
        Self { all: base, new: Lists::default(), origins: HashMap::new(), notes: Vec::new() }
    }

    pub(crate) fn add(&mut self, fact: Fact, origin: Origin<'a>) {
        fn push<T: Clone>(fact: T, all: &mut Vec<T>, new: &mut Vec<T>) -> usize {
            all.push(fact.clone());
            new.push(fact);
            all.len() - 1
        }
        let Self { all, new, .. } = self;
        let item = match fact {
            Fact::Entity(fact) => ("entities", push(fact, &mut all.entities, &mut new.entities)),
            Fact::Relationship(fact) => {
                ("relationships", push(fact, &mut all.relationships, &mut new.relationships))
            }
            Fact::Mandate(fact) => ("mandates", push(fact, &mut all.mandates, &mut new.mandates)),
            Fact::Designation(fact) => {
                ("designations", push(fact, &mut all.designations, &mut new.designations))
            }
        };
        self.origins.insert(item, origin);
    }

    /// The id behind each id and alias so far, in the form in which they are compared.
    pub(crate) fn names(&self) -> HashMap<String, String> {
        let pairs = self.all.entities.iter().flat_map(|entity| {
            entity.aliases.iter().chain([&entity.id]).map(|name| (normalize(name), entity.id.clone()))
        });
        pairs.collect()
    }

    pub(crate) fn finish(mut self) -> Result<Import, Diagnostic> {
        self.stand_in_for_absent_lists();
        let Self { all, new, origins, notes } = self;
        Institution::compile(all, &Source::new("the import", "")).map_err(|error| {
            let (list, rest) = error.path().and_then(|path| path.split_once('[')).unwrap_or_default();
            let position = rest.split(']').next().and_then(|digits| digits.parse().ok());
            let origin = position.and_then(|position| origins.get(&(list, position)));
            origin.map_or_else(|| error.clone(), |origin| origin.adopt(&error, ""))
        })?;
        Ok(Import { facts: new, notes })
    }

    /// One sheet may be imported alone. What it needs from a list that nobody gave is assumed, and noted.
    fn stand_in_for_absent_lists(&mut self) {
        let Facts { entities, relationships, mandates, designations, .. } = &mut self.all;
        if entities.is_empty() {
            let ends = relationships.iter().flat_map(|fact| [&fact.from, &fact.to]);
            let names = distinct(ends.chain(designations.iter().flat_map(|fact| [&fact.from, &fact.to])));
            self.notes.extend(wanted("entities", &names));
            entities.extend(names.into_iter().map(|id| Entity::new(id, EntityKind::Organization)));
        }
        if mandates.is_empty() {
            let names = distinct(designations.iter().map(|fact| &fact.mandate));
            self.notes.extend(wanted("mandates", &names));
            mandates.extend(names.into_iter().map(Mandate::new));
        }
        if relationships.is_empty() {
            let names = distinct(entities.iter().filter(|it| it.kind == EntityKind::Agent).map(|it| &it.id));
            self.notes.extend(wanted("an operator for each of the agents", &names));
            let agents: HashSet<String> = names.into_iter().collect();
            for agent in entities.iter_mut().filter(|entity| agents.contains(&entity.id)) {
                agent.kind = EntityKind::Organization;
            }
        }
    }
}

fn distinct<'a>(names: impl Iterator<Item = &'a String>) -> Vec<String> {
    names.map(|name| (normalize(name), name)).collect::<BTreeMap<_, _>>().into_values().cloned().collect()
}

fn wanted(what: &str, names: &[String]) -> Option<Diagnostic> {
    const SHOWN: usize = 10;
    let shown = names.get(..SHOWN).unwrap_or(names).join(", ");
    let more = if names.len() > SHOWN { format!(" and {} more", names.len() - SHOWN) } else { String::new() };
    let note =
        Diagnostic::new(format!("the result is not a whole institution: it needs {what} {shown}{more}"));
    (!names.is_empty()).then(|| note.with_help("import their sheet too, or give the institution with --base"))
}
