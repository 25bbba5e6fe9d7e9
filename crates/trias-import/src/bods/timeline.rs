//! From a series of statements, each of which supersedes the last, to periods of time.

use trias_authority::Percent;
use trias_input::{Decimal, Timestamp};

/// The ends of time, in Unix seconds.
pub(super) const DAWN: i64 = i64::MIN;
pub(super) const DUSK: i64 = i64::MAX;

/// An interest, from `since` and before `until`.
#[derive(Clone, Debug)]
pub(super) struct Period {
    pub(super) since: i64,
    pub(super) until: i64,
    pub(super) share: Option<Decimal>,
}

pub(super) fn date(time: i64) -> Option<Timestamp> {
    (time != DAWN && time != DUSK).then(|| Timestamp::from_unix(time))
}

// Both types write and read their digits exactly.
pub(super) fn decimal(percent: Percent) -> Option<Decimal> {
    percent.to_string().parse().ok()
}

pub(super) fn percent(share: Decimal) -> Option<Percent> {
    share.min(100.into()).to_string().parse().ok()
}

/// What successive statements of one record have said about one type of interest.
pub(super) struct Timeline {
    pub(super) periods: Vec<Period>,
    /// What the last statement said, and the time from which it spoke.
    last: Vec<Period>,
    last_from: i64,
}

impl Default for Timeline {
    fn default() -> Self {
        Self { periods: Vec::new(), last: Vec::new(), last_from: DAWN }
    }
}

impl Timeline {
    /// Takes in what a statement made at `stated` says, which may be nothing. The past stays, since a tie
    /// counts for a while after it ends.
    pub(super) fn update(&mut self, stated: i64, next: Vec<Period>) {
        let start = |periods: &[Period]| periods.iter().map(|period| period.since).min();
        let shares =
            |periods: &[Period]| periods.iter().map(|period| period.share.clone()).collect::<Vec<_>>();
        let from = match (start(&self.last), start(&next)) {
            (None, None) => return,
            (Some(_), None) => stated,
            (None, Some(DAWN)) if !self.periods.is_empty() => stated,
            (None, Some(begins)) => begins,
            (Some(began), Some(begins)) if begins > began => begins,
            // It confirms the last statement, or tells that one's time again with its ends.
            _ if shares(&self.last) == shares(&next) || next.iter().any(|period| period.until < stated) => {
                self.last_from
            }
            // The share has changed, and only the statement's own date says when.
            _ => stated,
        };
        for period in &mut self.periods {
            period.until = period.until.min(from);
        }
        self.periods
            .extend(next.iter().map(|period| Period { since: period.since.max(from), ..period.clone() }));
        self.periods.retain(|period| period.since < period.until);
        (self.last, self.last_from) = (next, from);
    }
}

/// Periods that do not overlap. In each, the share is the largest sum of any one of `kinds`.
pub(super) fn flatten(kinds: &[Vec<Period>]) -> Vec<Period> {
    let mut times: Vec<i64> =
        kinds.iter().flatten().flat_map(|period| [period.since, period.until]).collect();
    times.sort_unstable();
    times.dedup();
    let mut flat: Vec<Period> = Vec::new();
    for &[since, until] in times.array_windows() {
        let is_live = |period: &&Period| period.since <= since && since < period.until;
        if !kinds.iter().flatten().any(|period| is_live(&period)) {
            continue;
        }
        let sum = |periods: &Vec<Period>| {
            let mut shares = periods.iter().filter(is_live).filter_map(|period| period.share.as_ref());
            shares.try_fold(Decimal::default(), |sum, share| sum.checked_add(share))
        };
        let share = kinds.iter().filter_map(sum).max();
        match flat.last_mut() {
            Some(last) if last.until == since && last.share == share => last.until = until,
            _ => flat.push(Period { since, until, share }),
        }
    }
    flat
}
