//! From BODS interests to relationships.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::Value;
use trias_authority::RelationshipKind::{self, Controls, EmployedBy, MemberOf, Owns};
use trias_authority::facts::Relationship;
use trias_input::{Decimal, Diagnostic, Timestamp};

use super::Stated;
use super::statement::{Interest, Share, Size};
use super::timeline::{self, DAWN, DUSK, Period, Timeline};
use crate::gathered::{Fact, Gathered, Origin};

/// One type of interest of one entity in another.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Tie<'i> {
    from: &'i str,
    kind: RelationshipKind,
    to: &'i str,
    code: String,
    is_indirect: bool,
}

struct Held<'a, 'i> {
    tie: Tie<'i>,
    period: Period,
    origin: Origin<'a>,
}

fn kind_of(code: &str) -> Option<RelationshipKind> {
    match code {
        "shareholding" | "votingrights" => Some(Owns),
        "appointmentofboard"
        | "otherinfluenceorcontrol"
        | "controlviacompanyrulesorarticles"
        | "controlbylegalframework"
        | "settlor"
        | "trustee"
        | "protector"
        | "nominator" => Some(Controls),
        "boardmember" | "boardchair" | "nominee" => Some(MemberOf),
        "seniormanagingofficial" => Some(EmployedBy),
        _ => None,
    }
}

/// The exact share, or else the most that a range allows, or else the least.
fn size(share: &Share) -> Option<Decimal> {
    let read = |size: Option<Size>| timeline::decimal(size?.0);
    let step = Decimal::from_units(1, 2);
    read(share.exact)
        .or_else(|| read(share.maximum))
        .or_else(|| read(share.below)?.checked_sub(&step))
        .or_else(|| read(share.minimum))
        .or_else(|| read(share.above)?.checked_add(&step))
}

/// `ids` gives the id of the entity for each record.
pub(super) fn gather<'a>(
    records: &[Vec<Stated<'a>>],
    ids: &HashMap<String, String>,
    gathered: &mut Gathered<'a>,
) -> Result<(), Diagnostic> {
    let mut reader = Reader { ids, notes: Vec::new(), noted: HashSet::new() };
    let mut held = Vec::new();
    for statements in records {
        reader.read_record(statements, &mut held)?;
    }
    // Both ends and the kind, then the periods of each type of interest.
    let mut pairs = BTreeMap::<_, (Origin<'a>, BTreeMap<String, Vec<Period>>)>::new();
    for Held { tie, period, origin } in reader.without_repeats(held) {
        let (_, types) = pairs.entry((tie.from, tie.kind, tie.to)).or_insert((origin, BTreeMap::new()));
        types.entry(tie.code).or_default().push(period);
    }
    for ((from, kind, to), (origin, types)) in pairs {
        for Period { since, until, share } in timeline::flatten(&types.into_values().collect::<Vec<_>>()) {
            let mut fact = Relationship::new(from, kind, to);
            fact.percent = share.filter(|_| kind == Owns).and_then(timeline::percent);
            (fact.since, fact.until) = (timeline::date(since), timeline::date(until));
            gathered.add(Fact::Relationship(fact), origin);
        }
    }
    gathered.notes.append(&mut reader.notes);
    Ok(())
}

struct Reader<'i> {
    ids: &'i HashMap<String, String>,
    notes: Vec<Diagnostic>,
    noted: HashSet<String>,
}

impl<'i> Reader<'i> {
    /// Each confirmation of a record would repeat its notes.
    fn note(&mut self, origin: Origin<'_>, cause: String, help: &str) {
        if self.noted.insert(cause.clone()) {
            self.notes.push(origin.says(cause).with_help(help));
        }
    }

    /// The entity at one end of a relationship, or the reason why none is named.
    fn end(&self, origin: Origin<'_>, end: Option<&Value>) -> Result<Result<&'i str, String>, Diagnostic> {
        let record = match end {
            Some(Value::String(record)) => record.trim().to_owned(),
            Some(Value::Number(record)) => record.to_string(),
            other => {
                let reason = other.and_then(|end| end.get("reason")?.as_str());
                return Ok(Err(reason.unwrap_or("no reason is given").to_owned()));
            }
        };
        self.ids.get(&record).map(|id| Ok(id.as_str())).ok_or_else(|| {
            let error = origin.says(format!("there is no statement about the entity or person `{record}`"));
            error.with_help("import the file that has it together with this one")
        })
    }

    fn read_record<'a>(
        &mut self,
        statements: &[Stated<'a>],
        held: &mut Vec<Held<'a, 'i>>,
    ) -> Result<(), Diagnostic> {
        let mut timelines = BTreeMap::<Tie<'i>, (Timeline, Origin<'a>)>::new();
        for stated in statements {
            let mut said = self.read_statement(stated)?;
            for tie in said.keys() {
                timelines.entry(tie.clone()).or_insert_with(|| (Timeline::default(), stated.origin));
            }
            for (tie, (timeline, _)) in &mut timelines {
                timeline.update(stated.statement.date.unix(), said.remove(tie).unwrap_or_default());
            }
        }
        for (tie, (timeline, origin)) in timelines {
            held.extend(timeline.periods.into_iter().map(|period| Held { tie: tie.clone(), period, origin }));
        }
        Ok(())
    }

