//! Removes from an index the trips that a statement has selected.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::index::Index;
use crate::error::Result;
use crate::store::{Snapshot, TripPlace};
use crate::succinct::Spans;
use crate::threads::unblock;
use crate::update::ChosenTrips;

/// One `DELETE`. The index is neither locked nor changed before [`Self::commit`].
pub struct Deletion {
    index: Index,
    /// The state in which the trips are selected.
    snapshot: Arc<Snapshot>,
    rows_by_segment: BTreeMap<usize, Vec<u32>>,
}

impl Deletion {
    pub fn new(index: Index, snapshot: Arc<Snapshot>) -> Self {
        Self { index, snapshot, rows_by_segment: BTreeMap::new() }
    }

    pub fn push(&mut self, TripPlace { segment, row }: TripPlace) {
        self.rows_by_segment.entry(segment).or_default().push(row);
    }

    /// Removes all the trips or none, and returns their number. Dropping the future cancels the work.
    pub async fn commit(self) -> Result<u64> {
        let Self { index, snapshot, rows_by_segment } = self;
        let mut chosen = ChosenTrips::new();
        for (segment, rows) in rows_by_segment {
            chosen.insert(snapshot.manifest.segments[segment].file.clone(), Spans::of_values(rows));
        }
        let count = chosen.values().map(|rows| rows.len() as u64).sum();
        if count > 0 {
            let monitor = index.monitor();
            let cancelled = Arc::clone(&monitor.cancelled);
            unblock(cancelled, move || index.write(monitor, |writer| writer.delete(&chosen)))
                .await?;
        }
        Ok(count)
    }
}
