//! Mermaid and DOT. Nodes go by number, so users' text stands only inside labels, and escaped.

use trias_input::Plain;

use super::{Arrow, ArrowKind, Graph, Node};
use crate::EntityKind::{Agent, Body, Charter, Organization, Person};

impl Graph {
    /// As a Mermaid flowchart.
    pub fn mermaid(&self) -> String {
        let nodes = self.nodes.iter().enumerate().map(|(position, node)| {
            let (open, close) = match node.kind {
                Some(Person) => ("([", "])"),
                Some(Organization) => ("[", "]"),
                Some(Body) => ("[[", "]]"),
                Some(Agent) => ("{{", "}}"),
                Some(Charter) => ("[/", "/]"),
                None => (">", "]"),
            };
            format!("  n{position}{open}\"{}\"{close}\n", node.label(mermaid_text, "<br>"))
        });
        let edges = self.edges.iter().map(|Arrow { from, to, kind, label }| {
            let line = match kind {
                ArrowKind::Relationship => "-->",
                ArrowKind::Designation => "-.->",
                ArrowKind::Finding => "==>",
            };
            format!("  n{from} {line}|\"{}\"| n{to}\n", mermaid_text(label))
        });
        format!("flowchart LR\n{}", nodes.chain(edges).collect::<String>())
    }

    /// In the DOT language of Graphviz.
    pub fn dot(&self) -> String {
        let nodes = self.nodes.iter().enumerate().map(|(position, node)| {
            let shape = match node.kind {
                Some(Person) => "ellipse",
                Some(Organization) => "box",
                Some(Body) => "box3d",
                Some(Agent) => "hexagon",
                Some(Charter) => "parallelogram",
                None => "note",
            };
            format!("  n{position} [label=\"{}\", shape={shape}];\n", node.label(dot_text, "\\n"))
        });
        let edges = self.edges.iter().map(|Arrow { from, to, kind, label }| {
            let style = match kind {
                ArrowKind::Relationship => "solid",
                ArrowKind::Designation => "dashed",
                ArrowKind::Finding => "bold",
            };
            format!("  n{from} -> n{to} [label=\"{}\", style={style}];\n", dot_text(label))
        });
        format!("digraph institution {{\n  rankdir=LR;\n{}}}\n", nodes.chain(edges).collect::<String>())
    }
}

impl Node {
    fn label(&self, escape: fn(&str) -> String, line_break: &str) -> String {
        let id = if self.id.is_empty() { "(blank)" } else { &self.id };
        let lines = [id].into_iter().chain(self.notes.iter().map(String::as_str));
        lines.map(escape).collect::<Vec<_>>().join(line_break)
    }
}

/// A label is Markdown and HTML, so all but harmless characters are written by number. An underscore is
/// harmless inside a word, and a percent sign after a digit.
fn mermaid_text(text: &str) -> String {
    let mut before = ' ';
    let escape = |c: char| {
        let before = std::mem::replace(&mut before, c);
        let is_harmless = match c {
            '_' => before.is_alphanumeric(),
            '%' => before.is_ascii_digit(),
            '-' | '.' => before != ' ',
            _ => c.is_alphanumeric() || " ,()".contains(c),
        };
        if is_harmless { c.to_string() } else { format!("#{};", u32::from(c)) }
    };
    Plain(text).to_string().chars().map(escape).collect()
}

fn dot_text(text: &str) -> String {
    Plain(text).to_string().replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
