//! The compiled institution, and what can be looked up in it.

use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};
use trias_input::{Diagnostic, Source, Timestamp, normalized};

use crate::compile::Compiler;
use crate::facts::{Format, Policy, refuse_blank};
use crate::forest::Forest;
use crate::history::Log;
use crate::model::{Edge, Entity, Grant, Id, Mandate, Rows, Span, Table};
use crate::moment::Moment;
use crate::names::Directory;
use crate::{Assessment, EntityKind, Explanation, Facts, History, Link, RelationshipKind, Request, rules};

/// Facts that have been validated and indexed. One institution answers for every point in time.
#[derive(Clone)]
pub struct Institution {
    /// Kept so that evidence can give lines.
    pub(crate) source: Source,
    /// A hash of which name has which number.
    pub(crate) fingerprint: u64,
    pub(crate) policy: Policy,
    pub(crate) entities: Table<Entity>,
    pub(crate) entity_ids: Directory,
    pub(crate) key_holders: FxHashMap<String, Vec<Id>>,
    pub(crate) edges: Table<Edge>,
    pub(crate) outgoing: Rows<(RelationshipKind, Id)>,
    pub(crate) incoming: Rows<(RelationshipKind, Id)>,
    pub(crate) levers_from: Rows<Id>,
    pub(crate) levers_to: Rows<Id>,
    pub(crate) forest: Forest,
    pub(crate) mandates: Table<Mandate>,
    pub(crate) mandate_ids: Directory,
    pub(crate) designations: Table<Grant>,
    pub(crate) designations_from: Rows<Grant>,
    pub(crate) designations_to: Rows<Grant>,
    pub(crate) reauthorizations_to: FxHashMap<Id, Vec<Grant>>,
    pub(crate) duress_reports_on: FxHashMap<Id, Vec<(Id, Span)>>,
    pub(crate) approvals: Log,
}

impl Institution {
    /// Reads and compiles an institution, without ever holding all of its [`Facts`] at once.
    pub fn load(source: &Source) -> Result<Self, Diagnostic> {
        refuse_blank(source)?;
        let mut compiler = Compiler::new(source);
        let mut added = Ok(());
        source
            .parse_in_parts(|part| {
                if added.is_ok() {
                    added = compiler.add(part);
                }
            })
            .map_err(|error| Format::or(error, source))?;
        added?;
        compiler.finish()
    }

    /// Compiles facts that were read from `source`, which errors and evidence will point into. Facts
    /// that are not in the source belong at the ends of their lists.
    pub fn compile(facts: Facts, source: &Source) -> Result<Self, Diagnostic> {
        let mut compiler = Compiler::new(source);
        compiler.add(facts)?;
        compiler.finish()
    }

    /// Evaluates every rule for an action that takes place at `now`. It builds no text.
    pub fn check(&self, request: &Request, history: &History, now: Timestamp) -> Assessment {
        rules::evaluate(Some((self, history)), request, now, false).assessment
    }

    /// As [`Self::check`], with the evidence.
    pub fn explain(&self, request: &Request, history: &History, now: Timestamp) -> Explanation {
        rules::evaluate(Some((self, history)), request, now, true)
    }

