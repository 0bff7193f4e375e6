//! The time from each row's first time to its second: from a trip's start to its end, which is its
//! *trip time*, or from a visit to the next, which is its *link time*.
//!
//! Both follow from the times of visits. They are stored only to spare a second look-up, or both.

use super::coded_column::CodedColumn;
use super::column_draft::ColumnDraft;
use crate::succinct::MISSING;

/// Link times are stored if they take at most this share of the bits that the times themselves do.
const MOST_LINK_TIME_PERCENT: usize = 30;
/// Their size is first judged from this many blocks of rows.
const SAMPLED_BLOCKS: usize = 16;
const BLOCK_ROWS: usize = 512;

/// `later - earlier`, or [`MISSING`] if either is. `None` if that overflows.
pub fn elapsed(earlier: i64, later: i64) -> Option<i64> {
    if earlier == MISSING || later == MISSING {
        return Some(MISSING);
    }
    later.checked_sub(earlier).filter(|&time| time != MISSING)
}

/// The column of the time between each of `len` pairs. `None` if one overflows, or if all are
/// missing.
pub fn elapsed_column(
    len: usize,
    mut pairs: impl Iterator<Item = (i64, i64)>,
) -> Option<ColumnDraft<'static>> {
    let mut times = Vec::with_capacity(len);
    pairs.try_for_each(|(earlier, later)| elapsed(earlier, later).map(|time| times.push(time)))?;
    ColumnDraft::of_times(times)
}

/// Whether `column` has the time between each of these pairs at its row, which is beside it.
pub fn holds_elapsed(
    column: &CodedColumn,
    row_count: u32,
    mut pairs: impl Iterator<Item = (u32, (i64, i64))>,
) -> bool {
    let stored = column.integers_at(&Vec::from_iter(0..row_count), MISSING);
    pairs.all(|(row, (earlier, later))| elapsed(earlier, later) == Some(stored[row as usize]))
}

/// The visits of a segment, trip after trip.
pub struct TimedVisits<'a> {
    /// Where each trip's visits begin, and where the last ends.
    pub offsets: &'a [u32],
    pub times: &'a [i64],
}

impl TimedVisits<'_> {
    /// The times of each trip.
    pub fn trips(&self) -> impl Iterator<Item = &[i64]> {
        self.offsets.windows(2).map(|trip| &self.times[trip[0] as usize..trip[1] as usize])
    }

    /// Each visit's time and that of the next, which is [`MISSING`] after a trip's last.
    pub fn links(&self) -> impl Iterator<Item = (i64, i64)> {
        self.trips().flat_map(|times| {
            times.iter().copied().zip(times[1..].iter().copied().chain([MISSING]))
        })
    }

    /// The same for one visit.
    fn link(&self, visit: u32) -> (i64, i64) {
        let is_last = self.offsets.binary_search(&(visit + 1)).is_ok();
        let next_time = if is_last { MISSING } else { self.times[visit as usize + 1] };
        (self.times[visit as usize], next_time)
    }

    /// The link times of the visits in `order`, if they are small beside the `time_bits` that all the
    /// times take.
    pub fn link_times(&self, order: &[u32], time_bits: usize) -> Option<ColumnDraft<'static>> {
        let most_bits = time_bits * MOST_LINK_TIME_PERCENT / 100;
        let blocks = order.chunks(BLOCK_ROWS);
        let step = blocks.len().div_ceil(SAMPLED_BLOCKS);
        let sample: Vec<u32> = blocks.step_by(step).flatten().copied().collect();
        let sampled = elapsed_column(sample.len(), sample.iter().map(|&visit| self.link(visit)))?;
        if !sampled.fits_in(most_bits * sample.len() / order.len()) {
            return None;
        }
        let column = elapsed_column(order.len(), self.links())?.reordered(order);
        column.fits_in(most_bits).then_some(column)
    }
}
