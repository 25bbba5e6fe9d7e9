//! Paths to an item of a document, such as `tasks[3].service`.

/// One step of a path.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Segment<'a> {
    Key(&'a str),
    Index(usize),
}

pub(crate) fn segments(path: &str) -> impl Iterator<Item = Segment<'_>> {
    path.split(['.', '[']).filter(|piece| !piece.is_empty()).map(|piece| {
        piece
            .strip_suffix(']')
            .and_then(|index| index.parse().ok())
            .map_or(Segment::Key(piece), Segment::Index)
    })
}

/// Writes serde's path in that form. The private keys of the parsers start with `$` and are left out.
pub(crate) fn render(path: &serde_path_to_error::Path) -> String {
    use serde_path_to_error::Segment::{Enum, Map, Seq, Unknown};
    let pieces = path.iter().filter_map(|segment| match segment {
        Seq { index } => Some(format!("[{index}]")),
        Map { key } | Enum { variant: key } => (!key.starts_with('$')).then(|| format!(".{key}")),
        Unknown => None,
    });
    pieces.collect::<String>().trim_start_matches('.').to_owned()
}

/// A failure to read a document or a part of one.
pub(crate) struct Fault {
    pub(crate) offset: Option<usize>,
    pub(crate) path: String,
    pub(crate) error: crate::Diagnostic,
}
