//! The full check of a stored segment, its other columns included, and of the small tables.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema};

use super::rows::{BatchShape, RowReader};
use super::snapshot::Snapshot;
use super::stored_segment::StoredSegment;
use crate::error::{Error, Result};
use crate::eval::{Controls, Selection};
use crate::model::{ColumnSource, Table};

const BATCH_ROWS: usize = 1 << 16;

impl Snapshot {
    /// Reads one segment anew, whatever was checked or cached before.
    pub(crate) fn verify_segment(&self, index: usize) -> Result<()> {
        let segment = Arc::new(self.open_uncached(index)?);
        segment.index.check()?;
        for table in Table::BOTH {
            match self.read_other_columns(&segment, table) {
                // Parquet or Arrow cannot make sense of what is stored.
                Err(Error::Engine(reason)) => {
                    let file = self.storage.locate(&self.manifest.segments[index].file);
                    return Err(Error::damaged(file, reason));
                }
                other => other?,
            }
        }
        Ok(())
    }

    /// Reads the files of the lookup and of the deleted trips anew.
    pub(crate) fn verify_tables(&self) -> Result<()> {
        for file in self.manifest.table_files() {
            file.read_uncached(self.storage.as_ref())?;
        }
        self.lookup_if_any().map(drop)
    }

    fn read_other_columns(&self, segment: &Arc<StoredSegment>, table: Table) -> Result<()> {
        let mut fields = Vec::new();
        let mut sources = Vec::new();
        for column in self.manifest.schema.columns_of(table) {
            fields.push(Field::new(&column.name, column.data_type.clone(), true));
            sources.push(ColumnSource::Stored(column.key.clone()));
        }
        let shape = BatchShape { schema: Arc::new(Schema::new(fields)), sources, rows: BATCH_ROWS };
        let all_rows = Selection::all(&segment.index, table);
        for batch in RowReader::new(Arc::clone(segment), all_rows, shape, Controls::default())? {
            batch?;
        }
        Ok(())
    }
}
