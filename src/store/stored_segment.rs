//! An open segment, with the parts of it that need Arrow.

use std::sync::{Arc, OnceLock};

use arrow::array::ArrayRef;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::arrays::keys_array;
use super::backend::Storage;
use super::columns::{StoredColumns, TypedColumn};
use super::manifest::SegmentEntry;
use crate::error::Result;
use crate::format::Memory;
use crate::model::Table;
use crate::segment::{Segment, SegmentIdentity};
use crate::succinct::Spans;

/// Where a trip is in one snapshot.
#[derive(Clone, Copy)]
pub struct TripPlace {
    /// The position of its segment in the manifest.
    pub segment: usize,
    pub row: u32,
}

impl TripPlace {
    pub fn code(self) -> u64 {
        (self.segment as u64) << u32::BITS | u64::from(self.row)
    }

    pub fn from_code(code: u64) -> Self {
        Self { segment: (code >> u32::BITS) as usize, row: code as u32 }
    }
}

pub struct StoredSegment {
    /// Its position in the manifest.
    pub(super) position: usize,
    /// Its succinct structures.
    pub index: Segment,
    trip_columns: StoredColumns,
    visit_columns: StoredColumns,
    nodes: OnceLock<ArrayRef>,
}

impl StoredSegment {
    /// Opens the file of the `entry` at `position`, which has been mapped as `memory`.
    pub(super) fn open(
        storage: &dyn Storage,
        entry: &SegmentEntry,
        position: usize,
        memory: &Arc<Memory>,
    ) -> Result<Self> {
        let identity = SegmentIdentity {
            file: &storage.locate(&entry.file),
            version: entry.version,
            checksum: entry.checksum,
            summary: &entry.summary,
        };
        let index = Segment::open(identity, memory)?;
        let [trip_columns, visit_columns] = Table::BOTH
            .map(|table| StoredColumns::new(index.other_columns(table), index.summary.rows(table)));
        Ok(Self { position, index, trip_columns, visit_columns, nodes: OnceLock::new() })
    }

    fn columns(&self, table: Table) -> &StoredColumns {
        match table {
            Table::Trips => &self.trip_columns,
            Table::Visits => &self.visit_columns,
        }
    }

    /// Whether the segment stores the other column with this key.
    pub fn stores(&self, table: Table, key: &str) -> Result<bool> {
        self.index.guard(|| {
            if self.coded_column(table, key).is_some() {
                return Ok(true);
            }
            self.columns(table).parquet.as_ref().map_or(Ok(false), |parquet| parquet.holds(key))
        })?
    }

    /// The other column with this key, if it is coded here. Call it inside the segment's guard.
    pub fn coded_column(&self, table: Table, key: &str) -> Option<TypedColumn<'_>> {
        self.columns(table).coded(self.index.other_columns(table), key)
    }

    /// A reader of `rows` of those `keys` that are in the segment's Parquet, if any is. Call and use
    /// it inside the segment's guard.
    pub(super) fn read_parquet(
        &self,
        table: Table,
        keys: &[&str],
        rows: &Spans<u32>,
        batch_size: usize,
    ) -> Result<Option<ParquetRecordBatchReader>> {
        let Some(parquet) = &self.columns(table).parquet else { return Ok(None) };
        parquet.open(keys, rows, batch_size)
    }

    /// The segment's nodes in order. Call it inside the segment's guard.
    pub fn nodes(&self) -> &ArrayRef {
        self.nodes.get_or_init(|| keys_array(self.index.nodes().clone()))
    }
}
