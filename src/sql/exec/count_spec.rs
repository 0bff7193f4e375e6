//! What a count in the index is asked for, and the columns that it answers in.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use crate::model::{Grouping, Query, Statistic, Top};
use crate::store::Snapshot;

/// All that a `CtrCountExec` needs besides its snapshot. A cluster sends it to its executors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CountSpec {
    pub query: Arc<Query>,
    /// The other groups may be left out.
    pub top: Option<TopByMeasure>,
    /// Which of [`count_schema`]'s columns to return.
    pub columns: Vec<usize>,
    /// The segments of each partition. A partition's groups are complete for its segments.
    pub partitions: Vec<Vec<usize>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TopByMeasure {
    /// Which of the query's measures orders the groups. It is a count, and so never NULL.
    pub measure: usize,
    pub top: Top,
}

/// What a column of a count's result holds.
#[derive(Clone, Copy, PartialEq)]
pub enum CountColumn {
    Node,
    Time,
    Count,
}

impl CountColumn {
    /// `column` is a place in [`count_schema`].
    pub fn at(query: &Query, column: usize) -> Self {
        match query.groupings.get(column) {
            Some(Grouping::Node(_)) => Self::Node,
            Some(Grouping::Time(..)) => Self::Time,
            None => match query.measures[column - query.groupings.len()].statistic {
                Statistic::Rows | Statistic::DistinctTrips => Self::Count,
                Statistic::Min(_) | Statistic::Max(_) => Self::Time,
            },
        }
    }
}

/// The grouping columns under their own names, then the measures. A binned time column holds
/// one time of each bin.
pub fn count_schema(snapshot: &Snapshot, query: &Query) -> SchemaRef {
    let types = &snapshot.manifest.schema;
    let mut fields = Vec::new();
    for grouping in &query.groupings {
        let data_type = match grouping {
            Grouping::Node(_) => types.node.data_type(),
            Grouping::Time(..) => types.time.clone(),
        };
        fields.push(Field::new(grouping.column_name(), data_type, true));
    }
    for (at, measure) in query.measures.iter().enumerate() {
        fields.push(match measure.statistic {
            Statistic::Rows | Statistic::DistinctTrips => {
                Field::new(format!("count_{at}"), DataType::Int64, false)
            }
            Statistic::Min(_) | Statistic::Max(_) => {
                Field::new(format!("time_{at}"), types.time.clone(), true)
            }
        });
    }
    Arc::new(Schema::new(fields))
}
