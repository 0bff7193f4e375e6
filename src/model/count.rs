//! The paper's counts, asked without SQL.

use std::ops::Range;

use super::filter::Filter;
use super::key::{Key, KeyTest};
use super::query::{Query, Statistic};
use super::summary::Summary;
use super::table::{NodeColumn, Table, TimeColumn};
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

/// What is counted. The constructors of [`Count`] describe each.
#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    Starts(Key),
    Ends(Key),
    Visits(Key),
    Uses(Key),
    FromTo { origin: Key, destination: Key, overlap: Overlap },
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
        Self::new(Subject::FromTo {
            origin: origin.into(),
            destination: destination.into(),
            overlap,
        })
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
    /// [`Snapshot::window`](crate::Snapshot::window) makes one from timestamps. NULL times lie in
    /// no window.
    #[must_use]
    pub fn during(self, window: Range<i64>) -> Self {
        Self { window: Some(without_null(window)), ..self }
    }

    /// The nodes that the question names.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = &Key> {
        let (first, rest): (Option<&Key>, &[Key]) = match &self.subject {
            Subject::Starts(node)
            | Subject::Ends(node)
            | Subject::Visits(node)
            | Subject::Uses(node) => (Some(node), &[]),
            Subject::FromTo { origin, destination, .. } => {
                (Some(origin), std::slice::from_ref(destination))
            }
            Subject::Path(nodes) => (None, nodes),
            Subject::AllStarts | Subject::AllVisits | Subject::UnderWay => (None, &[]),
        };
        first.into_iter().chain(rest)
    }

    /// When a trip must start and end, to lie in the window as `overlap` says.
    pub(crate) fn trip_bounds(&self, overlap: Overlap) -> TripBounds {
        let Some(window) = &self.window else {
            return TripBounds { starts: ANY_TIME, ends: ANY_TIME };
        };
        let from_its_start = window.start..i64::MAX;
        let before_its_end = without_null(MISSING..window.end);
        match overlap {
            Overlap::Strong => TripBounds { starts: from_its_start, ends: before_its_end },
            Overlap::Weak => TripBounds { starts: before_its_end, ends: from_its_start },
        }
    }

    /// False only if the segment adds nothing to this count.
    #[inline]
    pub(crate) fn may_match(&self, summary: &Summary) -> bool {
        let Some(window) = &self.window else { return true };
        let bounds = match self.subject {
            Subject::FromTo { overlap, .. } => self.trip_bounds(overlap),
            Subject::UnderWay => self.trip_bounds(Overlap::Weak),
            _ => return summary.times.meets(window),
        };
        summary.starts.meets(&bounds.starts) && summary.ends.meets(&bounds.ends)
    }

    /// What this count means, as a query with one measure.
    pub(crate) fn query(&self) -> Query {
        use NodeColumn::{Destination, Node, Origin};
        use TimeColumn::{End, Start, Ts};

        let is = |column, node: &Key| Filter::Node(column, KeyTest::equals(node.clone()));
        let in_window =
            |column| Filter::Time(column, self.window.clone().unwrap_or(ANY_TIME).into());
        let lies_in_window = |overlap| {
            let TripBounds { starts, ends } = self.trip_bounds(overlap);
            Filter::Time(Start, starts.into()).and(Filter::Time(End, ends.into()))
        };
        let trips = |filter| Query::total(Table::Trips, filter, Statistic::Rows);
        let visits = |filter| Query::total(Table::Visits, filter, Statistic::Rows);
        let trips_visiting = |filter| Query::total(Table::Visits, filter, Statistic::DistinctTrips);

        match &self.subject {
            Subject::Starts(node) => trips(is(Origin, node).and(in_window(Start))),
            Subject::Ends(node) => trips(is(Destination, node).and(in_window(End))),
            Subject::Visits(node) => visits(is(Node, node).and(in_window(Ts))),
            Subject::Uses(node) => trips_visiting(is(Node, node).and(in_window(Ts))),
            Subject::FromTo { origin, destination, overlap } => {
                let between = is(Origin, origin).and(is(Destination, destination));
                trips(between.and(lies_in_window(*overlap)))
            }
            Subject::Path(nodes) if nodes.is_empty() => trips_visiting(in_window(Ts)),
            Subject::Path(nodes) => {
                trips_visiting(Filter::Begins(nodes.clone()).and(in_window(Ts)))
            }
            Subject::AllStarts => trips(in_window(Start)),
            Subject::AllVisits => visits(in_window(Ts)),
            Subject::UnderWay => trips(lies_in_window(Overlap::Weak)),
        }
    }
}

/// The windows in which a trip must start and end.
pub struct TripBounds {
    pub starts: Range<i64>,
    pub ends: Range<i64>,
}

/// The window that holds every time, and NULL too.
pub const ANY_TIME: Range<i64> = MISSING..i64::MAX;

/// `window`, less the integer that stands for NULL.
pub fn without_null(window: Range<i64>) -> Range<i64> {
    window.start.max(MISSING + 1)..window.end
}
