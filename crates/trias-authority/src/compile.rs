//! Turns facts into an [`Institution`], a batch at a time.

use std::hash::Hash;

use rustc_hash::FxHashMap;
use trias_input::{Diagnostic, Source, Timestamp, normalize};

use crate::facts::{self, Policy};
use crate::forest::Forest;
use crate::history::{Entry, Log, Origin};
use crate::horizon::{self, Horizon};
use crate::model::{Details, Edge, Entity, Grant, Id, Key, Mandate, Rows, Span, Table};
use crate::names::Names;
use crate::{EntityKind, Facts, Institution, Percent, RelationshipKind, blocs, validate};

const DEFAULT_TOTAL_WINDOW_DAYS: u32 = 30;

/// An item of a top-level list, for errors.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a>(pub(crate) &'a Source, pub(crate) &'static str, pub(crate) Id);

impl Item<'_> {
    pub(crate) fn error(self, key: &str, cause: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        let Self(source, list, id) = self;
        let dot = if key.is_empty() { "" } else { "." };
        source.error_at(&format!("{list}[{}]{dot}{key}", id.position()), cause).with_help(help)
    }

    fn span(self, key: &str, since: Option<Timestamp>, until: Option<Timestamp>) -> Result<Span, Diagnostic> {
        let span = Span {
            since: since.map_or(i64::MIN, Timestamp::unix),
            until: until.map_or(i64::MAX, Timestamp::unix),
        };
        if span.since > span.until {
            return Err(self.error(key, "it ends before it begins", "correct `since` or `until`"));
        }
        Ok(span)
    }
}

pub(crate) struct Compiler<'a> {
    source: &'a Source,
    policy: Policy,
    entity_names: Names,
    mandate_names: Names,
    entities: Table<Entity>,
    edges: Table<Edge>,
    mandates: Table<Mandate>,
    designations: Table<Grant>,
    reauthorizations: Table<Grant>,
    duress_reports: Table<(Id, Span)>,
    approvals: Table<Entry>,
}

impl<'a> Compiler<'a> {
    pub(crate) fn new(source: &'a Source) -> Self {
        Self {
            source,
            policy: Policy::default(),
            entity_names: Names::default(),
            mandate_names: Names::default(),
            entities: Table::default(),
            edges: Table::default(),
            mandates: Table::default(),
            designations: Table::default(),
            reauthorizations: Table::default(),
            duress_reports: Table::default(),
            approvals: Table::default(),
        }
    }

    pub(crate) fn add(&mut self, facts: Facts) -> Result<(), Diagnostic> {
        let Facts {
            version: _,
            policy,
            entities,
            relationships,
            mandates,
            designations,
            reauthorizations,
            duress_reports,
            approvals,
        } = facts;
        if policy != Policy::default() {
            if self.policy != Policy::default() {
                return Err(self
                    .source
                    .error_at("policy", "the policy is given twice")
                    .with_help("merge the two"));
            }
            self.policy = policy;
        }
        entities.into_iter().try_for_each(|entity| self.add_entity(entity))?;
        relationships.iter().try_for_each(|relationship| self.add_relationship(relationship))?;
        mandates.into_iter().try_for_each(|mandate| self.add_mandate(mandate))?;
        for fact in designations {
            let id = self.designations.next_id();
            let span = Item(self.source, "designations", id).span("until", fact.since, fact.until)?;
            let grant = self.grant(id, [&fact.from, &fact.to, &fact.mandate], span);
            self.designations.0.push(grant);
        }
        for fact in reauthorizations {
            let span = Span { since: fact.at.unix(), ..Span::ALWAYS };
            let grant =
                self.grant(self.reauthorizations.next_id(), [&fact.from, &fact.to, &fact.mandate], span);
            self.reauthorizations.0.push(grant);
        }
        for fact in duress_reports {
            let item = Item(self.source, "duress_reports", self.duress_reports.next_id());
            let span = item.span("until", fact.since, fact.until)?;
            self.duress_reports.0.push((self.entity_names.mention(&fact.entity), span));
        }
        for fact in approvals {
            let origin = Origin::Institution(self.approvals.next_id());
            self.approvals.0.push(Entry {
                origin,
                approver: self.entity_names.mention(&fact.approver),
                proposer: fact.proposer.map(|name| self.entity_names.mention(&name)),
                mandate: fact.mandate.map(|name| self.mandate_names.mention(&name)),
                at: fact.at.unix(),
                usd: fact.usd,
            });
        }
        Ok(())
    }

