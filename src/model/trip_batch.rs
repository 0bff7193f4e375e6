//! The form in which trips pass through a build: two sets of Arrow columns, one with a row for each
//! trip and one with a row for each visit.

use std::ops::Range;

use arrow::array::{ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{Int64Type, UInt32Type};

use super::arrow_types::value_excerpt;
use super::batch_columns::{RowRanges, column_bytes, concat_columns, offsets_of, take_all};
use super::folded::{is_folded, unfolded, unfolded_bytes};
use crate::error::Result;

/// The positions of the columns that have a value for each trip.
pub mod trip_column {
    /// The trip's id, as `Int64` or `LargeUtf8`.
    pub const ID: usize = 0;
    /// The id of the source that the trip came from, as `UInt32`.
    pub const SOURCE: usize = 1;
    /// The trip's first row in its source, as `Int64`. A trip that was read back from the index has
    /// one of the negative `STORED_` markers instead. Grouping leaves this column absent.
    pub const ROW: usize = 2;
    /// The first of the user's own columns.
    pub const FIRST_OTHER: usize = 3;
}

/// The positions of the columns that have a value for each visit.
pub mod visit_column {
    /// The node, as `Int64` or `LargeUtf8`.
    pub const NODE: usize = 0;
    /// The time, as `Int64`. It is never NULL: a missing time is the least integer.
    pub const TIME: usize = 1;
    /// The input's sequence number, as `Int64`.
    pub const SEQUENCE: usize = 2;
    /// The id of the visit's source, as `UInt32`. NULL means the trip's source.
    pub const SOURCE: usize = 3;
    /// The visit's place in its trip's input order, from 0, as `UInt32`. NULL means its place in
    /// the trip.
    pub const INPUT_POSITION: usize = 4;
    /// When clocks go back, a local time happens twice. [`TIME`] then has its first occurrence, and
    /// this has how much later the second is, as `Int64`. Grouping chooses between the two.
    pub const REPEATED_HOUR_SHIFT: usize = 5;
    /// The first of the user's own columns. Each of those may be [folded](super::super::folded).
    pub const FIRST_OTHER: usize = 6;
}

/// In [`trip_column::ROW`]: a trip of the index, with all its visits.
pub const STORED_ALL_KEPT: i64 = -1;
/// In [`trip_column::ROW`]: a trip of the index, less the visits of a dropped source.
pub const STORED_SOME_DROPPED: i64 = -2;
/// Like [`STORED_SOME_DROPPED`], where one of the dropped visits had no time.
pub const STORED_UNTIMED_DROPPED: i64 = -3;

/// Sorting or joining columns holds them twice.
const COLUMN_COPIES: usize = 2;
/// The working memory that grouping or indexing takes for each visit, beside the columns.
const WORKING_BYTES_PER_VISIT: usize = 40;
/// The same for each trip.
const WORKING_BYTES_PER_TRIP: usize = 96;

/// A batch of trips, each with at least one visit.
///
/// Before grouping, a "trip" here may be only a part of one: the rows of a trip can be spread over
/// a file, several files and the index. After grouping, each is whole and its visits are in order.
///
/// A column with nothing to say may be an [`absent_column`](super::absent_column).
#[derive(Clone)]
pub struct TripBatch {
    /// The columns with a row for each trip, at the positions in [`trip_column`].
    pub trip_columns: Vec<ArrayRef>,
    /// The columns with a row for each visit, at the positions in [`visit_column`].
    pub visit_columns: Vec<ArrayRef>,
    /// Where each trip's visits begin, from 0, and where the last ends.
    pub offsets: Vec<u32>,
}

impl TripBatch {
    /// The number of trips.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn visit_count(&self) -> usize {
        self.offsets[self.len()] as usize
    }

    /// The rows of a trip's visits.
    #[inline]
    pub fn range(&self, trip: usize) -> Range<usize> {
        self.offsets[trip] as usize..self.offsets[trip + 1] as usize
    }

    /// The rows of each trip's visits.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.offsets.windows(2).map(|bounds| bounds[0] as usize..bounds[1] as usize)
    }

    /// Each visit's time.
    pub fn times(&self) -> &[i64] {
        self.visit_columns[visit_column::TIME].as_primitive::<Int64Type>().values()
    }

    /// Each trip's source.
    pub fn sources(&self) -> &[u32] {
        self.trip_columns[trip_column::SOURCE].as_primitive::<UInt32Type>().values()
    }

    /// A trip's id, for messages.
    pub fn id(&self, trip: usize) -> String {
        value_excerpt(&self.trip_columns[trip_column::ID], trip)
    }

    /// Each visit's place in its trip, from 1.
    pub fn positions(&self) -> impl Iterator<Item = i64> + '_ {
        self.ranges().flat_map(|range| 1..range.len() as i64 + 1)
    }

    /// About how many bytes of memory it takes to group or index these trips. A build keeps to its
    /// memory limit by bounding the weight that it works on at once.
    pub fn weight(&self) -> usize {
        // A folded column may yet have to be unfolded.
        let visit_bytes = |column: &ArrayRef| unfolded_bytes(column, &self.offsets);
        let bytes = self.trip_columns.iter().map(column_bytes).sum::<usize>()
            + self.visit_columns.iter().map(visit_bytes).sum::<usize>();
        COLUMN_COPIES * bytes
            + WORKING_BYTES_PER_VISIT * self.visit_count()
            + WORKING_BYTES_PER_TRIP * self.len()
    }

    /// A copy of the trips at these indices, in their order.
    pub fn take(&self, trips: Vec<u32>) -> Result<Self> {
        let offsets = offsets_of(trips.iter().map(|&trip| self.range(trip as usize).len()));
        let mut visits = RowRanges::default();
        for &trip in &trips {
            let trip = trip as usize;
            visits.push(self.offsets[trip]..self.offsets[trip + 1]);
        }
        let trip_rows = UInt32Array::from(trips.clone());
        let mut visit_columns = Vec::with_capacity(self.visit_columns.len());
        for column in &self.visit_columns {
            visit_columns.push(if is_folded(column, &self.offsets) {
                take(column, &trip_rows, None)?
            } else {
                visits.take(column)?
            });
        }
        Ok(Self { trip_columns: take_all(&self.trip_columns, trips)?, visit_columns, offsets })
    }

    /// Splits the batch into `partition_count` partitions, given the partition of each trip. Calls
    /// `emit` with the number and the trips of each partition that is not empty.
    pub fn partition(
        &self,
        partition_count: usize,
        partition_of_each_trip: impl Iterator<Item = usize>,
        mut emit: impl FnMut(usize, Self) -> Result<()>,
    ) -> Result<()> {
        let mut partitions = vec![Vec::new(); partition_count];
        for (trip, partition) in partition_of_each_trip.enumerate() {
            partitions[partition].push(trip as u32);
        }
        for (partition, trips) in partitions.into_iter().enumerate() {
            if !trips.is_empty() {
                emit(partition, self.take(trips)?)?;
            }
        }
        Ok(())
    }

    /// Joins one or more batches end to end.
    pub fn concat(mut batches: Vec<Self>) -> Result<Self> {
        // A column stays folded only if it is so in every batch.
        for at in visit_column::FIRST_OTHER..batches[0].visit_columns.len() {
            if !batches.iter().all(|batch| is_folded(&batch.visit_columns[at], &batch.offsets)) {
                for batch in &mut batches {
                    batch.visit_columns[at] = unfolded(&batch.visit_columns[at], &batch.offsets)?;
                }
            }
        }
        let offsets = offsets_of(batches.iter().flat_map(Self::ranges).map(|range| range.len()));
        let (trip_tables, visit_tables) =
            batches.into_iter().map(|batch| (batch.trip_columns, batch.visit_columns)).unzip();
        Ok(Self {
            trip_columns: concat_tables(trip_tables)?,
            visit_columns: concat_tables(visit_tables)?,
            offsets,
        })
    }
}

/// Joins tables that have the same columns. It frees the pieces of each column before it joins the
/// next, so that only one column is ever held twice.
fn concat_tables(tables: Vec<Vec<ArrayRef>>) -> Result<Vec<ArrayRef>> {
    let column_count = tables.first().map_or(0, Vec::len);
    let mut remaining_columns: Vec<_> = tables.into_iter().map(Vec::into_iter).collect();
    let mut joined = Vec::with_capacity(column_count);
    for _ in 0..column_count {
        let pieces: Vec<ArrayRef> =
            remaining_columns.iter_mut().filter_map(Iterator::next).collect();
        joined.push(concat_columns(&pieces)?);
    }
    Ok(joined)
}
