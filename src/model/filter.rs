//! Which rows a query is about, in terms of nodes, times and ids.

use std::fmt::{Display, Formatter, Result};

use serde::{Deserialize, Serialize};

use super::key::{Key, KeySet, KeyTest};
use crate::succinct::{MISSING, Spans};

/// One of the two tables that an index shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Table {
    /// One row a trip.
    Trips,
    /// One row a visit.
    Visits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum NodeColumn {
    Node,
    NextNode,
    Origin,
    Destination,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TimeColumn {
    Ts,
    NextTs,
    Start,
    End,
}

impl Table {
    /// `trips` or `visits`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Trips => "trips",
            Self::Visits => "visits",
        }
    }

    /// The columns that the rows are sorted by.
    pub(crate) fn sorted_by(self) -> [NodeColumn; 2] {
        match self {
            Self::Trips => [NodeColumn::Origin, NodeColumn::Destination],
            Self::Visits => [NodeColumn::Node, NodeColumn::NextNode],
        }
    }

    /// The time that stands in a wavelet structure in the rows' order.
    pub(crate) fn own_time(self) -> TimeColumn {
        match self {
            Self::Trips => TimeColumn::Start,
            Self::Visits => TimeColumn::Ts,
        }
    }
}

/// Every time, and NULL, which is the least.
pub fn all_times() -> Spans<i64> {
    (MISSING..i64::MAX).into()
}

/// Every time but NULL.
pub fn known_times() -> Spans<i64> {
    (MISSING + 1..i64::MAX).into()
}

/// A test on a trip's path. No list is empty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum PathTest<K> {
    /// It holds these nodes in a row.
    Follows(Vec<K>),
    /// It holds them in this order.
    Passes(Vec<K>),
    /// It holds one of them.
    Meets(Vec<K>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Node(NodeColumn, KeyTest),
    Time(TimeColumn, Spans<i64>),
    Id(KeyTest),
    /// Trips for which the test comes out as given.
    Path(PathTest<Key>, bool),
    /// Visits from which the trip goes through these nodes in a row.
    Begins(Vec<Key>),
}

impl Filter {
    pub const EVERYTHING: Self = Self::All(Vec::new());
    pub const NOTHING: Self = Self::Any(Vec::new());

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::All(parts), other) | (other, Self::All(parts)) if parts.is_empty() => other,
            (Self::All(mut parts), other) => {
                parts.push(other);
                Self::All(parts)
            }
            (first, second) => Self::All(vec![first, second]),
        }
    }

    /// A set that holds every value of `column` in a row that passes.
    pub fn times(&self, column: TimeColumn) -> Spans<i64> {
        match self {
            Self::All(parts) => {
                parts.iter().fold(all_times(), |all, part| all.intersect(&part.times(column)))
            }
            Self::Any(parts) => {
                parts.iter().flat_map(|part| part.times(column).ranges().to_vec()).collect()
            }
            Self::Time(own, times) if *own == column => times.clone(),
            _ => all_times(),
        }
    }

    /// Whether it may take a walk along many trips to tell which rows pass.
    pub fn walks(&self) -> bool {
        match self {
            Self::All(parts) => {
                parts.len() > 1
                    && parts.iter().any(|part| matches!(part, Self::Path(..)) || part.walks())
            }
            Self::Any(parts) => {
                parts.iter().any(|part| matches!(part, Self::Path(..)) || part.walks())
            }
            Self::Path(test, _) => matches!(test, PathTest::Passes(_)),
            _ => false,
        }
    }

    /// Whether ranges and wavelet counts alone can count the rows of `table` that pass.
    pub fn is_cheap(&self, table: Table) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.is_cheap(table)),
            Self::Any(parts) => {
                parts.iter().all(|part| matches!(part, Self::Node(..)) && part.is_cheap(table))
            }
            Self::Node(column, _) => table.sorted_by().contains(column),
            Self::Time(column, _) => *column == table.own_time(),
            Self::Begins(_) => true,
            Self::Id(_) | Self::Path(..) => false,
        }
    }
}

impl NodeColumn {
    pub fn name(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::NextNode => "next_node",
            Self::Origin => "origin",
            Self::Destination => "destination",
        }
    }
}

impl TimeColumn {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ts => "ts",
            Self::NextTs => "next_ts",
            Self::Start => "start_time",
            Self::End => "end_time",
        }
    }
}

/// The first few items, and how many more there are.
fn brief<T: Display>(items: impl ExactSizeIterator<Item = T>, separator: &str) -> String {
    const SHOWN: usize = 6;
    let more = items.len().checked_sub(SHOWN + 1).map(|more| format!("… {} more", more + 1));
    let shown = items.take(SHOWN).map(|item| item.to_string());
    shown.chain(more).collect::<Vec<_>>().join(separator)
}

fn show_test(f: &mut Formatter<'_>, column: &str, test: &KeyTest) -> Result {
    match (&test.set, test.outside) {
        (KeySet::Listed(keys), false) => write!(f, "{column} IN ({})", brief(keys.iter(), ", ")),
        (KeySet::Listed(keys), true) => write!(f, "{column} NOT IN ({})", brief(keys.iter(), ", ")),
        (KeySet::Below(key), outside) => {
            write!(f, "{column} {} {key}", if outside { ">=" } else { "<" })
        }
        (KeySet::UpTo(key), outside) => {
            write!(f, "{column} {} {key}", if outside { ">" } else { "<=" })
        }
    }?;
    f.write_str(if test.null { " or NULL" } else { "" })
}

impl Display for Filter {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::All(parts) | Self::Any(parts) if parts.is_empty() => {
                matches!(self, Self::All(_)).fmt(f)
            }
            Self::All(parts) => f.write_str(&brief(parts.iter(), " AND ")),
            Self::Any(parts) => write!(f, "({})", brief(parts.iter(), " OR ")),
            Self::Node(column, test) => show_test(f, column.name(), test),
            Self::Id(test) => show_test(f, "trip_id", test),
            Self::Time(column, times) => {
                let bound = |bound: i64| match bound {
                    MISSING => "NULL".to_owned(),
                    _ if bound == MISSING + 1 || bound == i64::MAX => String::new(),
                    _ => bound.to_string(),
                };
                let ranges = times
                    .ranges()
                    .iter()
                    .map(|it| format!("{}..{}", bound(it.start), bound(it.end)));
                write!(f, "{} IN [{}]", column.name(), brief(ranges, ", "))
            }
            Self::Path(test, holds) => {
                let (verb, nodes) = match test {
                    PathTest::Follows(nodes) => ("follows", nodes),
                    PathTest::Passes(nodes) => ("passes", nodes),
                    PathTest::Meets(nodes) => ("meets", nodes),
                };
                write!(
                    f,
                    "{}path {verb} [{}]",
                    if *holds { "" } else { "NOT " },
                    brief(nodes.iter(), ", ")
                )
            }
            Self::Begins(nodes) => write!(f, "begins [{}]", brief(nodes.iter(), ", ")),
        }
    }
}
