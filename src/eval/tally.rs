//! Counts the rows of many nodes at once, into an array, with no list of rows and no group for each.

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
        let offset_of = |row: u32| (row.clamp(range.start, range.end) - range.start) as usize;
        let bounds = first_rows[symbols.start..=symbols.end].windows(2);
        let offsets = bounds.map(|own| offset_of(own[0])..offset_of(own[1]));
        let numbered = aggregation.node_numbers[symbols].iter().zip(offsets);

        let Some(window) = window else {
            for (&number, own) in numbered {
                tally[number as usize] += own.len() as i64;
            }
            continue;
        };
        let marks = segment.indexed_times(aggregation.table).marks(range.clone(), window);
        dispatch(
            #[inline(always)]
            || {
                for (&number, own) in numbered {
                    tally[number as usize] += i64::from(count_bits(&marks, own));
                }
            },
        );
    }
}