    fn read_statement(&mut self, stated: &Stated<'_>) -> Result<BTreeMap<Tie<'i>, Vec<Period>>, Diagnostic> {
        const BY_HAND: &str = "if it is a tie, add a relationship for it";
        let Stated { statement, origin } = stated;
        let (details, origin) = (&statement.details, *origin);
        let mut said = BTreeMap::<_, Vec<_>>::new();
        let ends = (self.end(origin, details.party.as_ref())?, self.end(origin, details.subject.as_ref())?);
        let (from, to) = match ends {
            (Ok(from), Ok(to)) => (from, to),
            (Err(reason), Ok(to)) => {
                let cause = format!("nobody is named as having an interest in {to} ({reason})");
                self.note(origin, cause, "a tie through an owner who is not recorded cannot be found");
                return Ok(said);
            }
            (_, Err(reason)) => {
                let cause = format!("the record {} names no subject ({reason})", statement.record);
                self.note(origin, cause, BY_HAND);
                return Ok(said);
            }
        };
        let interests = details.interests.as_deref().unwrap_or_default();
        if interests.is_empty() && !statement.is_closed() {
            self.note(origin, format!("the relationship of {from} to {to} lists no interest"), BY_HAND);
        }
        for interest in interests {
            let code = interest.kind.as_ref().map(super::statement::Code::folded).unwrap_or_default();
            let written = interest.kind.as_ref().map_or_else(|| "no type".to_owned(), ToString::to_string);
            let about = format!("the interest of {from} in {to} ({written})");
            let Some(kind) = kind_of(&code) else {
                self.note(origin, format!("{about} is not carried over"), BY_HAND);
                continue;
            };
            let share = if kind == Owns { self.share(origin, interest, &about) } else { None };
            if kind == Owns && share.is_none() {
                continue;
            }
            let closing = statement.is_closed().then_some(statement.date);
            let since = interest.since.map_or(DAWN, Timestamp::unix);
            let until = interest.until.or(closing).map_or(DUSK, Timestamp::unix);
            if since > until {
                return Err(origin
                    .says(format!("{about} ends before it begins"))
                    .with_help("correct its dates"));
            }
            // An interest that came and went on one day is a tie all the same.
            let period = Period { since, until: until.max(since + 1), share };
            let tie = Tie { from, kind, to, code, is_indirect: details.is_indirect(interest) };
            said.entry(tie).or_default().push(period);
        }
        Ok(said)
    }

    fn share(&mut self, origin: Origin<'_>, interest: &Interest, about: &str) -> Option<Decimal> {
        let size = interest.share.as_ref().and_then(size);
        match &size {
            None => {
                self.note(
                    origin,
                    format!("{about} has no size, and is not carried over"),
                    "add it as `owns`",
                );
            }
            Some(size) if interest.share.as_ref().is_some_and(|share| share.exact.is_none()) => {
                let cause = format!("{about} is a range, and is taken as {size}%");
                self.note(origin, cause, "give the exact percent if you know it");
            }
            Some(_) => {}
        }
        size
    }

    /// Drops each indirect holding that a chain of other relationships already stands for.
    fn without_repeats<'a>(&mut self, held: Vec<Held<'a, 'i>>) -> Vec<Held<'a, 'i>> {
        let mut holders = HashMap::<&str, Vec<(usize, &Held<'_, '_>)>>::new();
        for (position, link) in
            held.iter().enumerate().filter(|(_, it)| matches!(it.tie.kind, Owns | Controls))
        {
            holders.entry(link.tie.to).or_default().push((position, link));
        }
        let mut dropped = HashSet::new();
        for (position, Held { tie, period, origin }) in held.iter().enumerate() {
            let Tie { from, to, kind: Owns, is_indirect: true, .. } = *tie else { continue };
            let last = period.until - 1;
            let (mut pending, mut seen, mut has_chain) = (vec![to], HashSet::from([to]), false);
            while let Some(id) = pending.pop().filter(|_| !has_chain) {
                for (other, link) in holders.get(id).into_iter().flatten() {
                    let is_live = link.period.since <= last && last < link.period.until;
                    if is_live && !dropped.contains(other) && (link.tie.from, id) != (from, to) {
                        has_chain |= link.tie.from == from;
                        pending.extend(seen.insert(link.tie.from).then_some(link.tie.from));
                    }
                }
            }
            let about = format!("the indirect holding of {from} in {to}");
            if has_chain {
                dropped.insert(position);
                let cause = format!("{about} is left out, since the chain between them is carried over");
                self.note(*origin, cause, "with both, the same shares would count twice");
            } else {
                let cause = format!("{about} is carried over as `owns`, since no chain joins them");
                self.note(*origin, cause, "remove it if you add the chain");
            }
        }
        let kept = held.into_iter().enumerate().filter(|(position, _)| !dropped.contains(position));
        kept.map(|(_, held)| held).collect()
    }
}
