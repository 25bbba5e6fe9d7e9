//! Earlier approvals, indexed by who gave them.

use std::collections::HashMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use trias_input::Decimal;

use crate::model::{Id, Span};
use crate::{Institution, PastApproval};

/// The approvals that a node has seen, on top of those that the institution lists.
///
/// It is resolved against one institution. When that changes, build it anew: a check with a history
/// that was built for other ids is `UNDETERMINED`.
///
/// ```
/// # use trias_authority::{Family, History, Institution, PastApproval, Request, Source};
/// let institution = Institution::load(&Source::new("institution.toml", r#"
///     entities = [{ id = "charter", kind = "charter", root = "law" }, { id = "ana", kind = "person" }]
///     mandates = [{ id = "spend", max_total_usd = 1000 }]
///     designations = [{ from = "charter", to = "ana", mandate = "spend" }]
/// "#))?;
/// let now = "2025-06-01".parse()?;
/// let mut request = Request::default();
/// request.approver = Some("ana".into());
/// request.chain = institution.designation_chains("ana", now).remove(0);
/// request.approval = Some(Default::default());
/// request.value_usd = Some(600.into());
/// let mut history = History::default();
/// assert_eq!(institution.check(&request, &history, now).primary(), None);
///
/// let mut earlier = PastApproval::new("ana", now);
/// earlier.usd = Some(600.into());
/// history.push(&institution, "mission-1", &earlier);
/// assert_eq!(institution.check(&request, &history, now).primary(), Some(Family::DesignationDrift));
/// # Ok::<(), trias_authority::Diagnostic>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct History {
    /// Each different [`Institution::fingerprint`] that entries were resolved against.
    fingerprints: Vec<u64>,
    values: HashMap<Arc<str>, Option<Decimal>>,
    pub(crate) log: Log,
}

impl History {
    /// Adds a mission's approval, with its total value, under the mission's `id`. Returns false, and
    /// changes nothing, if that id is already there.
    pub fn push(&mut self, institution: &Institution, id: &str, approval: &PastApproval) -> bool {
        if self.values.contains_key(id) {
            return false;
        }
        if !self.fingerprints.contains(&institution.fingerprint) {
            self.fingerprints.push(institution.fingerprint);
        }
        let id = Arc::<str>::from(id);
        self.values.insert(Arc::clone(&id), approval.usd.clone());
        // No rule can reach an approver whom the institution does not know.
        if let Some(approver) = institution.resolve(&approval.approver) {
            let mandate = |name: &str| institution.mandate(name).map_or(Id::UNKNOWN, |mandate| mandate.id);
            self.log.insert(Entry {
                origin: Origin::Mission(id),
                approver,
                proposer: approval.proposer.as_deref().and_then(|name| institution.resolve(name)),
                mandate: approval.mandate.as_deref().map(mandate),
                at: approval.at.unix(),
                usd: approval.usd.clone(),
            });
        }
        true
    }

    pub(crate) fn fits(&self, institution: &Institution) -> bool {
        self.fingerprints.iter().all(|fingerprint| *fingerprint == institution.fingerprint)
    }

    pub(crate) fn value_of(&self, id: &str) -> Option<&Decimal> {
        self.values.get(id)?.as_ref()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) origin: Origin,
    pub(crate) approver: Id,
    pub(crate) proposer: Option<Id>,
    pub(crate) mandate: Option<Id>,
    pub(crate) at: i64,
    pub(crate) usd: Option<Decimal>,
}

#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Institution(Id),
    Mission(Arc<str>),
}

/// Each approver's entries, oldest first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Log(FxHashMap<Id, Vec<Entry>>);

impl Log {
    pub(crate) fn new(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| entry.at);
        let mut log = Self::default();
        for entry in entries {
            log.insert(entry);
        }
        log
    }

    fn insert(&mut self, entry: Entry) {
        let entries = self.0.entry(entry.approver).or_default();
        entries.insert(entries.partition_point(|earlier| earlier.at <= entry.at), entry);
    }

    pub(crate) fn by(&self, approver: Id, window: Span) -> &[Entry] {
        let entries = self.0.get(&approver).map_or(&[][..], Vec::as_slice);
        let before = |time| entries.partition_point(|entry| entry.at < time);
        entries.get(before(window.since)..before(window.until)).unwrap_or_default()
    }
}
