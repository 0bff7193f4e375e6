//! A plan as it is sent to the tasks of a cluster.

use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use super::plan::{Plan, PlannedColumn, SequenceColumn};
use crate::input::values::TimeConverter;
use crate::model::{KeyKind, Options, ipc};

/// A [`Plan`] without the options that it borrows.
#[derive(Clone, Serialize, Deserialize)]
pub struct DetachedPlan {
    id: KeyKind,
    node: KeyKind,
    #[serde(with = "ipc::data_type")]
    time_type: DataType,
    day_first: Option<bool>,
    rows_share_ids: bool,
    has_sequence_numbers: bool,
    columns: Vec<PlannedColumn>,
    sequence: Option<SequenceColumn>,
}

impl Plan<'_> {
    pub fn detach(&self) -> DetachedPlan {
        DetachedPlan {
            id: self.id,
            node: self.node,
            time_type: self.time.data_type.clone(),
            day_first: self.time.day_first,
            rows_share_ids: self.rows_share_ids,
            has_sequence_numbers: self.has_sequence_numbers,
            columns: self.columns.clone(),
            sequence: self.sequence.clone(),
        }
    }
}

impl DetachedPlan {
    pub fn attach<'a>(&self, options: &'a Options) -> Plan<'a> {
        let Self {
            id,
            node,
            time_type,
            day_first,
            rows_share_ids,
            has_sequence_numbers,
            columns,
            sequence,
        } = self.clone();
        let time = TimeConverter { options, data_type: time_type, day_first };
        Plan { options, id, node, time, rows_share_ids, has_sequence_numbers, columns, sequence }
    }
}