    fn grant(&mut self, id: Id, [from, to, mandate]: [&str; 3], span: Span) -> Grant {
        let (from, to) = (self.entity_names.mention(from), self.entity_names.mention(to));
        Grant { id, from, to, mandate: self.mandate_names.mention(mandate), span }
    }

    fn add_entity(&mut self, fact: facts::Entity) -> Result<(), Diagnostic> {
        let item = Item(self.source, "entities", self.entities.next_id());
        self.entity_names.define(&fact.id, item, "id")?;
        for alias in &fact.aliases {
            self.entity_names.define(alias, item, "aliases")?;
        }
        if fact.quorum.is_some() && fact.kind != EntityKind::Body {
            return Err(item.error(
                "quorum",
                "only a body has a quorum",
                "set kind = \"body\", or remove the quorum",
            ));
        }
        let key = |key: &facts::Key| {
            if key.address.trim().is_empty() {
                return Err(item.error("keys", "a key has a blank address", "fill it in, or remove the key"));
            }
            let span = item.span("keys", key.since, key.until)?;
            Ok(Key { address: normalize(&key.address), span, duress: key.duress })
        };
        let details = Details {
            quorum: fact.quorum,
            root: fact.root.map(|root| root.trim().to_owned()).filter(|root| !root.is_empty()),
            roles: fact.roles.iter().map(|role| normalize(role)).collect(),
            keys: fact.keys.iter().map(key).collect::<Result<_, _>>()?,
        };
        self.entities.0.push(Entity {
            name: fact.id.trim().into(),
            kind: fact.kind,
            sovereign: fact.sovereign,
            kinds_from: 0,
            kinds_to: 0,
            bloc: item.2,
            has_levers: false,
            principal: (fact.kind != EntityKind::Agent).then_some(item.2),
            designates: false,
            approves: false,
            ties: Horizon::default(),
            managers: Horizon::default(),
            details: (details != Details::default()).then(|| Box::new(details)),
        });
        Ok(())
    }

    fn add_relationship(&mut self, fact: &facts::Relationship) -> Result<(), Diagnostic> {
        let id = self.edges.next_id();
        let item = Item(self.source, "relationships", id);
        if fact.kind == RelationshipKind::Owns && fact.percent.is_none() {
            return Err(item.error("", "a holding needs its size", "add `percent`"));
        }
        if fact.kind == RelationshipKind::Paid && fact.since.is_none() {
            return Err(item.error("", "a payment needs its date", "add `since`"));
        }
        self.edges.0.push(Edge {
            id,
            from: self.entity_names.mention(&fact.from),
            to: self.entity_names.mention(&fact.to),
            kind: fact.kind,
            routine: fact.routine,
            share: fact.percent.unwrap_or(Percent::ALL),
            span: item.span("until", fact.since, fact.until)?,
        });
        Ok(())
    }

    fn add_mandate(&mut self, fact: facts::Mandate) -> Result<(), Diagnostic> {
        let id = self.mandates.next_id();
        self.mandate_names.define(&fact.id, Item(self.source, "mandates", id), "id")?;
        self.mandates.0.push(Mandate {
            id,
            name: fact.id.trim().to_owned(),
            operations: fact
                .operations
                .map(|listed| listed.iter().map(|operation| normalize(operation)).collect()),
            max_usd: fact.max_usd,
            max_total_usd: fact.max_total_usd,
            total_window_days: fact.total_window_days.unwrap_or(DEFAULT_TOTAL_WINDOW_DAYS),
            independent: fact.independent,
            allow: fact.allow,
        });
        Ok(())
    }

