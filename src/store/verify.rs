//! The full check of an index: every byte, and then that its parts agree.

use std::sync::Arc;

use super::rows::RowReader;
use super::snapshot::Snapshot;
use crate::error::{Error, Result};
use crate::eval::{Decoder, Unlimited};
use crate::model::{ColumnSource, Table};

impl Snapshot {
    /// Reads one segment anew, whatever was checked or cached before.
    pub(crate) fn verify_segment(&self, index: usize) -> Result<()> {
        let segment = Arc::new(self.load(index, true, true)?);
        let file = self.storage.locate(&self.manifest.segments[index].file);
        let decoder = || Decoder::new(Arc::clone(&segment.index), Arc::new(Unlimited));
        segment.index.guard(|| decoder().check_structure())?;
        for table in [Table::Trips, Table::Visits] {
            let readings: Vec<_> = self
                .manifest
                .schema
                .columns_of(table)
                .map(|it| ColumnSource::Stored(it.key.clone()))
                .collect();
            let schema = self.schema(table);
            let others: Vec<usize> =
                (schema.fields().len() - readings.len()..schema.fields().len()).collect();
            let (columns, rows) =
                ((Arc::new(schema.project(&others)?), readings), segment.index.all_rows(table));
            let read =
                RowReader::new(Arc::clone(&segment), decoder(), table, columns, &rows, 1 << 16);
            read.and_then(|mut batches| batches.try_for_each(|batch| batch.map(drop))).map_err(
                |error| match error {
                    Error::Engine(reason) => Error::damaged(&file, reason),
                    other => other,
                },
            )?;
        }
        Ok(())
    }
}
