//! The paper's counts, asked without SQL.

use std::ops::Range;

use super::filter::{Filter, Table, TimeColumn};
use super::key::Key;
use super::query::{Query, Statistic};
use super::summary::Summary;
use crate::succinct::MISSING;

/// How a trip must lie in a window `from..to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overlap {
    /// Wholly inside it: `start_time >= from AND end_time < to`.
    Strong,
    /// At least partly: `start_time < to AND end_time >= from`.
    Weak,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    Starts(Key),
    Ends(Key),
    Visits(Key),
    Uses(Key),
    FromTo(Key, Key, Overlap),
    Path(Vec<Key>),
    AllStarts,
    AllVisits,
    UnderWay,
}

/// A question whose answer is one number.
///
/// ```
/// use datafusion_ctr::{Count, Overlap};
///
/// let morning = Count::from_to("Sol", "Atocha", Overlap::Strong).during(420..540);
/// assert_ne!(morning, Count::from_to("Sol", "Atocha", Overlap::Strong));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Count {
    pub(crate) subject: Subject,
    pub(crate) window: Option<Range<i64>>,
}

impl Count {
    fn new(subject: Subject) -> Self {
        Self { subject, window: None }
    }

    /// Trips that start at `node`.
    pub fn starts(node: impl Into<Key>) -> Self {
        Self::new(Subject::Starts(node.into()))
    }

    /// Trips that end at `node`. A window applies to the end time.
    pub fn ends(node: impl Into<Key>) -> Self {
        Self::new(Subject::Ends(node.into()))
    }

    /// Visits to `node`; a trip that comes twice counts twice.
    pub fn visits(node: impl Into<Key>) -> Self {
        Self::new(Subject::Visits(node.into()))
    }

    /// Distinct trips that visit `node`.
    pub fn uses(node: impl Into<Key>) -> Self {
        Self::new(Subject::Uses(node.into()))
    }

    /// Trips from `origin` to `destination`. `overlap` matters only with a window.
    pub fn from_to(origin: impl Into<Key>, destination: impl Into<Key>, overlap: Overlap) -> Self {
        Self::new(Subject::FromTo(origin.into(), destination.into(), overlap))
    }

    /// Distinct trips that pass `nodes` in a row. A window applies to the first of them.
    /// Every trip passes an empty list, at each of its visits.
    pub fn path<K: Into<Key>>(nodes: impl IntoIterator<Item = K>) -> Self {
        Self::new(Subject::Path(nodes.into_iter().map(Into::into).collect()))
    }

    /// Trips that start anywhere.
    pub fn all_starts() -> Self {
        Self::new(Subject::AllStarts)
    }

    /// Visits to any node.
    pub fn all_visits() -> Self {
        Self::new(Subject::AllVisits)
    }

    /// Trips under way at some time in the window: `start_time < to AND end_time >= from`.
    pub fn under_way() -> Self {
        Self::new(Subject::UnderWay)
    }

    /// Confines the count to a half-open window, in the integers of the index's time type.
    /// NULL times lie in no window.
    #[must_use]
    pub fn during(self, window: Range<i64>) -> Self {
        Self { window: Some(window.start.max(MISSING + 1)..window.end), ..self }
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = &Key> {
        let (first, rest): (Option<&Key>, &[Key]) = match &self.subject {
            Subject::Starts(node)
            | Subject::Ends(node)
            | Subject::Visits(node)
            | Subject::Uses(node) => (Some(node), &[]),
            Subject::FromTo(origin, destination, _) => {
                (Some(origin), std::slice::from_ref(destination))
            }
            Subject::Path(nodes) => (None, nodes),
            Subject::AllStarts | Subject::AllVisits | Subject::UnderWay => (None, &[]),
        };
        first.into_iter().chain(rest)
    }

    /// The windows in which a trip must start and end.
    pub(crate) fn start_and_end(&self, overlap: Overlap) -> [Range<i64>; 2] {
        let Some(window) = &self.window else { return [ALWAYS, ALWAYS] };
        let (before_end, from_start) = (MISSING + 1..window.end, window.start..i64::MAX);
        match overlap {
            Overlap::Strong => [from_start, before_end],
            Overlap::Weak => [before_end, from_start],
        }
    }

    /// False only if the segment adds nothing to this count.
    #[inline]
    pub(crate) fn may_match(&self, summary: &Summary) -> bool {
        let Some(window) = &self.window else { return true };
        let overlap = match self.subject {
            Subject::FromTo(_, _, overlap) => overlap,
            Subject::UnderWay => Overlap::Weak,
            _ => return summary.times.meets(window),
        };
        let [starts, ends] = self.start_and_end(overlap);
        summary.starts.meets(&starts) && summary.ends.meets(&ends)
    }

    /// The general form, for the counts that have no shorter way.
    pub(crate) fn query(&self) -> Query {
        let during = |column, window: Range<i64>| Filter::Time(column, window.into());
        if let Subject::Path(nodes) = &self.subject {
            let begins =
                if nodes.is_empty() { Filter::EVERYTHING } else { Filter::Begins(nodes.clone()) };
            let filter = begins.and(during(TimeColumn::Ts, self.window.clone().unwrap_or(ALWAYS)));
            return Query::total(Table::Visits, filter, Statistic::DistinctTrips);
        }
        let [starts, ends] = self.start_and_end(Overlap::Weak);
        let filter = during(TimeColumn::Start, starts).and(during(TimeColumn::End, ends));
        Query::total(Table::Trips, filter, Statistic::Rows)
    }
}

pub const ALWAYS: Range<i64> = MISSING..i64::MAX;
