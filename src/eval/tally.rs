//! Counts the rows of many nodes at once, into an array, with no list of rows and no group for each.

use std::ops::Range;

use super::aggregation::Aggregation;
use crate::cpu::dispatch;
use crate::segment::Segment;
use crate::succinct::{Spans, count_bits};

/// Adds each of `rows` whose indexed time lies in `window`, if there is one, to the entry of `tally`
/// that its first sort column has the number of.
pub fn add_to_tally(
    segment: &Segment,
    aggregation: &Aggregation<'_>,
    rows: &Spans<u32>,
    window: Option<&Spans<i64>>,
    tally: &mut [i64],
) {
    let runs = segment.runs(aggregation.table);
    let first_rows = runs.first_rows();
    for range in rows.iter() {
        let symbols =
            runs.first_of(range.start) as usize..runs.first_of(range.end - 1) as usize + 1;
        let bounds = &first_rows[symbols.start..=symbols.end];
        let numbers = &aggregation.node_numbers[symbols];
        let Some(window) = window else {
            add_lengths(numbers, bounds, &range, tally);
            continue;
        };
        let offset_of = |row: u32| (row.clamp(range.start, range.end) - range.start) as usize;
        let marks = segment.indexed_times(aggregation.table).marks(range.clone(), window);
        dispatch(
            #[inline(always)]
            || {
                for (&number, own) in numbers.iter().zip(bounds.windows(2)) {
                    let own = offset_of(own[0])..offset_of(own[1]);
                    tally[number as usize] += i64::from(count_bits(&marks, own));
                }
            },
        );
    }
}

/// Adds how many of `rows` each of some nodes has. Their own rows lie between neighbouring `bounds`,
/// and only the first and the last node have any outside `rows`.
fn add_lengths(numbers: &[u32], bounds: &[u32], rows: &Range<u32>, tally: &mut [i64]) {
    for (&number, own) in numbers.iter().zip(bounds.windows(2)) {
        tally[number as usize] += i64::from(own[1] - own[0]);
    }
    let last = numbers.len() - 1;
    tally[numbers[0] as usize] -= i64::from(rows.start - bounds[0]);
    tally[numbers[last] as usize] -= i64::from(bounds[last + 1] - rows.end);
}
