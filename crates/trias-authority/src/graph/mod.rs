//! An institution, or the evidence of one verdict, as a picture.

mod write;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use trias_input::Timestamp;

use crate::RelationshipKind::{Funds, Owns, Paid};
use crate::cite::{during, when};
use crate::model::{Edge, Span};
use crate::request::given;
use crate::{EntityKind, EntityRef, Explanation, Institution, Percent, RelationshipKind, Request};

/// Boxes and arrows, to be written as Mermaid, DOT or JSON.
///
/// ```
/// # use trias_authority::{Institution, Source};
/// let institution = Institution::load(&Source::new("institution.toml", r#"
///     entities = [{ id = "ana", kind = "person" }, { id = "northwind", kind = "organization" }]
///     relationships = [{ from = "ana", kind = "owns", to = "northwind", percent = 60 }]
/// "#))?;
/// assert!(institution.graph(None).mermaid().contains(r#"n0 -->|"owns 60%"| n1"#));
/// # Ok::<(), trias_authority::Diagnostic>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Graph {
    nodes: Vec<Node>,
    edges: Vec<Arrow>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
struct Node {
    /// An entity's id, or a finding's rule.
    id: String,
    /// Absent for a finding, and for a name that the institution does not know.
    kind: Option<EntityKind>,
    /// The parts that an entity plays in the action, or what a finding says.
    notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
struct Arrow {
    /// A position among the nodes.
    from: usize,
    to: usize,
    kind: ArrowKind,
    label: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
enum ArrowKind {
    /// A relationship, or a disclosed interest.
    Relationship,
    Designation,
    /// It leads from a finding to the approver.
    Finding,
}

impl Graph {
    /// The part that is within two arrows of `entity`.
    #[must_use]
    pub fn around(&self, entity: EntityRef<'_>) -> Self {
        let mut near: FxHashSet<usize> =
            self.nodes.iter().position(|node| node.id == entity.id()).into_iter().collect();
        for _ in 0..2 {
            let touching =
                self.edges.iter().filter(|arrow| near.contains(&arrow.from) || near.contains(&arrow.to));
            let ends: Vec<usize> = touching.flat_map(|arrow| [arrow.from, arrow.to]).collect();
            near.extend(ends);
        }
        let kept = || self.nodes.iter().enumerate().filter(|(position, _)| near.contains(position));
        let moved: FxHashMap<usize, usize> = kept().map(|(position, _)| position).zip(0..).collect();
        let edges = self.edges.iter().filter_map(|arrow| {
            Some(Arrow { from: *moved.get(&arrow.from)?, to: *moved.get(&arrow.to)?, ..arrow.clone() })
        });
        Self { nodes: kept().map(|(_, node)| node.clone()).collect(), edges: edges.collect() }
    }
}

impl Institution {
    /// Every entity, with the relationships and designations that are live at `at`, or with all of them.
    pub fn graph(&self, at: Option<Timestamp>) -> Graph {
        let is_shown = |span: Span| at.is_none_or(|at| span.contains(at.unix()));
        let nodes = (self.entities.0.iter()).map(|entity| Node {
            id: entity.name.to_string(),
            kind: Some(entity.kind),
            notes: Vec::new(),
        });
        let relationships = self.edges.0.iter().filter(|edge| is_shown(edge.span)).map(|edge| Arrow {
            from: edge.from.position(),
            to: edge.to.position(),
            kind: ArrowKind::Relationship,
            label: dated(edge),
        });
        let designations =
            self.designations.0.iter().filter(|grant| is_shown(grant.span)).map(|grant| Arrow {
                from: grant.from.position(),
                to: grant.to.position(),
                kind: ArrowKind::Designation,
                label: format!("designates for {}{}", self.mandates[grant.mandate].name, during(grant.span)),
            });
        Graph { nodes: nodes.collect(), edges: relationships.chain(designations).collect() }
    }

    /// The parties and the chain of `request`, with the findings of its `explanation` and the relationships
    /// and disclosures that they rest on.
    pub fn graph_of(&self, request: &Request, explanation: &Explanation) -> Graph {
        let mut sketch =
            Sketch { institution: self, graph: Graph::default(), positions: FxHashMap::default() };
        let approver = given(&request.approver).unwrap_or("(no approver)");
        for (part, name) in [
            ("approver", Some(approver)),
            ("actor", given(&request.actor)),
            ("proposer", given(&request.proposer)),
            ("executor", given(&request.executor)),
            ("beneficiary", given(&request.beneficiary)),
        ] {
            if let Some(node) =
                name.map(|name| sketch.node(name)).and_then(|at| sketch.graph.nodes.get_mut(at))
            {
                node.notes.push(part.to_owned());
            }
        }
        for link in &request.chain {
            sketch.arrow(
                &link.from,
                &link.to,
                ArrowKind::Designation,
                format!("designates for {}", link.mandate),
            );
        }
        let steps = || explanation.evidence.iter().flat_map(|evidence| &evidence.steps);
        for fact in steps().filter_map(|step| step.relation.as_ref()) {
            sketch.arrow(&fact.from, &fact.to, ArrowKind::Relationship, verb(fact.kind, fact.percent));
        }
        for (position, interest) in request.disclosures.iter().enumerate() {
            let field = format!("approver.disclosed_interests[{position}]");
            if let Some(other) =
                given(&interest.counterparty).filter(|_| steps().any(|it| it.place.field == field))
            {
                sketch.arrow(approver, other, ArrowKind::Relationship, "discloses an interest in".into());
            }
        }
        let to = sketch.node(approver);
        let mut graph = sketch.graph;
        for evidence in &explanation.evidence {
            let (from, label) = (graph.nodes.len(), evidence.family.to_string());
            graph.nodes.push(Node {
                id: evidence.rule.clone(),
                kind: None,
                notes: vec![evidence.summary.clone()],
            });
            graph.edges.push(Arrow { from, to, kind: ArrowKind::Finding, label });
        }
        let mut seen = FxHashSet::default();
        graph.edges.retain(|arrow| seen.insert(arrow.clone()));
        graph
    }
}

fn verb(kind: RelationshipKind, percent: Option<Percent>) -> String {
    percent.map_or_else(|| kind.to_string(), |percent| format!("{kind} {percent}%"))
}

fn dated(edge: &Edge) -> String {
    let verb = verb(edge.kind, matches!(edge.kind, Owns | Funds).then_some(edge.share));
    let time = if edge.kind == Paid { format!(" on {}", when(edge.span.since)) } else { during(edge.span) };
    format!("{verb}{time}{}", if edge.routine { " (routine)" } else { "" })
}

/// A graph that gains a node whenever a new name comes up.
struct Sketch<'a> {
    institution: &'a Institution,
    graph: Graph,
    positions: FxHashMap<String, usize>,
}

impl Sketch<'_> {
    fn node(&mut self, name: &str) -> usize {
        let entity = self.institution.entity(name);
        let id = entity.map_or(name.trim(), |entity| entity.id());
        *self.positions.entry(id.to_owned()).or_insert_with(|| {
            self.graph.nodes.push(Node {
                id: id.to_owned(),
                kind: entity.map(EntityRef::kind),
                notes: Vec::new(),
            });
            self.graph.nodes.len() - 1
        })
    }

    fn arrow(&mut self, from: &str, to: &str, kind: ArrowKind, label: String) {
        let (from, to) = (self.node(from), self.node(to));
        self.graph.edges.push(Arrow { from, to, kind, label });
    }
}
