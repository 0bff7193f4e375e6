//! An open segment, with the parts of it that need Arrow.

use std::sync::{Arc, OnceLock};

use arrow::array::ArrayRef;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::arrays::keys_array;
use super::backend::Storage;
use super::columns::StoredColumns;
use super::manifest::SegmentEntry;
use crate::error::Result;
use crate::format::Memory;
use crate::model::Table;
use crate::segment::{Segment, SegmentIdentity};
use crate::succinct::Spans;

pub struct StoredSegment {
    /// Its succinct structures.
    pub index: Segment,
    trip_columns: Option<StoredColumns>,
    visit_columns: Option<StoredColumns>,
    nodes: OnceLock<ArrayRef>,
}

impl StoredSegment {
    /// Opens the file of `entry`, which has been mapped as `memory`.
    pub(super) fn open(
        storage: &dyn Storage,
        entry: &SegmentEntry,
        memory: &Arc<Memory>,
    ) -> Result<Self> {
        let identity = SegmentIdentity {
            file: &storage.locate(&entry.file),
            version: entry.version,
            checksum: entry.checksum,
            summary: &entry.summary,
        };
        let index = Segment::open(identity, memory)?;
        let [trip_columns, visit_columns] = Table::BOTH.map(|table| {
            Some(StoredColumns::new(index.columns(table)?, index.summary.rows(table)))
        });
        Ok(Self { index, trip_columns, visit_columns, nodes: OnceLock::new() })
    }

    fn columns(&self, table: Table) -> Option<&StoredColumns> {
        match table {
            Table::Trips => self.trip_columns.as_ref(),
            Table::Visits => self.visit_columns.as_ref(),
        }
    }

    /// Whether the segment stores the other column with this key.
    pub fn stores(&self, table: Table, key: &str) -> Result<bool> {
        let Some(columns) = self.columns(table) else { return Ok(false) };
        self.index.guard(|| columns.holds(key))?
    }

    /// A reader of `rows` of those `keys` that are stored here, if any is. That reader must be
    /// used inside the guard.
    pub(super) fn read_columns(
        &self,
        table: Table,
        keys: &[&str],
        rows: &Spans<u32>,
        batch_size: usize,
    ) -> Result<Option<ParquetRecordBatchReader>> {
        let Some(columns) = self.columns(table) else { return Ok(None) };
        self.index.guard(|| columns.open(keys, rows, batch_size))?
    }

    /// The segment's nodes in order. Call it inside the segment's guard.
    pub fn nodes(&self) -> &ArrayRef {
        self.nodes.get_or_init(|| keys_array(self.index.nodes().clone()))
    }
}
