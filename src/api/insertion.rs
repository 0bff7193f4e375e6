//! Adds rows of the `trips` table to an index.

use std::sync::Arc;

use arrow::array::RecordBatch;

use super::index::Index;
use crate::error::Result;
use crate::model::ProgressMonitor;
use crate::threads::unblock;
use crate::update::TableRowSpooler;

/// One `INSERT`. The index is neither locked nor changed before [`Self::commit`].
pub struct Insertion {
    index: Index,
    rows: TableRowSpooler,
}

impl Insertion {
    pub fn new(index: Index) -> Self {
        let rows = TableRowSpooler::new(&index.snapshot().manifest.options);
        Self { index, rows }
    }

    /// Takes rows that have the schema of `trips`, unless one of them contradicts itself.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        self.rows.push(batch)
    }

    /// Adds all the trips or none, and returns their number. Dropping the future cancels the work.
    pub async fn commit(self) -> Result<u64> {
        let Self { index, rows } = self;
        let Some(rows) = rows.finish()? else { return Ok(0) };
        let monitor = ProgressMonitor::default();
        unblock(Arc::clone(&monitor.cancelled), move || {
            if let Err(error) = index.write(monitor, |writer| writer.insert(&rows)) {
                // If the index's columns have changed, the next statement must be planned with the
                // new ones. The first error is the one to report.
                let _ = index.reload();
                return Err(error);
            }
            Ok(rows.count)
        })
        .await
    }
}
