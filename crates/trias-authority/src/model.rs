//! The compiled form of the facts: numbered entities, flat tables and indexes.

use trias_input::{Decimal, Timestamp};

use crate::facts::Allowance;
use crate::horizon::Horizon;
use crate::{EntityKind, Percent, RelationshipKind};

/// The position of an entity, mandate or other fact in its list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(u32);

impl Id {
    /// A mandate that the history names and the institution no longer has.
    pub(crate) const UNKNOWN: Self = Self(u32::MAX);

    #[expect(
        clippy::expect_used,
        reason = "files are limited to 1 GiB, and 2^32 facts would not fit in memory"
    )]
    pub(crate) fn new(position: usize) -> Self {
        Self(position.try_into().expect("fewer than 2^32 facts"))
    }

    pub(crate) fn position(self) -> usize {
        self.0 as usize
    }
}

/// A list that is indexed by the ids that it gave out.
#[derive(Clone, Debug)]
pub(crate) struct Table<T>(pub(crate) Vec<T>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Table<T> {
    pub(crate) fn next_id(&self) -> Id {
        Id::new(self.0.len())
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = Id> + Clone + use<T> {
        (0..self.next_id().0).map(Id)
    }
}

#[expect(clippy::indexing_slicing, reason = "an id is only used with the table that gave it out")]
impl<T> std::ops::Index<Id> for Table<T> {
    type Output = T;

    fn index(&self, id: Id) -> &T {
        &self.0[id.position()]
    }
}

#[expect(clippy::indexing_slicing, reason = "an id is only used with the table that gave it out")]
impl<T> std::ops::IndexMut<Id> for Table<T> {
    fn index_mut(&mut self, id: Id) -> &mut T {
        &mut self.0[id.position()]
    }
}

/// For each entity a sorted row of items, all in one allocation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rows<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Ord> Rows<T> {
    #[expect(
        clippy::indexing_slicing,
        reason = "the offsets are counted from the very entries that are placed"
    )]
    pub(crate) fn new(entries: impl Iterator<Item = (Id, T)> + Clone) -> Self {
        let rows = entries.clone().map(|(row, _)| row.position() + 1).max().unwrap_or(0);
        let mut starts = vec![0_u32; rows + 1];
        for (row, _) in entries.clone() {
            starts[row.position()] += 1;
        }
        for row in 1..=rows {
            starts[row] += starts[row - 1];
        }
        // Each offset is now the end of its row, and filling from the back moves it to the start.
        let mut items: Vec<T> = entries.clone().map(|(_, item)| item).collect();
        for (row, item) in entries {
            starts[row.position()] -= 1;
            items[starts[row.position()] as usize] = item;
        }
        for row in 0..rows {
            items[starts[row] as usize..starts[row + 1] as usize].sort_unstable();
        }
        Self { starts, items }
    }

    pub(crate) fn row(&self, id: Id) -> &[T] {
        match self.starts.get(id.position()..id.position() + 2) {
            Some(&[start, end]) => self.items.get(start as usize..end as usize).unwrap_or_default(),
            _ => &[],
        }
    }
}

/// When a fact is live: from `since`, and before `until`, in Unix seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span {
    pub(crate) since: i64,
    pub(crate) until: i64,
}

impl Span {
    pub(crate) const ALWAYS: Self = Self { since: i64::MIN, until: i64::MAX };
    pub(crate) const NEVER: Self = Self { since: i64::MAX, until: i64::MIN };

    pub(crate) fn contains(self, time: i64) -> bool {
        self.since <= time && time < self.until
    }

    pub(crate) fn intersect(self, other: Self) -> Self {
        Self { since: self.since.max(other.since), until: self.until.min(other.until) }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.since >= self.until
    }

    /// "Within `days`" of `now`, both ends included.
    pub(crate) fn within(days: u32, now: Timestamp) -> Self {
        Self { since: now.unix() - i64::from(days) * 86_400, until: now.unix() + 1 }
    }
}

/// One cache line, which settles most questions about it.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(crate) struct Entity {
    pub(crate) name: Box<str>,
    pub(crate) kind: EntityKind,
    pub(crate) sovereign: bool,
    /// One bit for each kind of relationship that leads from it, and to it. Most questions end here.
    pub(crate) kinds_from: u16,
    pub(crate) kinds_to: u16,
    /// Its [bloc](crate::blocs), by the id of one member.
    pub(crate) bloc: Id,
    /// Whether it can have a part in controlling anything.
    pub(crate) has_levers: bool,
    /// Its principal, if that is known to be the same at all times.
    pub(crate) principal: Option<Id>,
    /// Whether it has ever designated anyone, and whether the file lists an approval by it.
    pub(crate) designates: bool,
    pub(crate) approves: bool,
    pub(crate) ties: Horizon,
    pub(crate) managers: Horizon,
    /// Boxed, since most entities have none of it.
    pub(crate) details: Option<Box<Details>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Details {
    pub(crate) quorum: Option<u32>,
    pub(crate) root: Option<String>,
    /// Normalized.
    pub(crate) roles: Vec<String>,
    pub(crate) keys: Vec<Key>,
}

impl Entity {
    pub(crate) fn details(&self) -> &Details {
        static NONE: Details = Details { quorum: None, root: None, roles: Vec::new(), keys: Vec::new() };
        self.details.as_deref().unwrap_or(&NONE)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    /// Normalized.
    pub(crate) address: String,
    pub(crate) span: Span,
    pub(crate) duress: bool,
}

/// A relationship.
#[derive(Clone, Debug)]
pub(crate) struct Edge {
    pub(crate) id: Id,
    pub(crate) from: Id,
    pub(crate) to: Id,
    pub(crate) kind: RelationshipKind,
    pub(crate) routine: bool,
    pub(crate) share: Percent,
    pub(crate) span: Span,
}

impl Edge {
    pub(crate) fn other_end(&self, end: Id) -> Id {
        if self.from == end { self.to } else { self.from }
    }
}

impl RelationshipKind {
    pub(crate) fn bit(self) -> u16 {
        1 << self as u16
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Mandate {
    pub(crate) id: Id,
    pub(crate) name: String,
    /// Normalized.
    pub(crate) operations: Option<Vec<String>>,
    pub(crate) max_usd: Option<Decimal>,
    pub(crate) max_total_usd: Option<Decimal>,
    pub(crate) total_window_days: u32,
    pub(crate) independent: bool,
    pub(crate) allow: Vec<Allowance>,
}

/// A designation, or a reauthorization, which has only a `since`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Grant {
    pub(crate) id: Id,
    pub(crate) from: Id,
    pub(crate) to: Id,
    pub(crate) mandate: Id,
    pub(crate) span: Span,
}