    /// The entity with this id or alias.
    ///
    /// ```
    /// # use trias_authority::{Institution, Source};
    /// let institution = Institution::load(&Source::new("institution.toml", r#"
    ///     entities = [{ id = "ana", kind = "person" }, { id = "bot", kind = "agent", aliases = ["payer"] }]
    ///     relationships = [{ from = "ana", kind = "operates", to = "bot" }]
    /// "#))?;
    /// let bot = institution.entity(" PAYER ").unwrap();
    /// assert_eq!((bot.id(), bot.principal("2025-06-01".parse()?).id()), ("bot", "ana"));
    /// # Ok::<(), trias_authority::Diagnostic>(())
    /// ```
    pub fn entity(&self, name: &str) -> Option<EntityRef<'_>> {
        self.resolve(name).map(|id| EntityRef { institution: self, id })
    }

    /// The id of every entity, as it is written.
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.entities.0.iter().map(|entity| &*entity.name)
    }

    /// The id of every mandate, as it is written.
    pub fn mandate_ids(&self) -> impl Iterator<Item = &str> {
        self.mandates.0.iter().map(|mandate| mandate.name.as_str())
    }

    /// The entity for which `address` is a live key at `at`, if there is exactly one.
    pub fn key_holder(&self, address: &str, at: Timestamp) -> Option<EntityRef<'_>> {
        let address = normalized(address);
        let mut holders = (self.key_holders.get(&*address)?.iter())
            .map(|&id| EntityRef { institution: self, id })
            .filter(|holder| holder.keys(at).any(|key| key == address));
        holders.next().filter(|_| holders.next().is_none())
    }

    /// The chains of live designations from a root down to `approver`, shortest first. The search
    /// stops at 16 chains or 100,000 partial ones.
    pub fn designation_chains(&self, approver: &str, at: Timestamp) -> Vec<Vec<Link>> {
        const MAX_CHAINS: usize = 16;
        const MAX_PARTIAL_CHAINS: usize = 100_000;
        let Some(approver) = self.resolve(approver) else { return Vec::new() };
        let moment = Moment::new(self, at);
        let mut chains = Vec::new();
        // Each partial chain is its first link and the position of the rest.
        let mut partial: Vec<(&Grant, Option<usize>)> = Vec::new();
        let (mut head, mut rest) = (approver, None);
        for position in 0.. {
            let below: Vec<&Grant> =
                std::iter::successors(rest.and_then(|rest| partial.get(rest)), |(_, rest)| {
                    partial.get((*rest)?)
                })
                .map(|(grant, _)| *grant)
                .collect();
            if let (Some(root), false) = (&self.entities[head].details().root, below.is_empty()) {
                chains.push(below.iter().map(|grant| self.link(grant, root)).collect());
            }
            let mut seen = FxHashSet::default();
            let above = moment
                .designations_to(head)
                .filter(|grant| below.iter().all(|lower| lower.to != grant.from) && grant.from != head)
                .filter(|grant| seen.insert((grant.from, grant.mandate)));
            partial.extend(above.map(|grant| (grant, rest)).take(MAX_PARTIAL_CHAINS - partial.len()));
            match partial.get(position) {
                Some((grant, _)) if chains.len() < MAX_CHAINS => (head, rest) = (grant.from, Some(position)),
                _ => break,
            }
        }
        chains
    }

    pub(crate) fn link(&self, grant: &Grant, root: &str) -> Link {
        Link {
            from: self.entities[grant.from].name.to_string(),
            to: self.entities[grant.to].name.to_string(),
            mandate: self.mandates[grant.mandate].name.clone(),
            root: Some(root.to_owned()),
        }
    }

    pub(crate) fn resolve(&self, name: &str) -> Option<Id> {
        self.entity_ids.get(name)
    }

    pub(crate) fn mandate(&self, name: &str) -> Option<&Mandate> {
        self.mandate_ids.get(name).map(|id| &self.mandates[id])
    }

    /// The relationships of one kind that lead from `entity`, live or not.
    pub(crate) fn edges_from(
        &self,
        entity: Id,
        kind: RelationshipKind,
    ) -> impl Iterator<Item = &Edge> + Clone {
        let any = self.entities[entity].kinds_from & kind.bit() != 0;
        self.of_kind(if any { self.outgoing.row(entity) } else { &[] }, kind)
    }

    /// The relationships of one kind that lead to `entity`, live or not.
    pub(crate) fn edges_to(&self, entity: Id, kind: RelationshipKind) -> impl Iterator<Item = &Edge> + Clone {
        let any = self.entities[entity].kinds_to & kind.bit() != 0;
        self.of_kind(if any { self.incoming.row(entity) } else { &[] }, kind)
    }

    fn of_kind<'a>(
        &'a self,
        row: &'a [(RelationshipKind, Id)],
        kind: RelationshipKind,
    ) -> impl Iterator<Item = &'a Edge> + Clone {
        let (_, rest) = row.split_at(row.partition_point(|entry| entry.0 < kind));
        rest.iter().take_while(move |entry| entry.0 == kind).map(|entry| &self.edges[entry.1])
    }
}

impl fmt::Debug for Institution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The facts are confidential.
        f.debug_struct("Institution").field("source", &self.source).finish_non_exhaustive()
    }
}

/// An entity of an [`Institution`].
#[derive(Clone, Copy)]
pub struct EntityRef<'a> {
    institution: &'a Institution,
    id: Id,
}

impl<'a> EntityRef<'a> {
    fn entity(self) -> &'a Entity {
        &self.institution.entities[self.id]
    }

    /// Its id, as the institution writes it.
    pub fn id(self) -> &'a str {
        &self.entity().name
    }

    /// What it is.
    pub fn kind(self) -> EntityKind {
        self.entity().kind
    }

    /// How many members must sign for it.
    pub fn quorum(self) -> Option<u32> {
        self.entity().details().quorum
    }

    /// The name of the authority that it is a source of.
    pub fn root(self) -> Option<&'a str> {
        self.entity().details().root.as_deref()
    }

    /// Whether it has any key, live or not.
    pub fn has_keys(self) -> bool {
        !self.entity().details().keys.is_empty()
    }

    /// The addresses of its live keys, normalized. Duress keys are among them.
    pub fn keys(self, at: Timestamp) -> impl Iterator<Item = &'a str> {
        let keys = self.entity().details().keys.iter();
        keys.filter(move |key| key.span.contains(at.unix())).map(|key| key.address.as_str())
    }

    /// Whether `address` is one of its duress keys.
    pub fn is_duress_key(self, address: &str) -> bool {
        let address = normalized(address);
        self.entity().details().keys.iter().any(|key| key.duress && key.address == address)
    }

    /// Those who sit on it at `at`.
    pub fn members(self, at: Timestamp) -> Vec<Self> {
        let seats = Moment::new(self.institution, at).seats(self.id);
        seats.iter().map(|seat| Self { id: seat.from, ..self }).collect()
    }

    /// Who answers for it at `at`: itself, unless it is an agent with a live operator.
    #[must_use]
    pub fn principal(self, at: Timestamp) -> Self {
        Self { id: Moment::new(self.institution, at).principal(self.id), ..self }
    }
}

impl fmt::Debug for EntityRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("EntityRef").field(&self.id()).finish()
    }
}
