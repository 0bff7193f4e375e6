//! Evaluates a formula of a row's two times as if the first were 0.
//!
//! The second is then the stored trip time or link time, and no wavelet is read.

use crate::model::{ColumnSource, Formula, Table};
use crate::segment::{CodedColumn, Segment};

/// Stored times between the two times of `table`, which are all that a formula needs of those.
#[derive(Clone, Copy)]
pub struct StoredElapsed<'s> {
    pub column: &'s CodedColumn,
    pub table: Table,
}

impl<'s> StoredElapsed<'s> {
    /// What stands in for `source`, an input of `formula`, in this segment.
    pub fn in_place_of(
        source: &ColumnSource,
        formula: &Formula,
        segment: &'s Segment,
    ) -> Option<Self> {
        let shift = formula.time_shift?;
        let known = &segment.summary.times.known;
        let can_shift = source.time_column()?.table() == shift.table
            && -shift.reach <= known.start
            && known.end <= shift.reach
            && segment.visit_times().exact()?.has_only_multiples_of(shift.step);
        let column = segment.elapsed(shift.table).filter(|_| can_shift)?;
        Some(Self { column, table: shift.table })
    }
}
