//! Where the values of a column come from: a table's own, or one that is worked out from its rows.

use serde::{Deserialize, Serialize};

use super::key::Key;
use super::table::{NodeColumn, Table, TimeColumn};

/// A test on a trip's path. No list is empty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum PathTest<K> {
    /// It holds these nodes in a row.
    Consecutive(Vec<K>),
    /// It holds them in this order, with gaps allowed.
    InOrder(Vec<K>),
    /// It holds one of them. Once they are resolved to symbols, they are sorted.
    AnyOf(Vec<K>),
}

/// One visit of a trip: the first from which it goes through `nodes` in a row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Passage {
    /// At least one.
    pub nodes: Vec<Key>,
    /// Only the visits that follow the trip's first to this node count.
    pub after: Option<Key>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ColumnSource {
    Id,
    Node(NodeColumn),
    Time(TimeColumn),
    /// A visit's position in its trip.
    Seq,
    /// A trip's count of visits.
    Length,
    /// The list of a trip's nodes.
    Path,
    /// The list of its times.
    Times,
    /// One of the input's other columns, by key.
    Stored(String),
    /// Whether a trip's path passes a test.
    Passes(PathTest<Key>),
    /// The time of a trip's passage; NULL if it has none.
    Reached(Passage),
    /// The time from a trip's first visit to one node until its first after that to another.
    Elapsed {
        from: Key,
        to: Key,
    },
    /// Where a trip is in its snapshot, by which a `DELETE` knows it.
    Place,
    /// A column of a visit's trip.
    OfTrip(Box<ColumnSource>),
}

impl ColumnSource {
    /// This column of trips, for the trip of each visit.
    pub fn at_visits(self) -> Self {
        match self {
            // Visits have these too.
            Self::Id | Self::Node(_) => self,
            _ => Self::OfTrip(Box::new(self)),
        }
    }

    /// The column of times that it is, of the row itself or of its trip.
    pub fn time_column(&self) -> Option<TimeColumn> {
        match self {
            Self::Time(column) => Some(*column),
            Self::OfTrip(source) => source.time_column(),
            _ => None,
        }
    }

    /// Whether reading it for a row of `table` takes the visit's trip.
    pub fn needs_owner(&self, table: Table) -> bool {
        match self {
            Self::Id => table == Table::Visits,
            Self::Node(column) => !table.sort_columns().contains(column),
            Self::Seq | Self::OfTrip(_) => true,
            _ => false,
        }
    }

    /// Whether reading it for a row of `table` may take steps along the row's trip. A plan
    /// cannot count on the segments' having link times.
    pub fn needs_steps(&self, table: Table) -> bool {
        match self {
            Self::Path | Self::Times | Self::Time(TimeColumn::NextTs) => true,
            Self::Passes(_) | Self::Reached(_) | Self::Elapsed { .. } => true,
            _ => self.needs_owner(table),
        }
    }
}

/// A column under the name by which a plan knows it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedColumn {
    pub name: String,
    pub source: ColumnSource,
}
