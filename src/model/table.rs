//! The two tables of an index, and their columns of nodes and times.

use serde::{Deserialize, Serialize};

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

/// A column of nodes. `trips` has only the last two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum NodeColumn {
    Node,
    NextNode,
    Origin,
    Destination,
}

/// A column of times. `visits` has the first two, and `trips` the last two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TimeColumn {
    Ts,
    NextTs,
    Start,
    End,
}

impl Table {
    pub(crate) const BOTH: [Self; 2] = [Self::Trips, Self::Visits];

    /// `trips` or `visits`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Trips => "trips",
            Self::Visits => "visits",
        }
    }

    /// The columns that the rows are sorted by.
    pub(crate) fn sort_columns(self) -> [NodeColumn; 2] {
        match self {
            Self::Trips => [NodeColumn::Origin, NodeColumn::Destination],
            Self::Visits => [NodeColumn::Node, NodeColumn::NextNode],
        }
    }

    /// The time that stands in a wavelet structure in the rows' order, and so can be counted.
    pub(crate) fn indexed_time(self) -> TimeColumn {
        match self {
            Self::Trips => TimeColumn::Start,
            Self::Visits => TimeColumn::Ts,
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
    /// The table that has it.
    pub(crate) fn table(self) -> Table {
        match self {
            Self::Start | Self::End => Table::Trips,
            Self::Ts | Self::NextTs => Table::Visits,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ts => "ts",
            Self::NextTs => "next_ts",
            Self::Start => "start_time",
            Self::End => "end_time",
        }
    }
}
