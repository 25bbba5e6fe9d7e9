//! Beneficial Ownership Data Standard 0.4: statements about entities, people and their relationships.

mod interests;
mod statement;
mod timeline;

use std::collections::HashMap;

use trias_authority::EntityKind;
use trias_authority::facts::Entity;
use trias_input::{Diagnostic, JsonStream, Source, normalize};

use self::statement::Statement;
use crate::gathered::{Fact, Gathered, Origin};

struct Stated<'a> {
    statement: Statement,
    origin: Origin<'a>,
}

impl Stated<'_> {
    /// Two publishers may use one `recordId`. Taken for an update, one's statement would end the other's facts.
    fn must_continue(&self, first: &Self) -> Result<(), Diagnostic> {
        let (ours, theirs) = (&self.statement, &first.statement);
        let is_foreign = self.origin.file != first.origin.file
            && ours.publisher().zip(theirs.publisher()).is_some_and(|(ours, theirs)| ours != theirs);
        if !is_foreign && ours.kind.folded() == theirs.kind.folded() {
            return Ok(());
        }
        let (record, Origin { file, line }) = (&ours.record, first.origin);
        let other = if is_foreign { "from another publisher" } else { "of another type" };
        let error = self
            .origin
            .says(format!("the recordId `{record}` also names a record {other}, at {file}:{line}"));
        Err(error.with_help("if they are two records, give one another id; if they are one, make them agree"))
    }
}

/// Reads the files as one series, so that a later one may update an earlier.
pub(crate) fn read<'a>(sources: &[&'a Source], gathered: &mut Gathered<'a>) -> Result<(), Diagnostic> {
    let mut positions = HashMap::<String, usize>::new();
    let mut records: Vec<Vec<Stated<'a>>> = Vec::new();
    for source in sources {
        for stated in statements(source)? {
            let position = *positions.entry(stated.statement.record.clone()).or_insert(records.len());
            match records.get_mut(position) {
                Some(record) => {
                    record.first().map_or(Ok(()), |first| stated.must_continue(first))?;
                    record.push(stated);
                }
                None => records.push(vec![stated]),
            }
        }
    }
    let (mut parties, mut relationships) = (Vec::new(), Vec::new());
    for mut record in records {
        record.sort_by_key(|stated| stated.statement.order());
        // Of two statements with one date, the later is a correction.
        record.dedup_by(|later, earlier| {
            let corrects = later.statement.date == earlier.statement.date && !later.statement.is_closed();
            if corrects {
                std::mem::swap(later, earlier);
            }
            corrects
        });
        let Some(Stated { statement, origin }) = record.last() else { continue };
        match statement.kind.folded().as_str() {
            "relationship" => relationships.push(record),
            "person" => parties.extend(record.pop().map(|last| (last, EntityKind::Person))),
            "entity" => parties.extend(record.pop().map(|last| (last, EntityKind::Organization))),
            _ => {
                let error = origin.says(format!("unknown recordType `{}`", statement.kind));
                return Err(error.with_help("use one of: entity, person, relationship"));
            }
        }
    }
    let ids = gather_entities(&parties, gathered);
    interests::gather(&relationships, &ids, gathered)
}

fn statements(source: &Source) -> Result<Vec<Stated<'_>>, Diagnostic> {
    let mut all = Vec::new();
    for value in JsonStream::new(source.name(), source.text().as_bytes()) {
        let value = value?;
        let statement = Statement::read(&value)?;
        all.push(Stated { statement, origin: Origin { file: source.name(), line: value.first_line() } });
    }
    if all.is_empty() {
        let error = Diagnostic::new("there is no statement in it").in_file(source.name());
        return Err(error.with_help("give an array of BODS statements, or one on each line"));
    }
    Ok(all)
}

/// Returns the id for each record. That is its name, so that evidence can be read, unless two share it.
fn gather_entities<'a>(
    parties: &[(Stated<'a>, EntityKind)],
    gathered: &mut Gathered<'a>,
) -> HashMap<String, String> {
    let known = gathered.names();
    let mut uses = HashMap::<String, usize>::new();
    for (Stated { statement, .. }, _) in parties {
        for name in statement.details.name().into_iter().chain([&*statement.record]) {
            *uses.entry(normalize(name)).or_default() += 1;
        }
    }
    let mut ids = HashMap::new();
    for (Stated { statement, origin }, kind) in parties {
        let (record, written) = (&statement.record, statement.details.name());
        let name = written.filter(|name| uses.get(&normalize(name)) == Some(&1));
        let mut names = [record.as_str()].into_iter().chain(name);
        if let Some((name, id)) = names.find_map(|name| Some((name, known.get(&normalize(name))?))) {
            let note = origin.says(format!("{name} is taken to be the entity {id}, which is already there"));
            gathered.notes.push(note.with_help("if they are two, rename that entity"));
            ids.insert(record.clone(), id.clone());
            continue;
        }
        if let Some(shared) = written.filter(|written| name.is_none() && written != record) {
            let note =
                origin.says(format!("{record} goes by its recordId, since another is also called {shared}"));
            gathered.notes.push(note.with_help("if they are one, merge them and keep both ids as aliases"));
        }
        let mut fact = Entity::new(name.unwrap_or(record), *kind);
        fact.aliases.extend(name.map(|_| record.clone()));
        fact.sovereign = statement.details.is_state();
        ids.insert(record.clone(), fact.id.clone());
        gathered.add(Fact::Entity(fact), *origin);
    }
    ids
}
