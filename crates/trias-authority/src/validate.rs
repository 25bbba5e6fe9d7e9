//! Refuses relationships that contradict each other, or leave an agent with nobody to answer for it.

use trias_input::Diagnostic;

use crate::RelationshipKind::{Funds, Operates, Owns};
use crate::compile::Item;
use crate::model::{Edge, Id, Table};
use crate::{EntityKind, Institution};

pub(crate) fn relationships(institution: &Institution) -> Result<(), Diagnostic> {
    let name = |id: Id| &institution.entities[id].name;
    let mut scratch = Vec::new();
    for id in institution.entities.ids() {
        for kind in [Owns, Funds] {
            if let Some(pair) = overlap(&mut scratch, institution.edges_to(id, kind), |edge| edge.from) {
                let cause = format!("{} {kind} {} twice at the same time", name(pair[0].from), name(id));
                return Err(clash(institution, pair, &cause));
            }
        }
        if institution.entities[id].kind != EntityKind::Agent {
            continue;
        }
        if institution.edges_to(id, Operates).next().is_none() {
            let cause = format!("the agent {} has no operator", name(id));
            let help = "add an `operates` relationship from whoever answers for it";
            return Err(Item(&institution.source, "entities", id).error("", cause, help));
        }
        if let Some(pair) = overlap(&mut scratch, institution.edges_to(id, Operates), |_| id) {
            return Err(clash(
                institution,
                pair,
                &format!("the agent {} has two operators at once", name(id)),
            ));
        }
    }
    operator_cycle(institution).map_or(Ok(()), |edge| {
        let cause = format!("the agent {} is in a cycle of operators", name(edge.to));
        let help = "let a person or an organization operate one agent of the cycle";
        Err(Item(&institution.source, "relationships", edge.id).error("", cause, help))
    })
}

/// Two edges with the same `key` that are live at the same time.
fn overlap<'a>(
    scratch: &mut Vec<&'a Edge>,
    edges: impl Iterator<Item = &'a Edge>,
    key: impl Fn(&Edge) -> Id,
) -> Option<[&'a Edge; 2]> {
    scratch.clear();
    scratch.extend(edges.filter(|edge| !edge.span.is_empty()));
    scratch.sort_by_key(|edge| (key(edge), edge.span.since));
    scratch.array_windows().find(|[a, b]| key(a) == key(b) && b.span.since < a.span.until).copied()
}

fn clash(institution: &Institution, [earlier, later]: [&Edge; 2], cause: &str) -> Diagnostic {
    let line = institution.source.line_of_item("relationships", earlier.id.position());
    let other = line.map_or_else(|| "the other".to_owned(), |line| format!("the one on line {line}"));
    let help = format!("give {other} an `until` no later than the `since` of this one, or merge the two");
    Item(&institution.source, "relationships", later.id).error("", cause, help)
}

/// An edge of a cycle of agents that operate each other at some one time.
fn operator_cycle(institution: &Institution) -> Option<&Edge> {
    let between_agents = |edge: &&Edge| {
        [edge.from, edge.to].iter().all(|id| institution.entities[*id].kind == EntityKind::Agent)
    };
    let operators = |id| institution.edges_to(id, Operates).filter(between_agents);

    // Peel off the agents that are below no cycle even when dates are ignored: nearly always all.
    let mut waiting = Table(institution.entities.ids().map(|id| operators(id).count()).collect());
    let mut clear: Vec<Id> = waiting.ids().filter(|id| waiting[*id] == 0).collect();
    while let Some(id) = clear.pop() {
        for edge in institution.edges_from(id, Operates).filter(between_agents) {
            waiting[edge.to] -= 1;
            if waiting[edge.to] == 0 {
                clear.push(edge.to);
            }
        }
    }

    // A cycle that is ever live is live when its last edge begins. A walk longer than the number of
    // agents left has gone round one.
    let left: Vec<Id> = waiting.ids().filter(|id| waiting[*id] > 0).collect();
    left.iter().flat_map(|id| operators(*id)).find_map(|start| {
        let above = |edge: &&Edge| operators(edge.from).find(|above| above.span.contains(start.span.since));
        std::iter::successors(Some(start), above).nth(left.len() + 1)
    })
}