    /// Gives every reference its final number, and refuses one that dangles.
    fn settle(&mut self) -> Result<(), Diagnostic> {
        let source = self.source;
        let entity = |id: &mut Id, item, key| self.entity_names.settle(id, "entity", item, key);
        let mandate = |id: &mut Id, item| self.mandate_names.settle(id, "mandate", item, "mandate");
        for edge in &mut self.edges.0 {
            let item = Item(source, "relationships", edge.id);
            entity(&mut edge.from, item, "from")?;
            entity(&mut edge.to, item, "to")?;
            self.entities[edge.from].kinds_from |= edge.kind.bit();
            self.entities[edge.to].kinds_to |= edge.kind.bit();
            if edge.kind == RelationshipKind::Operates && edge.span == Span::ALWAYS {
                let operator = self.entities[edge.from].principal;
                let operated = &mut self.entities[edge.to];
                operated.principal = operated.principal.or(operator);
            }
        }
        for (list, grants) in
            [("designations", &mut self.designations), ("reauthorizations", &mut self.reauthorizations)]
        {
            for grant in &mut grants.0 {
                let item = Item(source, list, grant.id);
                entity(&mut grant.from, item, "from")?;
                entity(&mut grant.to, item, "to")?;
                mandate(&mut grant.mandate, item)?;
            }
        }
        for grant in &self.designations.0 {
            self.entities[grant.from].designates = true;
        }
        for id in self.duress_reports.ids() {
            entity(&mut self.duress_reports[id].0, Item(source, "duress_reports", id), "entity")?;
        }
        for id in self.approvals.ids() {
            let (entry, item) = (&mut self.approvals[id], Item(source, "approvals", id));
            entity(&mut entry.approver, item, "approver")?;
            self.entities[entry.approver].approves = true;
            entry.proposer.iter_mut().try_for_each(|id| entity(id, item, "proposer"))?;
            entry.mandate.iter_mut().try_for_each(|id| mandate(id, item))?;
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Institution, Diagnostic> {
        self.settle()?;
        let keys = self
            .entities
            .ids()
            .flat_map(|id| self.entities[id].details().keys.iter().map(move |key| (key.address.clone(), id)));
        let mut key_holders = grouped(keys);
        key_holders.values_mut().for_each(Vec::dedup);
        let reports = self.duress_reports.ids().zip(self.duress_reports.0);
        let mut institution = Institution {
            source: self.source.clone(),
            fingerprint: self.entity_names.fingerprint() ^ self.mandate_names.fingerprint().rotate_left(1),
            policy: self.policy,
            entities: self.entities,
            entity_ids: self.entity_names.finish(),
            key_holders,
            outgoing: Rows::new(self.edges.0.iter().map(|edge| (edge.from, (edge.kind, edge.id)))),
            incoming: Rows::new(self.edges.0.iter().map(|edge| (edge.to, (edge.kind, edge.id)))),
            edges: self.edges,
            levers_from: Rows::default(),
            levers_to: Rows::default(),
            forest: Forest::default(),
            mandates: self.mandates,
            mandate_ids: self.mandate_names.finish(),
            designations_from: Rows::new(self.designations.0.iter().map(|grant| (grant.from, *grant))),
            designations_to: Rows::new(self.designations.0.iter().map(|grant| (grant.to, *grant))),
            designations: self.designations,
            reauthorizations_to: grouped(self.reauthorizations.0.into_iter().map(|grant| (grant.to, grant))),
            duress_reports_on: grouped(reports.map(|(id, (entity, span))| (entity, (id, span)))),
            approvals: Log::new(self.approvals.0),
        };
        validate::relationships(&institution)?;
        blocs::form(&mut institution);
        horizon::survey_ties(&mut institution);
        horizon::survey_managers(&mut institution);
        institution.forest = Forest::new(&institution);
        Ok(institution)
    }
}

fn grouped<K: Hash + Eq, V>(pairs: impl Iterator<Item = (K, V)>) -> FxHashMap<K, Vec<V>> {
    let mut groups = FxHashMap::<K, Vec<V>>::default();
    for (key, value) in pairs {
        groups.entry(key).or_insert_with(|| Vec::with_capacity(1)).push(value);
    }
    groups
}
